"""A live stream's clock."""

from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.playing.exact import Exact, exact


class Period:
    """Two numbers, or two datetimes or dates that both have a zone or both lack one."""

    def __init__(self, period: Any) -> None:
        if not (isinstance(period, tuple | list) and len(period) == 2):
            raise InputError(f"the period is {quoted(period)}; give (start, end)")
        self._given = tuple(period)
        self._kind, self._start = _reading(period[0])
        self._end = self._count(period[1])
        if self._end <= self._start:
            raise InputError(f"the period is {period!r:.200}; give a start that is before the end")

    def elapsed(self, now: Any, latest: Fraction) -> Fraction:
        """The share that has passed, which must not be below the `latest`."""
        share = Fraction(self._count(now) - self._start, self._end - self._start)
        if not 0 <= share <= 1:
            start, end = self._given
            raise InputError(f"the time {now} is outside {start} to {end}; begin a new LiveBuffer")
        if share < latest:
            raise InputError(
                f"the time {now} is before the last offer's; give offers in time order"
            )
        return share

    def _count(self, moment: Any) -> Exact:
        kind, count = _reading(moment)
        if kind != self._kind:
            raise InputError(
                f"the time {moment} is {kind}; give {self._kind}, as the period's start"
            )
        return count


def _reading(moment: Any) -> tuple[str, Exact]:
    if isinstance(moment, np.datetime64):
        moment = moment.astype("datetime64[us]").item()
    if not isinstance(moment, date) or moment != moment:  # pandas' missing time is a datetime
        return "a number", exact(moment, "the time, which is no datetime,", signed=True)
    moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    kind = "a datetime with a zone" if moment.tzinfo else "a datetime without a zone"
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return kind, since // timedelta(microseconds=1)
