"""The time order of episodes and files that are named by dates."""

import re
from collections.abc import Sequence
from datetime import time
from typing import Any

from bufknap_env.files import dates
from bufknap_env.files.moments import check_century
from bufknap_env.files.options import DATE_ORDERS, Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.zones import instant

_YEAR = r"((?:19|20)\d\d)"
_MONTH = (
    r"(?<![a-z])(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE) for form in forms]


_DAYS = _patterns(
    rf"{_YEAR}[-_./](\d\d?)[-_./](\d\d?)",
    rf"(\d\d?)[-./](\d\d?)[-./]{_YEAR}",
    rf"(\d\d)[_ ](\d\d)[_ ]{_YEAR}",
    rf"{_YEAR}[-_. ]?{_MONTH}[-_. ]?(\d\d?)",
    rf"(\d\d?)[-_. ]?{_MONTH}[-_. ]?(\d{{4}}|\d\d)",
    rf"{_MONTH}[-_. ]?(\d\d?)[-_., ]+{_YEAR}",
    r"(\d\d?)[-./](\d\d?)[-./](\d\d)",
    rf"{_YEAR}(\d\d)(\d\d)",
    rf"(\d\d)(\d\d){_YEAR}",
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
    rf"^{_YEAR}(0[1-9]|1[0-2])$",
    rf"^{_YEAR}$",
)


def time_order(
    report: Report, names: Sequence[str], options: Options, *, trusts_order: bool
) -> list[int] | None:
    """The positions of the names from the earliest on, or None if they hold no dates.

    With `trusts_order`, names that already ascend under one order of day and month stay so.
    """
    readings = _readings(report, names, options) if len(names) > 1 else {}
    if not readings:
        return None
    as_given = list(range(len(names)))
    for order, keys in readings.items():
        dated = [key for key in keys if key is not None]
        if len(dated) < len(keys) and dated != sorted(dated):
            raise report.error(
                f"the names are dates out of order, but {names[keys.index(None)]!r:.60} is no date "
                f"in the order {order}; correct it, so that the latest can be held out"
            )
    orders = [
        as_given if None in keys else sorted(as_given, key=keys.__getitem__)
        for keys in readings.values()
    ]
    if all(each == orders[0] for each in orders):
        return orders[0]
    if trusts_order and as_given in orders and as_given[::-1] not in orders:
        return as_given
    raise report.error(
        f"names such as {names[0]!r:.60} do not settle the order of day, month and year; give "
        f"{option('date_order')} as {' or '.join(readings)}, so that the latest can be held out"
    )


def _readings(report: Report, names: Sequence[str], options: Options) -> dict[str, list[Any]]:
    """For each possible order, a key for each name, or None for one that is no date."""
    whole = [dates.written(name) for name in names]
    for written in (whole, *(_days_within(pattern, names) for pattern in _DAYS)):
        days = [each.day for each in written if each]
        is_real = [any(dates.day_of(day, order) for order in DATE_ORDERS) for day in days]
        if 2 * sum(is_real) <= len(names):
            continue
        orders = [options.date_order] if options.date_order else dates.possible_orders(days)
        readings = {}
        for order in orders or DATE_ORDERS:
            moments = [dates.moment_of(each, order) for each in written]
            readings[order] = [instant(moment) if moment else None for moment in moments]
        if len(orders) == 1:
            short = [dates.day_of(day, orders[0]) for day in days if dates.has_short_year(day)]
            check_century(report, [day.year for day in short if day])
        return readings
    for pattern in _PARTS_OF_YEARS:
        if all(map(pattern.search, names)):
            return {"ymd": [_year_first(pattern.findall(name)[0]) for name in names]}
    return {}


def _days_within(pattern: re.Pattern[str], names: Sequence[str]) -> list[dates.Written | None]:
    found = map(pattern.search, names)
    return [dates.Written((x[1], x[2], x[3]), time()) if x else None for x in found]


def _year_first(parts: tuple[str, str] | str) -> tuple[int, int]:
    if isinstance(parts, str):
        return int(parts), 0
    year, part = parts if re.fullmatch(_YEAR, parts[0]) else reversed(parts)
    return int(year), dates.month_number(part)
