"""How many items are still to come, from the past episodes, the time and the count so far.

Items are taken to arrive along the past's usual course, at a rate that differs from episode to
episode. The estimate is the posterior mean of such a Poisson count, with a gamma prior on the rate.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_LENGTH
from bufknap_env.opponents.base import Opponent
from bufknap_env.problem.instance import Instance

_EPISODES_FOR_RATE, _EPISODES_FOR_COURSE = 30, 100
_HALF_LIFE = 10  # episodes
_QUANTILES, _PHASES = 128, 4
_LEAST_VARIATION = 0.15  # of the rate between episodes, as the future drifts from any past
_EVEN_ITEMS = 1.0  # which are spread over the whole period, so that no time is ruled out
_VERSION_KEY, _VERSION = "bufknap_clock_version", 1
_DAMAGED = "the stored clock is damaged; restore it from a copy"

Past = Sequence[Instance] | Opponent | Mapping[str, Any]  # the last is from `Arrivals.to_dict`


class ToCome(NamedTuple):
    """The expected number of items after the arriving one, and its standard deviation."""

    mean: float
    deviation: float


@dataclass(frozen=True)
class Arrivals:
    """What past episodes say of when items come.

    Attributes:
        usual: The items in an episode.
        variation: The standard deviation of an episode's rate, over its mean.
        burstiness: The variance of a count within an episode, over a Poisson count's.
        tick: The clock's step, as a share of the period. It is a day where there are only dates.
        course: Times from 0 to 1, between which equal shares of the items come.
    """

    usual: float
    variation: float
    burstiness: float
    tick: float
    course: tuple[float, ...]

    @classmethod
    def of(cls, episodes: Sequence[Instance]) -> Self | None:
        """From episodes in the order of time. It is None if none has a clock."""
        clocks = [np.array(each.clock) for each in episodes if each.clock][-_EPISODES_FOR_COURSE:]
        if not clocks:
            return None
        tick = min(float(np.diff(np.unique(times)).min()) for times in clocks)
        spread = [_spread_over_ticks(times, tick) for times in clocks]
        course = _course(spread)
        burstiness = _burstiness(spread[-_EPISODES_FOR_RATE:], course)
        lengths = np.array([len(each.items) for each in episodes if each.times])
        lengths = lengths[-_EPISODES_FOR_RATE:]
        weights = 0.5 ** (np.arange(len(lengths))[::-1] / _HALF_LIFE)
        usual = float(np.average(lengths, weights=weights))
        variance = float(np.average((lengths - usual) ** 2, weights=weights))
        between = max(0.0, variance - burstiness * usual) / usual**2
        # A few episodes may agree by chance, and a single one always does.
        variation = math.sqrt(between + _LEAST_VARIATION**2 + 1 / len(lengths) ** 2)
        return cls(usual, variation, burstiness, tick, tuple(course.tolist()))

    def to_dict(self) -> dict[str, Any]:
        return {_VERSION_KEY: _VERSION, **asdict(self), "course": list(self.course)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        try:
            version, course = stored[_VERSION_KEY], tuple(map(float, stored["course"]))
            numbers = [float(stored[name]) for name in ("usual", "variation", "burstiness", "tick")]
        except (KeyError, TypeError, ValueError):
            raise InputError(_DAMAGED) from None
        if version != _VERSION:
            raise InputError(f"the stored clock has version {version!r}; update bufknap to read it")
        usual, variation, burstiness, tick = numbers
        in_range = all(1 / MAX_LENGTH <= each <= MAX_LENGTH for each in numbers[:3])
        rises = len(course) > 1 and (np.diff(course) >= 0).all()
        if not (in_range and 0 < tick <= 1 and rises and (course[0], course[-1]) == (0, 1)):
            raise InputError(_DAMAGED)
        return cls(usual, variation, burstiness, tick, course)

    def share_before(self, time: float) -> float:
        """The share of an episode's items that usually comes before this time."""
        course = self.course
        after = bisect_left(course, time)
        if after in (0, len(course)):
            return float(after > 0)
        part = (time - course[after - 1]) / (course[after] - course[after - 1])
        return (after - 1 + part) / (len(course) - 1)

    def to_come(self, seen: int, tied: int, elapsed: float | None) -> ToCome:
        """After `seen` items, of which the last `tied` came at the time `elapsed`.

        Without a time, the whole episode is one tick of the clock.
        """
        before, after = 0.0, 1.0
        if elapsed is not None:
            before, after = self.share_before(elapsed), self.share_before(elapsed + self.tick)
        # The past counts as much as this share of an episode does.
        prior = self.burstiness / (self.usual * self.variation**2)

        def count_in(share: float, items: float, passed: float) -> ToCome:
            mean = share * (items + prior * self.usual) / (passed + prior)
            return ToCome(mean, math.sqrt(self.burstiness * mean * (1 + share / (passed + prior))))

        in_tick = _beyond(tied, count_in(after - before, seen - tied, before))
        later = count_in(1 - after, seen + in_tick.mean, after)
        return ToCome(in_tick.mean + later.mean, math.hypot(in_tick.deviation, later.deviation))


def arrivals_of(past: Past) -> Arrivals:
    """`Arrivals.of` for a user's argument, which must have a clock."""
    if isinstance(past, Mapping) and _VERSION_KEY in past:
        return Arrivals.from_dict(past)
    episodes = past.traits().replayed if isinstance(past, Opponent) else past
    if not (isinstance(episodes, Sequence) and all(isinstance(x, Instance) for x in episodes)):
        raise InputError(
            f"past is {quoted(past)}; give a list of instances, as read_instances does"
        )
    arrivals = Arrivals.of(episodes)
    if arrivals is None:
        raise InputError(
            "no past episode has items at different times, so there is no clock to learn; read "
            "them with time_column= and every=, and with dates alone take a week or longer"
        )
    return arrivals


class Countdown:
    """Follows one episode."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals, self.seen = arrivals, 0
        self._tied = 0
        self._latest: float | None = None

    def note(self, elapsed: float | None) -> ToCome:
        """Count an item that came at this time, and say how many will follow it."""
        self._tied = self._tied + 1 if elapsed == self._latest else 1
        self.seen, self._latest = self.seen + 1, elapsed
        return self.arrivals.to_come(self.seen, self._tied, elapsed)

    def length(self, elapsed: float | None) -> int:
        """Count an item in the same way, and give the episode's expected length."""
        to_come = self.note(elapsed)
        return min(self.seen + round(to_come.mean), MAX_LENGTH)


def _beyond(count: int, whole: ToCome) -> ToCome:
    """By how much a whole exceeds a count that it has reached: the mean excess of a bell curve."""
    if not whole.deviation:
        return ToCome(0.0, 0.0)
    ahead = (whole.mean - count + 0.5) / whole.deviation
    if ahead < -5:  # far in the tail, where the exact form divides two vanishing numbers
        excess = -1 / (ahead + 2 / ahead)
    else:
        bell = math.exp(-(ahead**2) / 2) * math.sqrt(2 / math.pi)
        excess = ahead + bell / math.erfc(-ahead / math.sqrt(2))
    mean = max(0.0, excess * whole.deviation - 0.5)
    return ToCome(mean, min(whole.deviation, mean))


def _spread_over_ticks(times: np.ndarray, tick: float) -> np.ndarray:
    """Items with equal times are moved evenly over the tick that begins then."""
    first, after = times.searchsorted(times), times.searchsorted(times, "right")
    within = (np.arange(len(times)) - first + 0.5) / (after - first)
    return np.minimum(1.0, times + tick * within)


def _course(episodes: Sequence[np.ndarray]) -> np.ndarray:
    """Quantiles of all the times."""
    times = np.concatenate([[0.0], np.sort(np.concatenate(episodes)), [1.0]])
    earlier = np.arange(len(times)) + _EVEN_ITEMS * times
    return np.interp(np.linspace(0, earlier[-1], _QUANTILES + 1), earlier, times)


def _burstiness(episodes: Sequence[np.ndarray], course: np.ndarray) -> float:
    """Pearson's chi-square per degree of freedom, over phases that are usually equally busy."""
    edges = course[:: _QUANTILES // _PHASES][1:-1]
    counts = np.array(
        [np.bincount(edges.searchsorted(times), minlength=_PHASES) for times in episodes]
    )
    expected = counts.mean(axis=1, keepdims=True)
    chi_square = ((counts - expected) ** 2 / expected).sum()
    return max(1.0, float(chi_square) / (len(counts) * (_PHASES - 1)))
