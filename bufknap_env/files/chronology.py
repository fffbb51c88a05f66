"""The time order of episodes and files that are named by dates."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, time
from itertools import pairwise
from typing import Any, NamedTuple

from bufknap_env.files import dates
from bufknap_env.files.moments import check_century
from bufknap_env.files.options import DATE_ORDERS, Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.time_formats import likely_count
from bufknap_env.files.zones import instant

_YEAR = r"((?:19|20)\d\d)"
_MONTH = (
    r"(?<![a-z])(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_LEAP_YEAR = "2000"
_SPARSEST = 8  # names without a whole year count as dates if they fill one in so many
# The share of the names that must be dates. Many other things look like dates with short years.
_SHARE_OF_DATES, _SHARE_IF_SHORT = 0.5, 0.8


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE) for form in forms]


_DAYS = _patterns(
    rf"{_YEAR}[-_./](\d\d?)[-_./](\d\d?)",
    rf"(\d\d?)[-_./ ](\d\d?)[-_./ ]{_YEAR}",
    rf"{_YEAR}[-_. ]?{_MONTH}[-_. ]?(\d\d?)",
    rf"(\d\d?)[-_. ]?{_MONTH}[-_. ]?(\d{{4}}|\d\d)",
    rf"{_MONTH}[-_. ]?(\d\d?)[-_., ]+{_YEAR}",
    r"(\d\d?)[-./](\d\d?)[-./](\d\d)",
    r"(\d\d)_(\d\d)_(\d\d)",
    rf"{_YEAR}(\d\d)(\d\d)",
    rf"(\d\d)(\d\d){_YEAR}",
    r"(?!^\d+$|(?:19\d|20[0-3])\d[01])(\d\d)(\d\d)(\d\d)",  # but no bare id, and no 202403
)
# A year and its month, quarter or week, in either order. Or else the year alone.
_PARTS_OF_YEARS = _patterns(
    rf"{_MONTH}[-_., ]*{_YEAR}",
    rf"{_YEAR}[-_. ]*{_MONTH}",
    rf"(?<![a-z])[QW](\d\d?)[-_/ ]{_YEAR}",
    rf"{_YEAR}[-_/ ]?[QW](\d\d?)",
    rf"(0?[1-9]|1[0-2])[-./]{_YEAR}",
    rf"(0[1-9]|1[0-2])_{_YEAR}",
    rf"{_YEAR}[-_./](0?[1-9]|1[0-2])",
    rf"{_YEAR}(0[1-9]|1[0-2])",
    rf"^{_YEAR}$",
)
# A month, perhaps with a number that is its day or its year.
_MONTHS = _patterns(
    rf"{_MONTH}[-_./ ']?(\d\d?)",
    rf"(\d\d?)[-_./ ]?{_MONTH}",
    r"(\d\d)[-/](\d\d)",
    rf"{_MONTH}()",
)


class _Calendar(NamedTuple):
    """Each name's day or month as a number. With a `cycle`, the year is unknown."""

    places: list[int]
    cycle: int | None = None


def time_order(
    report: Report, names: Sequence[str], options: Options, *, trusts_order: bool
) -> list[int] | None:
    """The positions of the names from the earliest on, or None if they hold no dates.

    With `trusts_order`, names that can be read as already ascending stay so.
    """
    if len(names) < 2:
        return None
    if readings := _whole_dates(report, names, options):
        return _agreed_order(report, names, readings, trusts_order)
    for pattern in _PARTS_OF_YEARS:
        if all(map(pattern.search, names)):
            return _order_of([_year_first(pattern.findall(name)[0]) for name in names])
    for pattern in _MONTHS:
        if all(map(pattern.search, names)):
            return _densest_order([pattern.findall(name)[0] for name in names], trusts_order)
    if all(name.isdecimal() and likely_count(name) for name in names):  # as Unix seconds
        counts = list(map(int, names))
        return _order_of(counts) if counts == sorted(counts, reverse=True) else None
    return None


def _order_of(keys: Sequence[Any]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _whole_dates(report: Report, names: Sequence[str], options: Options) -> dict[str, list[Any]]:
    """For each possible order, each name's instant, or None for a name that is no date."""
    written = list(map(_date_within, names))
    days = [each.day for each in written if each]
    short_days = list(filter(dates.has_short_year, days))
    if len(days) <= len(names) * (_SHARE_IF_SHORT if short_days else _SHARE_OF_DATES):
        return {}
    orders = [options.date_order] if options.date_order else dates.possible_orders(days)
    if len(orders) == 1:
        short = filter(None, (dates.day_of(day, orders[0]) for day in short_days))
        check_century(report, [day.year for day in short])
    readings = {}
    for order in orders or DATE_ORDERS:
        moments = [dates.moment_of(each, order) for each in written]
        readings[order] = [instant(moment) if moment else None for moment in moments]
    return readings


def _date_within(name: str) -> dates.Written | None:
    def forms() -> Iterator[dates.Written | None]:
        yield dates.written(name)
        for found in filter(None, (pattern.search(name) for pattern in _DAYS)):
            yield dates.written(name[found.start() :])  # with its time of day
            yield dates.Written((found[1], found[2], found[3]), time())

    real = (x for x in forms() if x and any(dates.day_of(x.day, order) for order in DATE_ORDERS))
    return next(real, None)


def _agreed_order(
    report: Report, names: Sequence[str], readings: dict[str, list[Any]], trusts_order: bool
) -> list[int]:
    as_given = list(range(len(names)))
    for order, keys in readings.items():
        dated = [key for key in keys if key is not None]
        if len(dated) < len(keys) and dated != sorted(dated):
            raise report.error(
                f"the names are dates out of order, but {names[keys.index(None)]!r:.60} is no date "
                f"in the order {order}; correct it, so that the latest can be held out"
            )
    orders = [as_given if None in keys else _order_of(keys) for keys in readings.values()]
    if all(each == orders[0] for each in orders):
        return orders[0]
    if trusts_order and as_given in orders and as_given[::-1] not in orders:
        return as_given
    raise report.error(
        f"names such as {names[0]!r:.60} do not settle the order of day, month and year; give "
        f"{option('date_order')} as {' or '.join(readings)}, so that the latest can be held out"
    )


def _year_first(parts: tuple[str, str] | str) -> tuple[int, int]:
    if isinstance(parts, str):
        return int(parts), 0
    year, part = parts if re.fullmatch(_YEAR, parts[0]) else reversed(parts)
    return int(year), dates.month_number(part)


def _densest_order(pairs: list[tuple[str, str]], trusts_order: bool) -> list[int] | None:
    """Under the reading that leaves the fewest gaps, as Dec 31 and Jan 1 are neighbours."""
    spans = [_since_the_start(each, trusts_order) for each in _calendars(pairs)]
    densest = min(spans, key=max, default=None)
    if densest is None or max(densest) > _SPARSEST * len(densest):
        return None
    return _order_of(densest)


def _calendars(pairs: list[tuple[str, str]]) -> Iterator[_Calendar]:
    for months, numbers in (zip(*pairs, strict=True), reversed([*zip(*pairs, strict=True)])):
        counted = [dates.month_number(month or "0") for month in months]
        if not all(1 <= month <= 12 for month in counted):
            continue
        if not any(numbers):
            yield _Calendar(counted, cycle=12)
        elif all(map(str.isdecimal, numbers)):
            both = list(zip(counted, numbers, strict=True))
            days = [dates.day_of((_LEAP_YEAR, str(month), day), "ymd") for month, day in both]
            if all(days):
                yield _Calendar(list(map(date.toordinal, filter(None, days))), cycle=366)
            yield _Calendar([12 * int(year) + month for month, year in both])


def _since_the_start(calendar: _Calendar, trusts_order: bool) -> list[int]:
    """In a cycle, the start comes after the widest gap, or is the first of a whole year."""
    places, cycle = calendar
    ordered = sorted(places)
    if cycle is None:
        return [place - ordered[0] for place in places]
    neighbours = pairwise([ordered[-1] - cycle, *ordered])
    _, start = max(neighbours, key=lambda pair: pair[1] - pair[0])
    from_gap = [(place - start) % cycle for place in places]
    from_first = [(place - places[0]) % cycle for place in places]
    runs_on = from_first == sorted(from_first) and max(from_first) == max(from_gap)
    return from_first if trusts_order and runs_on else from_gap
