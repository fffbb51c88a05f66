"""Dates and times of day, as people write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from bufknap_env.files.options import DATE_ORDERS

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-./ ]+)(\d\d?|[a-z]{3,9})([-./, ]+)(\d{4}|\d\d?(?!:))(?:[ T,:_]+(.+))?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)(?:(\d{4}|\d{6})?(?:\.0)?|[T _](.+))")
_MONTH_ALONE = re.compile(r"(\d{4})-(\d\d)")
_WEEK = re.compile(r"(\d{4}-?W\d\d(?:-?\d)?)(?:[T ](.+))?")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?(?P<gap> ?)(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?",
    re.IGNORECASE,
)
_PIVOT = 69  # as in strptime, two-digit years run from 1969 to 2068
_CLOSER = 10

Day = tuple[str, str, str]  # in the order in which they are written


class Written(NamedTuple):
    """A moment whose order of day, month and year may still be open."""

    day: Day
    clock: time


def written(cell: str) -> Written | None:
    """None if the cell has no form that we know."""
    cell = " ".join(cell.split())
    if found := _WRITTEN.fullmatch(cell):
        first, mark, second, other_mark, third, clock = found.groups()
        if (first + second).isdecimal() and mark != other_mark:
            return None
        day = first, second, third
    elif found := _COMPACT.fullmatch(cell):
        day, clock = (found[1], found[2], found[3]), found[4] or found[5]
    elif found := _MONTH_ALONE.fullmatch(cell):
        day, clock = (found[1], found[2], "01"), None
    elif (found := _WEEK.fullmatch(cell)) and (in_week := _week_day(found[1])):
        day, clock = in_week, found[2]
    else:
        return None
    of_day = _clock(clock, after_t=f"T{clock}" in cell) if clock else time()
    return None if of_day is None else Written(day, of_day)


def moment_of(parts: Written | None, order: str) -> datetime | None:
    day = parts and day_of(parts.day, order)
    return datetime.combine(day, parts.clock) if parts and day else None


def is_date(cell: str) -> bool:
    parts = written(cell)
    return any(moment_of(parts, order) for order in DATE_ORDERS)


@lru_cache(maxsize=1 << 14)
def day_of(parts: Day, order: str) -> date | None:
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    day, month, year = (parts[order.index(field)] for field in "dmy")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    if len(year) == 4 and order != "ymd" and year < "1700":  # a time such as 0830, and no year
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
        return date(century + int(year), month_number(month), int(day))
    except ValueError:
        return None


def month_number(month: str) -> int:
    """Of digits or an English name. It is 0 for any other word."""
    if month.isdecimal():
        return int(month)
    return next((at for at, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())), 0)


def has_short_year(day: Day) -> bool:
    return not any(len(part) == 4 and part.isdecimal() for part in day)


def possible_orders(days: Iterable[Day], doubts_rows: bool = False) -> list[str]:
    """An order for each different way to read the days. It is empty if they contradict each other.

    One wrong date must not turn all the others around. So an order that fails on a few days stays
    possible where it is the more likely one: always beside a short year in front, and otherwise if
    it brings most days much closer together, and that moves the year or the user `doubts_rows`.
    """
    days = list(set(days))
    by_reading = {tuple(day_of(day, order) for day in days): order for order in DATE_ORDERS}
    readings = {order: list(filter(None, dates)) for dates, order in by_reading.items()}
    readable = sum(map(any, zip(*by_reading, strict=True)))
    whole = [order for order, dates in readings.items() if len(dates) == readable]
    if len(whole) != 1 or not readable:
        return whole
    span = _span(readings[whole[0]])

    def stays(order: str, dates: list[date]) -> bool:
        if order in whole or (whole == ["ymd"] and dates and any(map(has_short_year, days))):
            return True
        is_closer = 2 * len(dates) > readable and _CLOSER * _span(dates) < span
        return is_closer and (doubts_rows or order == "ymd")

    return [order for order, dates in readings.items() if stays(order, dates)]


def _span(dates: Sequence[date]) -> timedelta:
    return max(dates) - min(dates)


def _week_day(text: str) -> Day | None:
    with suppress(ValueError):
        day = date.fromisoformat(text)
        return f"{day.year:04}", str(day.month), str(day.day)
    return None


@lru_cache(maxsize=1 << 14)
def _clock(text: str, after_t: bool) -> time | None:
    found = _CLOCK.fullmatch(text)
    if found is None:
        return None
    # In 08:00-09:00 the second time is more likely the end of a slot than an offset.
    surely_offset = after_t or found["second"] or found["gap"] or found["utc"]
    if found["sign"] == "-" and not surely_offset:
        return None
    hour, half = int(found["hour"]), (found["half"] or "").upper()
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "P" else 0)
    elif half == "A":
        return None
    minute, second = int(found["minute"] or 0), int(found["second"] or 0)
    microsecond = int(f"{found['part'] or '':0<6.6}")
    try:
        zone = UTC if found["utc"] else None
        if found["sign"]:
            offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
            zone = timezone(-offset if found["sign"] == "-" else offset)
        return time(hour, minute, second, microsecond, zone)
    except ValueError:
        return None
