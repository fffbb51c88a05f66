"""Tables with separators: CSV, TSV and space-separated."""

import csv
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from bufknap_env.basics.amounts import counted
from bufknap_env.files.columns import choose_columns, label, table_source
from bufknap_env.files.dialect import Dialect, split_rows
from bufknap_env.files.numerals import Cells
from bufknap_env.files.options import Options
from bufknap_env.files.source import Source
from bufknap_env.files.text import MAX_FILE_BYTES, Text

_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt)\s*:?\s*", re.IGNORECASE)


@contextmanager
def long_cells_allowed() -> Iterator[None]:
    before = csv.field_size_limit(MAX_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def read_table(text: Text, dialect: Dialect, options: Options) -> Source:
    chosen = choose_columns(text, dialect.names, dialect.first_row, options)
    if dialect.doubtful_title:
        text.note(f"line {dialect.doubtful_title} is read as a title; if it is an item, correct it")
    lines = array("q")
    table = {role: Cells(label(dialect.names, at), [], lines) for role, at in chosen.items()}
    targets = [(table[role].texts.append, at) for role, at in chosen.items()]
    last: list[str] = []
    for line, last in _rows(text, dialect, chosen):
        lines.append(line)
        for append, at in targets:
            append(last[at])
    labels = [cell for at, cell in enumerate(last) if at != chosen.get("episode") or at == 0]
    if len(lines) > 1 and any(map(_TOTAL.fullmatch, labels[:2])):
        text.note(f"line {lines.pop()} is a row of totals, and is left out")
        for cells in table.values():
            cells.texts.pop()
    bare_pairs = dialect.names == ["", ""] and options.format is None
    if bare_pairs and str(len(lines) - 1) in map(str.strip, dialect.first_row):
        text.note(
            f"line {lines[0]} is read as an item, but may be a benchmark's count and capacity; "
            "if so, leave out the columns, and if not, say --format table"
        )
    return table_source(text, table, options, dialect.separator)


def _rows(text: Text, dialect: Dialect, chosen: dict[str, int]) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold items, with their lines."""
    names, needed = dialect.names, max(chosen.values())
    named = max((at + 1 for at, name in enumerate(names) if name.strip()), default=len(names))
    reader = split_rows(islice(text.lines, dialect.skipped, None), dialect.separator)
    line, size_at, short = dialect.skipped + 1, chosen["size"], []
    try:
        for row in reader:
            usual = len(row) == len(names) == named and row[size_at].strip()
            if row != names and (usual or _is_item(row, len(names))):
                if not usual:
                    _check_shape(text, line, row, dialect, named, needed)
                    short += [line] * (len(row) < named)
                yield line, row
            line = dialect.skipped + reader.line_num + 1
    except csv.Error as error:
        raise text.error(f"a quotation mark is out of place ({error}); correct it", line) from None
    if short:
        text.note(
            f"cells are missing in {counted(len(short), 'row')}, first on line {short[0]}; "
            "they are taken to be the last ones"
        )


def _is_item(row: list[str], width: int) -> bool:
    """Blank rows and comments are not."""
    filled = "".join(row).strip()
    return bool(filled) and not (filled.startswith("#") and len(row) != width)


def _check_shape(
    text: Text, line: int, row: list[str], dialect: Dialect, named: int, needed: int
) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(dialect.names)
    if len(row) <= needed:
        column = label(dialect.names, needed)
        raise text.error("the cell is missing; fill it in or delete the row", line, column)
    spilled = any(cell.strip() for cell in row[width:]) or (
        # An empty last column would hide a spill, unless all rows end like this one.
        len(row) > width and needed < width - 1 and len(row) != len(dialect.first_row)
    )
    if spilled or (len(row) < named and dialect.separator == " "):
        comma = ", as with a decimal comma" if dialect.separator == "," else ""
        raise text.error(
            f"the row has {counted(len(row), 'cell')}, where the table has {width}; correct it, "
            f"and quote any cell that holds the separator{comma}",
            line,
        )
