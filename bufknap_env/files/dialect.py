"""Finding a table's separator, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from bufknap_env.files.columns import matches, position
from bufknap_env.files.numerals import is_number
from bufknap_env.files.options import Options
from bufknap_env.files.text import Text

_SEPARATORS = "\t;,| "  # in the order that breaks ties
_SAMPLE_ROWS = 100


class Dialect(NamedTuple):
    """`names` are empty if there is no header. The first `skipped` lines hold no items."""

    separator: str
    names: list[str]
    first_row: list[str]
    skipped: int
    names_a_size: bool
    doubtful_title: int | None = None  # the line of a title that could be a damaged row


class _Row(NamedTuple):
    first_line: int
    last_line: int
    cells: list[str]
    numeric: list[bool]


def split_rows(lines: Iterable[str], separator: str) -> Any:
    """A csv reader. With " " as the separator, any run of spaces and tabs separates."""
    if separator == " ":
        lines = (" ".join(line.split()).removeprefix("# ") for line in lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)


def find_dialect(text: Text, options: Options) -> Dialect:
    separators = "\t" if options.format == "tsv" else _SEPARATORS
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', text.lines[0], re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separators, text.lines[0] = declared[1], ""
    guesses = [_guess(list(_sample(text, each)), each, options) for each in separators]
    return max(guesses, key=lambda guess: guess[0])[1]


def _sample(text: Text, separator: str) -> Iterator[_Row]:
    reader, done = split_rows(islice(text.lines, 100 * _SAMPLE_ROWS), separator), 0
    found = 0
    while found < _SAMPLE_ROWS:
        cells: list[str] | None = []
        with suppress(csv.Error):  # a wrong separator, or a fault that reading will report
            cells = next(reader, None)
        if cells is None:
            return
        if "".join(cells).strip():
            yield _Row(done + 1, reader.line_num, cells, [is_number(cell) for cell in cells])
            found += 1
        done = reader.line_num


def _guess(rows: list[_Row], separator: str, options: Options) -> tuple[tuple[float, ...], Dialect]:
    """Read the sample with one separator, and score how much it looks like a table."""
    if not rows:
        return (-1,), Dialect(separator, [""], [], 0, False)
    named, title = _named_header(rows, options), None
    header = _unnamed_header(rows, separator) if named is None else named
    if header is not None:
        names, body, skipped = rows[header].cells, rows[header + 1 :], rows[header].last_line
    else:
        start = _first_full_row(rows)
        while start > 0 and rows[start - 1].numeric[0]:
            start -= 1  # a damaged row, not a title
        names, body = [""] * _usual_width(rows), rows[start:]
        skipped = body[0].first_line - 1 if start else 0
        if separator == " " and _is_title(body[0], body[1:]):
            title, body, skipped = body[0].first_line, body[1:], body[0].last_line
    regular = sum(len(row.cells) == len(names) for row in body) / max(1, len(body))
    flags = [flag for row in body for flag in row.numeric]
    numeric = sum(flags) / max(1, len(flags))
    score = (named is not None, len(names) > 1 and named is not None, numeric > 0)
    first_row = body[0].cells if body else []
    dialect = Dialect(separator, names, first_row, skipped, named is not None, title)
    return (*score, regular, numeric, len(names)), dialect


def _named_header(rows: list[_Row], options: Options) -> int | None:
    """The first row that names the size column and stands on a number, or else that names it."""
    if position(options.size_column) is not None:
        return None
    fallback = None
    for index, row in enumerate(rows):
        for at in matches(row.cells, "size", options.size_column)[:1]:
            if index + 1 < len(rows) and any(rows[index + 1].numeric[at : at + 1]):
                return index
            if fallback is None or not any(row.numeric):
                fallback = index
    return fallback


def _is_title(row: _Row, below: list[_Row]) -> bool:
    """A line such as "Cargo in 2024" has two words more than any row. "Week 12" stands apart."""
    words = max((each.numeric.count(False) for each in below), default=len(row.cells))
    apart = bool(below) and below[0].first_line > row.last_line + 1
    return row.numeric.count(False) >= words + (1 if apart else 2)


def _usual_width(rows: list[_Row]) -> int:
    widths = Counter(len(row.cells) for row in [row for row in rows if any(row.numeric)] or rows)
    return max(widths, key=lambda width: (widths[width], width))


def _first_full_row(rows: list[_Row]) -> int:
    width = _usual_width(rows)
    full = (at for at, row in enumerate(rows) if len(row.cells) == width and any(row.numeric))
    return next(full, 0)


def _unnamed_header(rows: list[_Row], separator: str) -> int | None:
    """The row of words just above the first full row with a number."""
    first = _first_full_row(rows)
    above = rows[max(0, first - 1)]
    # A header may lack one name. Such a row that stands apart is a title.
    may_lack = int(above.last_line + 1 == rows[first].first_line)
    is_header = not any(above.numeric) and len(above.cells) >= _usual_width(rows) - may_lack
    wide_enough = len(above.cells) > 1 or _usual_width(rows) == 1
    # Between spaces no cell can be empty, so more words than columns make a title.
    too_wide = separator == " " and first > 0 and len(above.cells) > _usual_width(rows)
    return max(0, first - 1) if is_header and wide_enough and not too_wide else None
