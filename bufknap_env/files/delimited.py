"""Tables with separators: CSV, TSV and space-separated."""

import io
import re
from collections import deque
from itertools import compress, repeat

import numpy as np

from bufknap_env.basics.amounts import counted
from bufknap_env.files.columns import (
    SAMPLE_ROWS,
    cell_at,
    choose_columns,
    is_amount,
    kept_columns,
    label,
)
from bufknap_env.files.header import (
    Header,
    Row,
    amount_columns,
    check_lone_column,
    find_header,
    leave_out_titles,
)
from bufknap_env.files.numerals import SPREADSHEET_ERROR, is_number
from bufknap_env.files.options import Options, option
from bufknap_env.files.quoting import Quoting
from bufknap_env.files.table import Table
from bufknap_env.files.text import Text

_SEPARATORS = "\t;,| "  # in the order that breaks ties
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?[,;\s]*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*#+( |$)|\s*##+[^#,;|\t]")


def header_of(text: Text, options: Options) -> Header:
    separators, first = "\t" if options.format == "tsv" else _SEPARATORS, 0
    if declared := _DECLARED.fullmatch(text.head[0]):
        separators, first = declared[1], 1
    samples = {each: _first_rows(text.head, first, Quoting(each)) for each in separators}
    header = find_header(samples, options)
    return header._replace(last_line=max(first, header.last_line))


def read_delimited(text: Text, header: Header, options: Options) -> Table:
    import pandas as pd

    report = text.report
    check_lone_column(report, header, options)
    chosen = choose_columns(report, header.names, header.sample, options)
    leave_out_titles(report, header, chosen)
    body = _Body(text, header, chosen)
    if header.names == ["", ""] and header.separator == " " and options.format is None:
        body.refuse_a_benchmark()
    frame = pd.read_csv(
        io.BytesIO(body.rows_as_bytes()),
        sep=header.separator,
        header=None,
        names=range(len(header.names)),
        usecols=kept_columns(header.sample, chosen, len(header.names)),
        index_col=False,
        dtype=object,  # the same strings as with `str`, in half the time
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return Table(frame.set_axis(body.line_numbers()), header.names, chosen, header.separator)


def _first_rows(lines: list[str], at: int, quoting: Quoting) -> list[Row]:
    """Those that are not blank, with the comments above them."""
    rows: list[Row] = []
    comments: deque[Row] = deque(maxlen=SAMPLE_ROWS)
    while at < len(lines) and len(rows) < SAMPLE_ROWS:
        first, written = at, quoting.tidy(lines[at])
        cells = quoting.split(written)
        if _is_comment(written, cells, list(range(1, len(cells))), quoting.separator):
            if not rows:
                comments.append(Row(at + 1, at + 1, cells, is_comment=True))
        elif "".join(cells).strip():
            at = quoting.row_end(lines, first) or first
            if any(
                _is_like(written, line, quoting.separator) for line in lines[first + 1 : at + 1]
            ):
                at = first  # a stray mark must not take items into the header
            written = quoting.tidy(" ".join(lines[first : at + 1]))
            rows.append(Row(first + 1, at + 1, quoting.split(written), written=written))
        at += 1
    return [*comments, *rows]


def _is_like(line: str, other: str, separator: str) -> bool:
    cells = other.split(separator)
    return len(cells) == line.count(separator) + 1 and any(map(is_number, cells))


def _is_comment(line: str, cells: list[str], amounts: list[int], separator: str) -> bool:
    """A # may also begin a label such as #12, or an error that a spreadsheet shows."""
    if not line.lstrip().startswith("#"):
        return False
    first = cells[0].strip()
    if SPREADSHEET_ERROR.match(first):
        return False
    if _COMMENT.match(line) or (0 in amounts and is_amount(first[1:])):
        return True
    if separator == " ":
        return not (amounts and is_amount(cell_at(cells, amounts[-1])))
    return not any(is_amount(cell_at(cells, at)) for at in amounts)


class _Body:
    """The lines below the header, checked for all that pandas would pass over in silence.

    Afterwards each line that is kept is one row, with a cell for every column.
    """

    def __init__(self, text: Text, header: Header, chosen: dict[str, int]) -> None:
        self._report, self._header, self._chosen = text.report, header, chosen
        self._quoting, self._amounts = Quoting(header.separator), amount_columns(chosen)
        self._width = len(header.names)
        self._lines = text.lines(header.last_line)[header.last_line :]
        if header.separator == " ":
            self._lines = list(map(self._quoting.tidy, self._lines))
        self._kept = np.ones(len(self._lines), dtype=bool)
        self._hashed: dict[str, list[int]] = {"items": [], "comments": []}
        has_quotes = '"' in text.content
        if has_quotes:
            self._join_broken_cells()
        self._drop_blanks_and_comments()
        self._check_widths(has_quotes)

    def rows_as_bytes(self) -> bytes:
        rows = "\n".join([*compress(self._lines, self._kept.tolist()), ""])
        self._lines.clear()  # frees their memory for the cells
        return rows.replace("\0", "\ufffd").encode(errors="replace")  # pandas 2 ends a cell at NUL

    def line_numbers(self) -> np.ndarray:
        return np.flatnonzero(self._kept) + self._number(0)

    def refuse_a_benchmark(self) -> None:
        numbers = self.line_numbers()
        if self._header.rows and str(len(numbers) - 1) in self._header.rows[0].cells:
            raise self._report.error(
                "this may be an item, or a benchmark's count and capacity; leave out the columns "
                f"for a benchmark, and give {option('format')} as table for a table",
                self._header.rows[0].line,
            )

    def _number(self, at: int) -> int:
        return self._header.last_line + at + 1

    def _looks_like_item(self, cells: list[str]) -> bool:
        return all(is_amount(cell_at(cells, at).strip('"')) for at in self._amounts)

    def _could_be_row(self, line: str) -> bool:
        """With its quotation marks taken as text, so that a separator may have moved its cells."""
        cells = line.split(self._header.separator)
        if len(cells) == self._width and not any(cells[at] for at in self._amounts):
            return self._width > 1
        from_the_end = cells[-self._width :] if len(cells) > self._width else []
        return self._looks_like_item(cells) or self._looks_like_item(from_the_end)

    def _is_comment(self, line: str) -> bool:
        if not line.lstrip().startswith("#"):
            return False
        cells = self._quoting.split(line)
        is_full = len(cells) == self._width
        if is_full and 0 not in self._amounts and re.match(r"\s*#\d", line):
            return False  # a label, whatever else is wrong with its row
        return _is_comment(line, cells, self._amounts, self._header.separator)

    def _join_broken_cells(self) -> None:
        lines = self._lines
        for first, line in enumerate(lines):
            if '"' not in line or self._is_comment(line):
                continue
            last = self._quoting.row_end(lines, first)
            if last is None:
                message = "a quotation mark is out of place or never closed; correct it"
                raise self._report.error(message, self._number(first))
            if last == first:
                continue
            parts = lines[first : last + 1]
            if sum(map(self._could_be_row, parts)) > 1:
                raise self._report.error(
                    f"a quotation mark opens here and closes on line {self._number(last)}, so "
                    "several items would become one cell; remove the two marks, or write such "
                    'a cell as "pipe 5"""',
                    self._number(first),
                )
            lines[first : last + 1] = [" ".join(parts), *repeat("", last - first)]

    def _drop_blanks_and_comments(self) -> None:
        # In a lone column, "" is how programs write a missing cell.
        filler = " \t\xa0" if self._width == 1 else f' \t\xa0"{self._header.separator}'
        rests = enumerate(map(str.lstrip, self._lines, repeat(filler)))
        for at in [at for at, rest in rests if not rest or rest[0] == "#"]:
            line = self._lines[at]
            self._kept[at] = bool(line.lstrip(filler)) and not self._is_comment(line)
            if re.match(r"\s*#.", line) and self._looks_like_item(self._quoting.split(line)):
                self._hashed["items" if self._kept[at] else "comments"].append(self._number(at))
        for kind, found in self._hashed.items():
            if found:
                self._report.note(
                    f"{counted(len(found), 'row')} with # in front, first on line {found[0]}: "
                    f"read as {kind}, as only # with a space begins a comment"
                )

    def _check_widths(self, has_quotes: bool) -> None:
        lines, separator = self._lines, self._header.separator
        if has_quotes:
            widths = np.fromiter(map(self._quoting.width, lines), np.int64, len(lines))
        else:
            widths = np.fromiter(map(str.count, lines, repeat(separator)), np.int64, len(lines)) + 1
        following = max(self._chosen.values()) + 1
        numbers_follow = any(is_number(cell_at(row, following)) for row in self._header.sample)
        for at in np.flatnonzero(self._kept & (widths != self._width)).tolist():
            cells = self._quoting.split(lines[at])
            if fault := self._shape_fault(cells, numbers_follow):
                self._report.bad_row(fault[0], self._number(at), fault[1])
                self._kept[at] = False
            elif len(cells) < self._width:
                lines[at] += separator * (self._width - len(cells))

    def _shape_fault(self, cells: list[str], numbers_follow: bool) -> tuple[str, str] | None:
        """The complaint and the column, if the cells may have slipped into the wrong columns."""
        names, separator, width = self._header.names, self._header.separator, self._width
        last_used = max(self._chosen.values())
        if len(cells) <= last_used:
            return "the cell is missing; fill it in or delete the row", label(names, last_used)
        count = f"the row has {counted(len(cells), 'cell')}, where the table has {width}"
        if len(cells) < width:
            # Had the lost cell stood further left, a number could have moved into a used column.
            lacks_named = not any(names) or any(map(str.strip, names[len(cells) :]))
            is_open = lacks_named and (numbers_follow or separator == " ")
            return (f"{count}; mark each empty cell with its separator", "") if is_open else None
        # An empty last column would hide a spill, unless all rows end like this one.
        usual = last_used == width - 1 or len(cells) == len(self._header.rows[0].cells)
        if usual and not "".join(cells[width:]).strip():
            return None
        comma = ", as with a decimal comma" if separator == "," else ""
        return f"{count}; correct it, and quote any cell that holds the separator{comma}", ""
