"""From the times on a clock to instants, also on the nights when the clocks change."""

from datetime import UTC, datetime, timedelta, tzinfo
from itertools import repeat
from operator import floordiv, sub
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.files.numerals import Cells
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report

_MICROSECOND = timedelta(microseconds=1)
_EPOCH, _EPOCH_IN_UTC = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
_HOUR = 3600 * 10**6
_DAY = 24 * _HOUR
_NIGHT_HOURS = (23, 0, 1, 2, 3)  # no zone sets its clocks back at another
_AS_WRITTEN = f"write offsets, or give {option('time_zone')} as UTC to take the times as they stand"


def instant(moment: datetime) -> int:
    """Microseconds since 1970. A moment without a zone counts as in UTC."""
    return (moment - (_EPOCH_IN_UTC if moment.tzinfo else _EPOCH)) // _MICROSECOND


def local_time(microseconds: int, zone: tzinfo) -> datetime:
    return (_EPOCH_IN_UTC + microseconds * _MICROSECOND).astimezone(zone)


def instants(
    report: Report, cells: Cells, moments: list[datetime], options: Options
) -> tuple[np.ndarray, tzinfo]:
    """Each moment's `instant`, and the zone whose calendar counts."""
    zones = [moment.tzinfo for moment in moments]
    epochs = [_EPOCH if zone is None else _EPOCH_IN_UTC for zone in zones]
    counts = map(floordiv, map(sub, moments, epochs), repeat(_MICROSECOND))
    times = np.fromiter(counts, np.int64, len(moments))
    zone = options.zone or _only_zone(report, cells, zones)
    if zone is None:
        _WallClock(report, cells, times).refuse_a_repeated_hour()
    elif zone is not UTC and None in zones:
        unzoned = [each is None for each in zones]
        clock = _WallClock(report, cells.only(unzoned), times[unzoned])
        times[unzoned] = clock.in_zone(zone, by_hour=options.every == "hour")
    return times, zone or UTC


def mixed_zones(first: str, second: str) -> str:
    return (
        f"{first} is in another zone than {second}; name the zone whose calendar counts with "
        f"{option('time_zone')}, such as UTC or Europe/Paris"
    )


def _only_zone(report: Report, cells: Cells, zones: list[tzinfo | None]) -> tzinfo | None:
    if zones.count(zones[0]) == len(zones):
        return _whole_zone(zones[0])
    first = _whole_zone(zones[0])
    for row, zone in enumerate(zones):
        if _whole_zone(zone) != first:
            message = mixed_zones(f"{cells.texts[row]!r:.60}", f"{cells.texts[0]!r:.60}")
            raise report.error(message, cells.lines[row], cells.label)
    return first


def _whole_zone(zone: tzinfo | None) -> tzinfo | None:
    """pytz has an object for each of a zone's offsets, and each library has its own UTC."""
    if zone is not None and zone.utcoffset(None) == timedelta(0):
        return UTC
    name = getattr(zone, "zone", None)
    return ZoneInfo(name) if name else zone


class _WallClock:
    """Times without an offset. The order of the rows is all that can tell a repeated hour."""

    def __init__(self, report: Report, cells: Cells, times: np.ndarray) -> None:
        self._report, self._cells, self._times = report, cells, times
        newest_first = times[0] - times[-1] >= _HOUR
        self._rows = np.arange(len(times))[::-1] if newest_first else np.arange(len(times))

    def in_zone(self, zone: tzinfo, by_hour: bool) -> np.ndarray:
        first, second = self._both_passes(zone)
        if len(skipped := np.flatnonzero(first > second)):
            raise self._error(skipped[0], f"never was in {zone}, as the clocks went forward")
        times, days = first.copy(), self._times[self._rows] // _DAY
        repeated = (first < second)[self._rows]
        for day in np.unique(days[repeated]):
            rows = self._rows[repeated & (days == day)]
            steps_back = np.flatnonzero(np.diff(self._times[rows]) < 0)
            if len(steps_back):
                later = rows[steps_back[0] + 1 :]
                times[later] = second[later]
            in_order = (np.diff(times[self._rows[days == day]]) >= 0).all()
            if (len(rows) > 1 and not in_order) or (by_hour and not len(steps_back)):
                cause = f"came twice in {zone}, and the order of the rows does not tell which it is"
                raise self._error(rows[0], cause)
        return times

    def refuse_a_repeated_hour(self) -> None:
        """Sorting would shuffle the two passes together, where the rows were in order."""
        times = self._times[self._rows]
        before, after = times[:-1], times[1:]
        goes_back = (after < before) & (after // _DAY == before // _DAY)
        at_night = goes_back & (after // _HOUR == before // _HOUR)
        at_night &= np.isin(after // _HOUR % 24, _NIGHT_HOURS)
        unsorted_days = after[goes_back & ~at_night] // _DAY
        suspects = np.flatnonzero(at_night & ~np.isin(after // _DAY, unsorted_days))
        zones = list(map(ZoneInfo, available_timezones())) if len(suspects) else []
        _, one_an_hour = np.unique(after[suspects] // _HOUR, return_index=True)
        for step in suspects[one_an_hour].tolist():
            moment = _EPOCH + int(after[step]) * _MICROSECOND
            if any(first < second for first, second in (_passes(moment, each) for each in zones)):
                raise self._report.error(
                    f"the time steps back to {moment}, in an hour that some zones repeat; name "
                    f"the clock's zone with {option('time_zone')}, such as Europe/Paris or UTC",
                    self._cells.lines[self._rows[step + 1]],
                    self._cells.label,
                )

    def _both_passes(self, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
        """Each time's instant before the clocks change and after. They differ only in that hour."""
        quarters, within = np.divmod(self._times, _HOUR // 4)  # clocks change on the quarter
        distinct, which = np.unique(quarters, return_inverse=True)
        starts = [_EPOCH + quarter * timedelta(minutes=15) for quarter in distinct.tolist()]
        first, second = np.array([_passes(start, zone) for start in starts]).T
        return first[which] + within, second[which] + within

    def _error(self, row: int, cause: str) -> InputError:
        cells = self._cells
        message = f"{cells.texts[row]!r:.60} {cause}; {_AS_WRITTEN}"
        return self._report.error(message, cells.lines[row], cells.label)


def _passes(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    local = moment.replace(tzinfo=zone)
    return instant(local), instant(local.replace(fold=1))
