"""Putting rows in time order, and cutting them into periods."""

from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bufknap_env.basics.amounts import in_units
from bufknap_env.files.numerals import Column
from bufknap_env.files.source import Group
from bufknap_env.files.zones import instant, local_time

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_HOUR = 3600 * 10**6
_EXACT_IN_FLOATS = 2**53

# A group for each period that has rows, and for each row the share of its period that had passed.
Periods = tuple[list[Group], list[float]]


class _Period(NamedTuple):
    name: str
    start: int
    end: int
    rank: int  # orders the periods of all files, whatever their units


def by_number(times: Column, every: Fraction) -> Periods:
    """Periods begin at the multiples of `every`."""
    length, scale = (every / times.unit).as_integer_ratio()

    def period(time: int) -> _Period:
        number = time // length
        return _Period(in_units(number, every), number * length, (number + 1) * length, number)

    is_small = max(times.steps) * scale + length + scale < _EXACT_IN_FLOATS
    return _cut(np.array(times.steps, dtype=np.int64 if is_small else object) * scale, period)


def by_calendar(instants: np.ndarray, zone: tzinfo, every: str) -> Periods:
    def period(time: int) -> _Period:
        local = local_time(time, zone)
        if every == "hour":  # an hour that the clocks repeat is two periods
            start = instant(local.replace(minute=0, second=0, microsecond=0))
            name = f"{local:%Y-%m-%d %H}:00"
            return _Period(f"{name} again" if local.fold else name, start, start + _HOUR, start)
        first = datetime(local.year, local.month, local.day, tzinfo=zone)
        if months := _MONTHS.get(every):
            first = first.replace(month=local.month - (local.month - 1) % months, day=1)
            after = (first + timedelta(31 * months)).replace(day=1)
        else:
            days = 7 if every == "week" else 1
            first -= timedelta(local.weekday() % days)
            after = first + timedelta(days)
        return _Period(str(first.date()), instant(first), instant(after), instant(first))

    return _cut(instants, period)


def _cut(times: np.ndarray, period_of: Callable[[int], _Period]) -> Periods:
    order = np.argsort(times, kind="stable")
    ordered, shares = times[order], np.zeros(len(times))
    groups, first = [], 0
    while first < len(times):
        name, start, end, rank = period_of(int(ordered[first]))
        stop = max(first + 1, int(ordered.searchsorted(end)))
        shares[order[first:stop]] = (ordered[first:stop] - start) / (end - start)
        groups.append(Group(name, order[first:stop].tolist(), None, rank=rank))
        first = stop
    return groups, shares.clip(0, 1).tolist()
