"""Finding a table's header and its separator among its first rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bufknap_env.files.columns import cell_at, is_amount, is_counter, matches, position
from bufknap_env.files.numerals import is_number
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report

_DAMAGED_NUMBER = re.compile(
    r"nan|n/?a|null|none|inf|[-?]|#\S*|[$€£]?-?[\d.,]+ ?\D{0,3}", re.IGNORECASE
)


class Row(NamedTuple):
    """One of the first rows, from `line` to `last_line`, with the text that it is `written` as."""

    line: int
    last_line: int
    cells: list[str]
    is_comment: bool = False
    written: str = ""


class Header(NamedTuple):
    """What the first rows show.

    Attributes:
        separator: What stands between the cells.
        names: The columns' names, which are empty if there is no header.
        last_line: The line that the items come after.
        titles: The rows above that are no header, comment or blank.
        rows: The first rows of items.
        is_named: The header was found by a column's name.
    """

    separator: str
    names: list[str]
    last_line: int
    titles: list[Row]
    rows: list[Row]
    is_named: bool = False

    @property
    def sample(self) -> list[list[str]]:
        return [row.cells for row in self.rows]


def find_header(samples: Mapping[str, list[Row]], options: Options) -> Header:
    """`samples` has the first rows as each separator splits them. The earlier one wins a tie."""
    plain = {
        separator: [row for row in rows if not row.is_comment]
        for separator, rows in samples.items()
    }
    named = _named(plain, options) or _commented(samples, plain, options)
    if named:
        return _with_row_names(named, options)
    guesses = [_unnamed(separator, rows, options) for separator, rows in plain.items()]
    return _with_row_names(max(guesses, key=lambda each: _score(each, options)), options)


def leave_out_titles(report: Report, header: Header, chosen: dict[str, int]) -> None:
    amounts = amount_columns(chosen)
    for row in header.titles:
        is_full = len(row.cells) == len(header.names) > 1
        if header.is_named and is_full and _has_amounts(row, amounts):
            raise report.error(
                f"it looks like an item, but stands above the header on {report.line_is} "
                f"{header.last_line}; move it down, or put # and a space in front",
                row.line,
            )
    report.note_titles([row.line for row in header.titles])


def check_lone_column(report: Report, header: Header, options: Options) -> None:
    """Lines such as 4,5 below a word are one column of decimals, or two below a title."""
    is_lone = len(header.names) == 1 and header.names[0] and not header.is_named
    commas = header.rows and all("," in row.cells[0] for row in header.rows)
    if is_lone and commas and not options.decimal:
        raise report.error(
            "it reads both as one column with decimal commas and as two columns below a title; "
            f"give {option('decimal')}, or both columns by position from 1"
        )


def amount_columns(chosen: dict[str, int]) -> list[int]:
    return [chosen[role] for role in ("size", "value") if role in chosen]


def _key_column(cells: Sequence[str], options: Options) -> int | None:
    """Where a row names the size column, or the value column if one size is given for all."""
    role = "size" if options.size is None else "value"
    choice = options.choices[role]
    found = matches(cells, role, choice) if position(choice) is None else []
    return found[0] if found else None


def _named(samples: Mapping[str, list[Row]], options: Options) -> Header | None:
    """The first row that names the size column above a number, or else the widest that does."""
    candidates = [
        (_header_at(separator, rows, index, is_named=True), at)
        for separator, rows in samples.items()
        for index, row in enumerate(rows)
        if (at := _key_column(row.cells, options)) is not None
        and not (separator == " " and re.search(r"[,;|]\S", row.written))
    ]
    candidates.sort(key=lambda pair: pair[0].last_line)
    ends = sorted({header.last_line for header, _ in candidates})
    for header, at in candidates:
        rival = next((end for end in ends if end > header.last_line), None)
        below = [row for row in header.rows if rival is None or row.line <= rival]
        if any(is_amount(cell_at(row.cells, at)) for row in below):
            return header
    fitting = [
        header
        for header, _ in candidates
        if not any(map(is_number, header.names))
        and (header.separator != " " or _usual_width(header.rows) - len(header.names) in (0, 1))
    ]
    return max(fitting, key=lambda header: len(header.names), default=None)


def _commented(
    samples: Mapping[str, list[Row]], plain: Mapping[str, list[Row]], options: Options
) -> Header | None:
    """A comment that names the size column and is as wide as the rows, as NumPy writes it."""
    for separator, rows in plain.items():
        above = [row for row in samples[separator] if rows and row.line < rows[0].line]
        width = _usual_width(rows)
        for row in reversed(above):
            names = row.cells[1:] if row.cells[0] == "#" and len(row.cells) > width else row.cells
            if len(names) == width and _key_column(names, options) is not None:
                return Header(separator, names, row.last_line, [], rows, is_named=True)
    return None


def _unnamed(separator: str, rows: list[Row], options: Options) -> Header:
    """The items begin below the titles, the last of which is a header if it has the width."""
    width, wanted = _usual_width(rows), _positions(options)
    first = 0
    while first < len(rows) and _is_heading(rows[first], rows[first + 1 :], separator, wanted):
        first += 1
    if first == len(rows):  # no number at all, so the error can at least show the first row
        return _header_at(separator, rows, 0) if rows else Header(separator, [""], 0, [], [])
    if first > 0 and _could_be_header(rows[first - 1], rows[first], separator, width, wanted):
        return _header_at(separator, rows, first - 1)
    last_line = rows[first - 1].last_line if first else 0
    return Header(separator, [""] * width, last_line, rows[:first], rows[first:])


def _header_at(separator: str, rows: list[Row], index: int, is_named: bool = False) -> Header:
    row = rows[index]
    return Header(separator, row.cells, row.last_line, rows[:index], rows[index + 1 :], is_named)


def _is_heading(row: Row, below: list[Row], separator: str, wanted: list[int]) -> bool:
    """Whether a row is a title or a header, and not an item, which may be damaged."""
    telling = [cell_at(row.cells, at) for at in wanted] or row.cells[:1]
    if not any(map(is_amount, row.cells)):
        return not any(_DAMAGED_NUMBER.fullmatch(cell.strip()) for cell in telling)
    if is_amount(row.cells[0]) or not below:
        return False
    # "Cargo in 2024" has two words more than any row, and "Week 12" stands apart.
    extra_words = _words(row) - max(map(_words, _numeric(below)))
    has_width = len(row.cells) == _usual_width(below)
    is_whole = has_width and (extra_words < 1 or (wanted and _has_amounts(row, wanted)))
    if below[0].line > row.last_line + 1 and not is_whole:
        return True
    if extra_words >= 2 and separator == " ":
        return True
    return not has_width and not any(map(is_amount, telling))


def _could_be_header(row: Row, first: Row, separator: str, width: int, wanted: list[int]) -> bool:
    if any(map(is_number, row.cells)):
        return False
    # It may lack one name, as R writes it. Such a row that stands apart is a title.
    if len(row.cells) == width - 1 > 1:
        return row.last_line + 1 == first.line
    # Between spaces no cell can be empty, so more words than columns make a title.
    has_width = len(row.cells) == width or (len(row.cells) > width and separator != " ")
    return has_width and all(cell_at(row.cells, at).strip() for at in wanted)


def _score(header: Header, options: Options) -> tuple[float, ...]:
    """How much the rows look like a table with this separator."""
    wanted, width = _positions(options), len(header.names)
    cells = [cell for row in header.rows for cell in row.cells]
    numbers = sum(map(is_amount if width == 1 else is_number, cells))
    items = sum(_has_amounts(row, wanted) for row in header.rows)
    regular = sum(len(row.cells) == width for row in header.rows) + any(header.names)
    has_tabs = header.separator == "\t" and width > 1  # which " " splits at too, with the words
    return items, regular, has_tabs, numbers / max(1, len(cells)), width


def _with_row_names(header: Header, options: Options) -> Header:
    """A header may be one cell short at its start, as R writes it, and not at its end."""
    rows = header.rows
    if not rows or any(len(row.cells) != len(header.names) + 1 for row in rows):
        return header
    at = _key_column(header.names, options)
    shifted = at is not None and all(
        is_number(row.cells[at + 1]) and not is_number(row.cells[at]) for row in rows
    )
    firsts = [row.cells[0] for row in rows]
    quoted = all(re.match(r'\s*"[^"]*".*(?<=[\s,;])\d', row.written) for row in rows)
    numbered = (
        header.separator in (" ", "\t")
        and firsts == [str(number) for number in range(1, len(rows) + 1)]
        and not is_counter(header.names[0])
    )
    are_names = len(set(firsts)) == len(rows) and all(row.cells[-1] for row in rows)
    if shifted or (are_names and (quoted or numbered)):
        return header._replace(names=["", *header.names])
    return header


def _positions(options: Options) -> list[int]:
    given = map(position, (options.size_column, options.value_column))
    return [at for at in given if at is not None]


def _has_amounts(row: Row, columns: list[int]) -> bool:
    """In all of these columns, or anywhere if there are none."""
    if columns:
        return all(is_amount(cell_at(row.cells, at)) for at in columns)
    return any(map(is_amount, row.cells))


def _words(row: Row) -> int:
    return sum(bool(cell.strip()) and not is_number(cell) for cell in row.cells)


def _numeric(rows: list[Row]) -> list[Row]:
    """Those with a number, or else all."""
    return [row for row in rows if _has_amounts(row, [])] or rows


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in _numeric(rows))
    return max(widths, key=lambda width: (widths[width], width), default=1)
