"""A pandas or Polars frame, a pyarrow Table, or a dict of columns."""

import re
from collections.abc import Mapping, Sized
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from bufknap_env.files.columns import SAMPLE_ROWS, choose_columns, kept_columns, matches, position
from bufknap_env.files.options import Options
from bufknap_env.files.repeating import widened
from bufknap_env.files.report import Report
from bufknap_env.files.table import Table, as_text, frame_of


def is_frame(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def read_frame(report: Report, frame: Any, options: Options) -> Table:
    report.line_is = "row"
    names, columns = _named_columns(report, frame, options)
    for choice in options.columns:
        if choice in names and position(choice) not in (None, names.index(choice)):
            raise report.error(f"{choice} is both a name and a position; rename the columns")
    sample = list(zip_longest(*map(_first_cells, columns), fillvalue=""))
    chosen = choose_columns(report, names, sample, options)
    used = {at: columns[at] for at in sorted(chosen.values())}
    for at, column in used.items():
        if not _is_column(column):
            raise report.error(f"{names[at]!r} is not one column of cells; give each name one list")
    lengths = [len(column) for column in used.values()]
    if len(set(lengths)) > 1:
        raise report.error(f"its columns have the lengths {lengths}; make them equal")
    report.check_count(lengths[0])
    index, cells = _aligned(report, names, used)
    for at in kept_columns(sample, chosen, len(names)):
        if at not in used and _pairs_with(columns[at], index, lengths[0]):
            cells[at] = _cells(columns[at])
    if index and isinstance(index[-1], str | tuple):  # the index may call a row a total
        levels = zip_longest(*index) if set(map(type, index)) == {tuple} else [index]
        cells.update(enumerate(map(list, levels), len(names)))
    return Table(frame_of(cells, range(1, lengths[0] + 1)), names, chosen)


def _named_columns(report: Report, frame: Any, options: Options) -> tuple[list[str], list[Any]]:
    """A named index comes last, so that positions count the columns that the frame shows."""
    if hasattr(type(frame), "column_names"):  # pyarrow
        return list(frame.column_names), list(frame.columns)
    keys = list(frame if isinstance(frame, Mapping) else frame.columns)
    try:
        names, columns = list(map(str, keys)), [frame[key] for key in keys]
    except TypeError:  # as from a lazy frame
        kind = type(frame).__name__
        raise report.error(f"a {kind} gives no column by name; collect it first") from None
    levels = getattr(getattr(frame, "index", None), "names", ())
    for level, name in enumerate(levels):
        has_role = any(matches([str(name)], *choice) for choice in options.choices.items())
        if name not in (None, *keys) and has_role:
            names.append(str(name))
            columns.append(frame.index.get_level_values(level))
    return names, columns


def _is_column(column: Any) -> bool:
    is_flat = getattr(column, "ndim", 1) == 1
    return is_flat and isinstance(column, Sized) and not isinstance(column, str | bytes | set)


def _pairs_with(column: Any, index: list[Any], length: int) -> bool:
    if not (_is_column(column) and len(column) == length):
        return False
    return not hasattr(column, "keys") or _are_same(list(column.keys()), index)


def _are_same(labels: list[Any], others: list[Any]) -> bool:
    try:
        return labels == others or repr(labels) == repr(others)  # NaN is unequal to itself
    except TypeError:  # pandas' NA is neither
        return repr(labels) == repr(others)


def _aligned(
    report: Report, names: list[str], used: dict[int, Any]
) -> tuple[list[Any], dict[int, list[Any]]]:
    """The rows' labels and the cells. Dicts and Series are paired by label."""
    cells = {at: _cells(column) for at, column in used.items()}
    labels = {at: list(column.keys()) for at, column in used.items() if hasattr(column, "keys")}
    first, index = next(iter(labels.items()), (0, []))
    for at, own in labels.items():
        if _are_same(own, index):
            continue
        by_label = dict(zip(own, cells[at], strict=True))
        if len(by_label) < len(own) or by_label.keys() != set(index) or len(labels) < len(used):
            raise report.error(
                f"the rows of {names[first]!r} and {names[at]!r} are labelled differently; give "
                "all columns the same labels, each once, or pass lists to pair them by position"
            )
        cells[at] = [by_label[each] for each in index]
    return index, cells


def _cells(column: Any) -> list[Any]:
    """NumPy keeps a float32 short and a nanosecond whole, but has no zones and no wide integers."""
    if isinstance(column, Mapping):  # as pandas' own to_dict() gives
        return list(column.values())
    if hasattr(column, "to_pylist"):
        if not re.fullmatch(r"\w*float|(duration|timestamp)\[\w+\]", str(column.type)):
            return column.to_pylist()
        column = np.asarray(column)
    elif re.search("Int128|time_zone='|List|Struct", str(getattr(column, "dtype", ""))):
        return column.to_list()
    elif getattr(getattr(column, "dtype", None), "tz", None):  # pandas
        return column.array.to_pydatetime().tolist()
    elif hasattr(column, "to_numpy"):
        column = column.to_numpy()
    elif isinstance(column, list | tuple) and set(map(type, column)) == {np.float32}:
        column = np.array(column)
    if not isinstance(column, np.ndarray) or column.dtype.kind == "m":
        return list(column)
    if column.dtype.kind == "M":
        return column.astype("datetime64[us]").tolist()
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
        return widened(column).tolist()
    return column.tolist()


def _first_cells(column: Any) -> list[str]:
    """Of a column that may be unused, and so may hold anything."""
    if not _is_column(column):
        return []
    cells = column.values() if isinstance(column, Mapping) else column
    return [as_text(cell) for cell in islice(cells, SAMPLE_ROWS)]
