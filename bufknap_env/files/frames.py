"""A pandas or Polars frame, or a dict of columns. Neither library is imported."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from numbers import Integral
from typing import Any

from bufknap_env.basics.limits import MAX_ITEMS
from bufknap_env.files.columns import choose_columns, label, position, table_source
from bufknap_env.files.numerals import Cells
from bufknap_env.files.options import Options
from bufknap_env.files.source import Source
from bufknap_env.files.text import Text, too_many_rows


def is_frame(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def read_frame(text: Text, frame: Any, options: Options) -> Source:
    """Each cell is read as it prints, so a float means its shortest decimal."""
    if options.format or options.encoding:
        raise text.error("it is no file, so it has no format or encoding; leave them out")
    keys = list(frame if isinstance(frame, Mapping) else frame.columns)
    names = list(map(str, keys))
    for choice in options.columns:
        if choice in names and position(choice) not in (None, names.index(choice)):
            raise text.error(f"{choice} is both a column's name and a position; rename the columns")
    try:
        columns = [_array(text, frame[key], name) for key, name in zip(keys, names, strict=True)]
    except TypeError:  # as from a lazy frame
        kind = type(frame).__name__
        raise text.error(f"a {kind} gives no column by name; collect it into a DataFrame") from None
    if len({len(column) for column in columns}) > 1:
        raise text.error(f"its columns have the lengths {[*map(len, columns)]}; make them equal")
    if columns and len(columns[0]) > MAX_ITEMS:
        raise too_many_rows(text)
    first_row = [str(cell) for column in columns for cell in column[:1]]
    chosen = choose_columns(text, names, first_row, options)
    rows = range(1, len(columns[0]) + 1)
    table = {
        role: Cells(label(names, at), [_printed(cell) for cell in columns[at]], rows)
        for role, at in chosen.items()
    }
    numbers = (cell for role, at in chosen.items() if role != "episode" for cell in columns[at])
    if not all(isinstance(cell, str | Integral) for cell in numbers):
        options = replace(options, decimal=".")
    return table_source(text, table, options, ",")


def _array(text: Text, column: Any, name: str) -> Any:
    if isinstance(column, str) or not isinstance(column, Sized) or getattr(column, "ndim", 1) != 1:
        raise text.error(f"{name!r} is not one column of cells; give each name one list")
    if isinstance(column, Mapping):  # as pandas' own to_dict() gives
        return list(column.values())
    return column.to_numpy() if hasattr(column, "to_numpy") else column  # float32 stays short


def _printed(cell: Any) -> str:
    return "" if cell is None or str(cell) in ("nan", "NaT", "<NA>") else str(cell)
