"""A table's time column as datetimes: read as its writer meant, or refused."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from bufknap_env.files import dates, time_formats
from bufknap_env.files.columns import label
from bufknap_env.files.numerals import Cells, is_number, parse
from bufknap_env.files.options import DATE_ORDERS, PERIODS, Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.table import Table, as_text

# A whole column of the usual kind, which is read without a look at each cell.
_ISO = re.compile(
    r"(?:[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d++)?+(?:[+-]\d\d:\d\d)?+)?+Z?+)?+\n)*+",
    re.ASCII,
)
_MIDNIGHT = re.compile(r"[T ]00?:00(:00(\.0+)?)?\s*$")
_SLOT = re.compile(r"\d:\d\d(:\d\d)?( ?[AP]M)? ?[-–] ?\d\d?:\d\d", re.IGNORECASE)
_ZONE_NAME = re.compile(r"\d:\d\d.* (?!UTC|GMT)[A-Z]{2,4}T\b")
_YEARLESS = re.compile(r"\D*(\d\d?[^\d:]+){0,2}\d\d?:\d\d(?!.* \d{4}\b).*")
_UNKNOWN = {1, 9999}  # the years that databases write for a date that they lack
_WIDEST_SHORT_YEARS, _LAST_SHORT_YEAR = 50, 2049


def read_moments(
    report: Report, table: Table, options: Options
) -> tuple[Cells, list[datetime | None]]:
    """The cells as they print, and their moments. None stands for a cell that is no date."""
    positions = [at for role, at in table.chosen.items() if role.startswith("time")]
    given = [table.frame[at].tolist() for at in positions]
    if len(given) == 1:
        joined = given[0]
    else:
        joined = [_joined(parts, options) for parts in zip(*given, strict=True)]
    kinds = set(map(type, joined))
    all_text = kinds <= {str}
    names = " and ".join(label(table.names, at) for at in positions)
    if kinds == {datetime} and _UNKNOWN.isdisjoint(moment.year for moment in joined):
        return Cells(names, list(map(str, joined)), table.lines), joined
    cells = Cells(names, joined if all_text else list(map(as_text, joined)), table.lines)
    if all_text and not options.time_format and _ISO.fullmatch("\n".join([*joined, ""])):
        with suppress(ValueError):  # as for 30 February, which the slower way below can name
            return cells, list(map(datetime.fromisoformat, joined))
    moments = list(map(_as_datetime, joined))
    as_words = [moment is None for moment in moments]
    from_text = _from_text(report, cells.only(as_words), options)
    _check_half_converted(report, cells.only(as_words), list(filter(None, moments)), from_text)
    read = iter(from_text)
    moments = [moment or next(read) for moment in moments]
    moments = [moment if moment and moment.year not in _UNKNOWN else None for moment in moments]
    if not any(moments) and (example := next(filter(str.strip, cells.texts), None)):
        raise report.error(complaint(example), column=cells.label)
    return cells, moments


def complaint(cell: str) -> str:
    """Why a cell is no date, and the remedy."""
    cell = " ".join(cell.split())
    shown, give_format = f"{cell!r:.60}", f"give {option('time_format')}"
    if not cell:
        return "the cell is empty; fill it in"
    if is_number(cell) and not dates.written(cell):
        form = time_formats.likely_count(cell)
        advice = f"{give_format} as {form}, which fits its size" if form else give_format
        return f"{shown} is a number and not a date; {advice}, or {option('every')} as a number"
    if _SLOT.search(cell):
        return (
            f"{shown} may end in a slot's end or in an offset; keep only the start, or for an "
            f"offset {give_format} with %z"
        )
    if _ZONE_NAME.search(cell):
        return (
            f"{shown} names its zone by letters, which several zones share; write an offset, or "
            f"leave the name out and give {option('time_zone')}"
        )
    if _YEARLESS.fullmatch(cell):
        return (
            f"{shown} has no year; write whole dates, or join a column of dates to it with a "
            f"second {option('time_column')}"
        )
    return f"{shown} is not a date; correct it, or {give_format}, as for strptime"


def check_not_dates(report: Report, cells: Cells) -> None:
    """Times that are to be cut by a number must not be dates."""
    filled = [cell for cell in cells.texts if cell.strip()]
    if filled and all(map(dates.is_date, filled[:1000])):
        remedy = f"give {option('every')} as one of {', '.join(PERIODS)}"
        raise report.error(f"{filled[0].strip()!r:.60} is a date; {remedy}", column=cells.label)


def check_century(report: Report, years: list[int], column: str = "") -> None:
    """For years that were written with two digits."""
    if years and (max(years) > _LAST_SHORT_YEAR or max(years) - min(years) > _WIDEST_SHORT_YEARS):
        raise report.error(
            f"two-digit years leave the century open, and would run from {min(years)} to "
            f"{max(years)}; write the years with four digits",
            column=column,
        )


def _as_datetime(cell: Any) -> datetime | None:
    if not isinstance(cell, date) or cell != cell:  # pandas' missing time is a datetime
        return None
    if hasattr(cell, "to_pydatetime"):
        return cell.to_pydatetime(warn=False)
    return cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)


def _joined(parts: tuple[Any, ...], options: Options) -> str:
    """A date's cells and then its time's, as one text. It is empty if any of them is."""
    texts = list(map(_part_as_text, parts))
    if not all(map(str.strip, texts)):
        return ""
    if options.time_format == "excel":  # days, and the share of a day
        numbers = [parse(text, ".") or parse(text, ",") for text in texts]
        if all(numbers):
            return str(sum(float(f"{digits}e{power}") for digits, power in filter(None, numbers)))
    if options.time_format is None:
        texts[0] = _MIDNIGHT.sub("", texts[0])
    return " ".join(texts)


def _part_as_text(part: Any) -> str:
    if isinstance(part, np.timedelta64):
        part = part.astype("timedelta64[us]").item()
    if isinstance(part, timedelta):  # since midnight
        return str(timedelta(seconds=part.total_seconds()))
    return as_text(part)


def _from_text(report: Report, cells: Cells, options: Options) -> list[datetime | None]:
    if form := options.time_format:
        moments = [time_formats.formatted(cell, form) for cell in cells.texts]
        short = moments if time_formats.has_short_year(form) else []
        if form.startswith("unix-") and all(x.year == 1970 for x in moments if x):
            _check_unit(report, cells, form)
    else:
        written = list(map(dates.written, cells.texts))
        order = options.date_order or _order(report, cells, written)
        moments = [dates.moment_of(each, order) for each in written]
        short_days = filter(dates.has_short_year, {each.day for each in written if each})
        short = [
            dates.moment_of(dates.Written(day, datetime.min.time()), order) for day in short_days
        ]
    check_century(report, [moment.year for moment in short if moment], cells.label)
    return moments


def _check_unit(report: Report, cells: Cells, form: str) -> None:
    likely = {time_formats.likely_count(cell) for cell in cells.texts[:1] + cells.texts[-1:]}
    if len(likely) == 1 and not likely & {None, "excel"}:
        raise report.error(
            f"as {form}, all times lie in 1970; give {option('time_format')} as {likely.pop()}",
            column=cells.label,
        )


def _order(report: Report, cells: Cells, written: list[dates.Written | None]) -> str:
    orders = dates.possible_orders((each.day for each in written if each), report.skips_bad_rows)
    if len(orders) == 1:
        return orders[0]
    rivals = orders or DATE_ORDERS
    differs = (len({dates.moment_of(each, order) for order in rivals}) > 1 for each in written)
    row = next((row for row, found in enumerate(differs) if found), 0)
    raise report.error(
        f"the dates do not settle the order of day, month and year in {cells.texts[row]!r:.60}; "
        f"give {option('date_order')} as {' or '.join(rivals)}",
        cells.lines[row],
        cells.label,
    )


def _check_half_converted(
    report: Report, words: Cells, typed: list[datetime], from_text: list[datetime | None]
) -> None:
    """A spreadsheet with the wrong order swaps the dates that it can, and leaves the others."""
    read = [(row, moment) for row, moment in enumerate(from_text) if moment]
    if not (typed and read) or max(x.day for x in typed) > 12 or min(x.day for _, x in read) <= 12:
        return
    row = read[0][0]
    if re.match(r"\s*\d\d?[-./]\d", words.texts[row]):
        raise report.error(
            f"{words.texts[row]!r:.60} is text, while all dates up to the 12th are converted, so "
            "their day and month may be swapped; import the column again in the right order",
            words.lines[row],
            words.label,
        )
