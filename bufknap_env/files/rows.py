"""From a table's cells to exact numbers, in episodes."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from bufknap_env.files import moments, numerals
from bufknap_env.files.columns import folded
from bufknap_env.files.dates import moment_of, written
from bufknap_env.files.durations import in_seconds
from bufknap_env.files.numerals import Cells, Column, given_amount, is_number, parse
from bufknap_env.files.options import DATE_ORDERS, PERIODS, Options, option
from bufknap_env.files.periods import by_calendar, by_number
from bufknap_env.files.repeating import as_meant
from bufknap_env.files.report import Report
from bufknap_env.files.source import Group, Source
from bufknap_env.files.table import Table
from bufknap_env.files.totals import rows_of_totals
from bufknap_env.files.zones import instants

_MANY_EPISODES = 10
_AMOUNTS: Sequence[str] = ("size", "value", "capacity")


class _Items(NamedTuple):
    """The rows that hold items: each role's cells and numbers, their dates and decimal mark."""

    cells: dict[str, Cells]
    numbers: dict[str, Column]
    dates: list[datetime]
    mark: str


def table_source(report: Report, table: Table, options: Options) -> Source:
    cells, numbers, dates, mark = _items(report, _without_headers(report, table), options)
    count = len((numbers.get("size") or numbers["value"]).steps)
    if size := given_amount("size", options, mark):
        size = as_meant(size)
        numbers["size"] = Column([size.numerator] * count, Fraction(1, size.denominator))
    source = Source("table", numbers["size"], numbers.get("value", numbers["size"]), [], mark)
    if dates:
        microseconds, zone = instants(report, cells["time"], dates, options)
        groups, times = by_calendar(microseconds, zone, str(options.every))
        source = source._replace(times=times, cut_by="period", zone=zone)
    elif every := given_amount("every", options, mark):
        groups, times = by_number(numbers["time"], every)
        source = source._replace(times=times, cut_by="period")
    elif "episode" in cells:
        groups = _episodes(report, cells["episode"])
        source = source._replace(cut_by="episode")
    else:
        groups = [Group(report.path.name, range(count), None)]
    if 2 * sum(len(group.rows) == 1 for group in groups) >= len(groups) >= _MANY_EPISODES:
        by_time = f"to cut by the calendar, give {option('time_column')} and {option('every')}"
        remedy = f"give a longer {option('every')}" if options.every else by_time
        report.note(f"most of its {len(groups):,} episodes have one item, and so score 1; {remedy}")
    if "capacity" in numbers:
        column = cells["capacity"], numbers["capacity"]
        groups = [each._replace(capacity=_capacity(report, *column, each.rows)) for each in groups]
    return source._replace(groups=groups)


def _without_headers(report: Report, table: Table) -> Table:
    """Files that were joined end to end repeat their header."""
    names = {name.strip() for name in table.names} - {""}
    first = table.chosen["size" if "size" in table.chosen else "value"]
    texts, repeats = table.labels(first), []
    spellings = {f"{front}{name}" for name in table.names if name for front in ("", "\ufeff")}
    if spellings.isdisjoint(texts):
        return table
    for row, text in enumerate(texts):
        if text not in spellings or is_number(text):
            continue
        found = {
            at: str(table.frame[at].iloc[row]).strip("\ufeff ") for at in table.chosen.values()
        }
        if all(cell == table.names[at].strip() for at, cell in found.items()):
            repeats.append(table.frame.index[row])
        elif set(found.values()) <= names:
            message = (
                "the header comes again with its columns in another order; split the file here"
            )
            raise report.error(message, int(table.frame.index[row]))
    return table._replace(frame=table.frame.drop(repeats))


def _items(report: Report, table: Table, options: Options) -> _Items:
    is_dated = options.every in PERIODS
    numeric = [role for role in _AMOUNTS if role in table.chosen]
    cells = {role: table.cells(role) for role in (*numeric, "episode") if role in table.chosen}
    dates: list[datetime | None] = []
    if is_dated:
        cells["time"], dates = moments.read_moments(report, table, options)
    elif "time" in table.chosen:
        cells["time"] = table.cells("time")
        moments.check_not_dates(report, cells["time"])
        numeric.append("time")
    cells |= {role: in_seconds(report, cells[role]) for role in numeric}
    mark = numerals.decimal_mark(report, [cells[x] for x in numeric], options, table.separator)
    read = {role: numerals.read_numbers(cells[role].texts, mark) for role in numeric}
    amounts = {role: read[role] for role in read if role in ("size", "value")}
    left_out = rows_of_totals(report, table, amounts)

    faults = {role: bad_rows for role, (_, bad_rows) in read.items()}
    if None in dates:
        faults["time"] = [row for row, moment in enumerate(dates) if moment is None]
    if "episode" in cells:
        faults["episode"] = [row for row, x in enumerate(cells["episode"].texts) if not x.strip()]
    for role, rows in faults.items():
        for row in rows:
            if row not in left_out:
                left_out.add(row)
                _refuse(report, role, cells[role], row, mark, options)
    report.note_skipped(len(table.frame) - len(left_out))
    if len(left_out) == len(table.frame):
        raise report.error("there are no rows below the header; export it again")

    numbers = {role: column for role, (column, _) in read.items()}
    if left_out:  # the units, too, are those of the rows that stay
        kept = np.isin(np.arange(len(table.frame)), list(left_out), invert=True).tolist()
        cells = {role: each.only(kept) for role, each in cells.items()}
        numbers = {role: each.only(kept) for role, each in numbers.items()}
        dates = list(compress(dates, kept))
    return _Items(cells, numbers, list(filter(None, dates)), mark)


def _refuse(report: Report, role: str, cells: Cells, row: int, mark: str, options: Options) -> None:
    cell, place = cells.texts[row], (cells.lines[row], cells.label)
    if role == "episode":
        report.bad_row("the cell is empty; give every row its episode", *place)
    elif role == "time" and options.every in PERIODS:
        report.bad_row(moments.complaint(cell), *place)
    elif not options.decimal and is_number(cell) and not parse(cell, mark):
        # With two decimal marks, it is open which rows are the bad ones.
        raise report.error(numerals.complaint(cells, row, mark), *place)
    else:
        report.bad_row(numerals.complaint(cells, row, mark), *place)


def _episodes(report: Report, cells: Cells) -> list[Group]:
    names = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in set(cells.texts)}
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells.texts):
        rows.setdefault(names[cell], []).append(row)
    spellings: dict[str, str] = {}
    for name in rows:
        if (other := spellings.setdefault(folded(name).rstrip("."), name)) != name:
            report.note(f"{other!r:.40} and {name!r:.40} look alike, but are read as two episodes")
            break
    _refuse_one_date_twice(report, list(rows))
    if report.guessed_encoding and not "".join(rows).isascii():
        report.note(
            f"it is not UTF-8, and the episodes' names are read as {report.guessed_encoding}; "
            f"if they look wrong, give {option('encoding')}"
        )
    return [Group(name, own, None) for name, own in rows.items()]


def _refuse_one_date_twice(report: Report, names: list[str]) -> None:
    """It would get its budget twice."""
    spellings: dict[tuple[datetime | None, ...], str] = {}
    for name in names:
        parts = written(name)
        moment = tuple(moment_of(parts, order) for order in DATE_ORDERS) if parts else ()
        if any(moment) and (other := spellings.setdefault(moment, name)) != name:
            raise report.error(
                f"the episodes {other!r:.40} and {name!r:.40} are the same date; write it in one "
                f"way, or cut by {option('time_column')} and {option('every')}"
            )


def _capacity(report: Report, cells: Cells, column: Column, rows: Sequence[int]) -> Fraction:
    first = column.steps[rows[0]]
    for row in rows:
        if column.steps[row] != first:
            message = f"the capacity changes within an episode; give one with {option('capacity')}"
            raise report.error(message, cells.lines[row], cells.label)
    return first * column.unit
