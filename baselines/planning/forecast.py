"""What the rest of an episode may look like, given the past and the items so far."""

import math

import numpy as np

from baselines.planning.kernels import (
    COUNT,
    DENSITY,
    LEVEL,
    ROOM_SHARE,
    SCENARIO_FIELDS,
    TAIL,
    Futures,
)
from baselines.planning.levels import DEVIATION, LEARNED, MEAN, WEIGHT, LevelFilters, vague_prior
from baselines.planning.past import ODDS_OF_FALLING, SERIES, PastItems, as_pool, flatness
from bufknap_env.compiled.jit import kernel
from bufknap_env.opponents.arrivals import ToCome

FUTURES = 128
_MOST_REMEMBERED = 2**14
_HEAD_START = 5  # an unannounced stream's median remainder is half of this and the items seen
_LENGTH_DOUBT = 0.1  # the share of futures in which an unannounced length is unlike the past's
# After how many items they count as much as the past, where an episode has a level of its own,
# and where it has its own sizes or spread.
_PATIENCE = (20.0, 2.0)
_GUESSED_DEVIATION = 0.55
_VAGUE = vague_prior(SERIES)

# Multiples of irrational numbers, so that any first few futures are spread evenly in every row.
_HYPOTHESIS, _BELL, _LENGTH, _ROUNDING, _SPLIT, _THINNING, _WASTE = range(7)
_EVEN = (0.5 + np.sqrt([[2], [3], [5], [7], [11], [13], [17]]) * np.arange(FUTURES)) % 1
_BELLS = np.log(_EVEN / (1 - _EVEN)) * math.sqrt(3) / math.pi  # of variance 1
_EVEN[_BELL] = _BELLS[_BELL]
_ODDS = np.minimum(_EVEN[_LENGTH] / (1 - _EVEN[_LENGTH]), 30) / 2


class Forecast:
    """One episode's memory. `length` is None unless it was announced, `by_clock` without one."""

    def __init__(self, past: PastItems | None) -> None:
        self.length: int | None = None
        self.by_clock: ToCome | None = None
        self._past, self._levels = past, LevelFilters(past.prior if past else _VAGUE)
        self._count = 0
        self._unfiltered: list[tuple[float, float, float]] = []
        self._first = self._last = math.nan  # log densities, as are the sums
        self._valued, self._sum, self._squares = 0, 0.0, 0.0
        self._seen, self._remembered, self._stride = np.empty((64, 2)), 0, 1
        self._sizes: set[float] = set()
        self._latest, self._falls = math.inf, 0
        self._odds_of_falling = past.odds_of_falling if past else ODDS_OF_FALLING

    def observe(self, share: float, density: float) -> None:
        """Note an item that takes `share` of the knapsack."""
        log = math.log(density) if density else math.nan
        if density:
            self._first = self._first if self._valued else log
            self._valued += 1
            self._sum += log - self._first
            self._squares += (log - self._first) ** 2
        self._unfiltered.append((log, math.log(share), math.sqrt(abs(log - self._last))))
        if density > self._latest:
            self._odds_of_falling = 0.0
        elif density < self._latest:  # by chance, the n-th item is the least dense once in n times
            self._falls += 1
            self._odds_of_falling = min(1e6, self._odds_of_falling * self._falls)
        self._last, self._latest = log, density
        if self._count % self._stride == 0:
            self._remember(share, density)
        self._count += 1
        if len(self._unfiltered) == _MOST_REMEMBERED:  # so that memory does not grow
            self._filter(self._count + self._remaining()[1])

    def _remember(self, share: float, density: float) -> None:
        seen, count = self._seen, self._remembered
        if count == _MOST_REMEMBERED:  # from now on, an even sample
            count, self._stride = count // 2, self._stride * 2
            seen[:count] = seen[::2]
        elif count == len(seen):
            seen = self._seen = np.concatenate([seen, seen])
        place = count - int(seen[:count, DENSITY][::-1].searchsorted(density, "right"))
        seen[place + 1 : count + 1] = seen[place:count]
        seen[place] = density, share
        self._remembered = count + 1
        if len(self._sizes) < _MOST_REMEMBERED:
            self._sizes.add(share)

    def flatness(self) -> float:
        """Near 1 where densities are alike, so that fit decides, and near 0 where they are not."""
        own = flatness(self._seen[: self._remembered])
        usual, worth = (self._past.flatness, _PATIENCE[0]) if self._past else (0.4, 3.0)
        return (own * (self._count - 1) + usual * worth) / (self._count - 1 + worth)

    def futures(self, capacity: int, proportional: bool, thinning: float, waste: float) -> Futures:
        """Futures that each lose up to `thinning` of their items and `waste` of the spare room.

        At least one item with a value must have been observed.
        """
        past, seen = self._past, self._count
        counts, horizon = self._remaining()
        self._filter(seen + horizon)
        own_centre = self._sum / max(1, self._valued)
        squares = max(0.0, self._squares - self._sum * own_centre)
        offset, deviation = -own_centre, 1.0
        if past:
            usual, centre, deviation = past.ahead(past.phase_of(seen, seen + horizon))
            offset += centre - self._first
        guess = deviation if past else _GUESSED_DEVIATION
        own_deviation = math.sqrt((squares + guess**2) / self._valued)
        own = as_pool(self._seen[: self._remembered], len(self._sizes), own_deviation)
        if not past:
            usual = own
        scenarios = np.empty((FUTURES, SCENARIO_FIELDS))
        outlook = self._levels.outlook(horizon)
        _write_levels(scenarios, _EVEN, outlook, deviation, offset, float(capacity))
        _write_counts(scenarios, _EVEN, counts, thinning, waste)
        if past:
            trusted = [past.exchangeable**2 * seen / (seen + each) for each in _PATIENCE]
            _share_with_past(scenarios, _EVEN, outlook, *trusted)
        if self._odds_of_falling:
            for side, source in enumerate((usual, own)):
                self._allow_for_falling(scenarios[:, LEVEL + side], source.items, horizon, capacity)
        smoothing = np.array([(*usual[1:], capacity), (*own[1:], capacity)])
        if proportional:  # a hair less dense than the held items, so that those win ties
            scenarios[:, LEVEL : LEVEL + 2], smoothing[:, TAIL] = (1 - 1e-12) / capacity, 0.0
        return Futures(usual.items, own.items, smoothing, scenarios)

    def _allow_for_falling(
        self, levels: np.ndarray, items: np.ndarray, horizon: int, capacity: int
    ) -> None:
        """In the futures where the stream is sorted, hardly an item is denser than the latest."""
        is_sorted = _EVEN[_ROUNDING] < self._odds_of_falling / (1 + self._odds_of_falling)
        if high := items[len(items) // (4 * horizon + 4), DENSITY]:
            np.minimum(levels, self._latest / high / capacity, out=levels, where=is_sorted)

    def _remaining(self) -> tuple[np.ndarray, int]:
        """How many items are still to come in each future, and the median."""
        seen, past = self._count, self._past
        if self.length is not None and self.length >= seen:
            return np.full(FUTURES, float(self.length - seen)), self.length - seen
        if self.by_clock:
            mean, deviation = self.by_clock
            return np.maximum(0.0, np.round(mean + deviation * _BELLS[_LENGTH])), round(mean)
        counts = np.floor((seen + _HEAD_START) * _ODDS)
        if not past or past.lengths[-1] < seen:
            return counts, (seen + _HEAD_START) // 2
        ahead = past.lengths[past.lengths.searchsorted(seen) :] - seen
        usual = ahead[(_EVEN[_LENGTH] * len(ahead)).astype(int)]
        doubted = _EVEN[_SPLIT] < max(_LENGTH_DOUBT, 0.5 / len(ahead))
        return np.where(doubted, counts, usual), int(ahead[len(ahead) // 2])

    def _filter(self, length: float) -> None:
        rows, past = np.array(self._unfiltered).reshape(-1, SERIES), self._past
        if past:
            positions = range(self._count - len(rows), self._count)
            phases = [past.phase_of(each, length) for each in positions] if past.phases > 1 else 0
            rows = (rows - past.centres[phases]) / past.deviations[phases]
        else:
            rows -= (self._first, math.nan, math.nan)
        self._levels.observe(rows)
        self._unfiltered.clear()


@kernel
def _write_levels(
    scenarios: np.ndarray,
    even: np.ndarray,
    outlook: np.ndarray,
    deviation: float,
    own_offset: float,
    capacity: float,
) -> None:
    """Each future draws a hypothesis, and then a level of densities under it."""
    weights, own_factor = outlook[WEIGHT, 0], math.exp(own_offset)
    for future in range(len(scenarios)):
        index, ticket = 0, even[_HYPOTHESIS, future] - weights[0]
        while ticket > 0 and index + 1 < len(weights):
            index += 1
            ticket -= weights[index]
        level = outlook[MEAN, 0, index] + outlook[DEVIATION, 0, index] * even[_BELL, future]
        scenarios[future, LEVEL] = math.exp(min(100.0, level * deviation)) / capacity
        scenarios[future, LEVEL + 1] = scenarios[future, LEVEL] * own_factor


@kernel
def _write_counts(
    scenarios: np.ndarray, even: np.ndarray, counts: np.ndarray, thinning: float, waste: float
) -> None:
    """All items are drawn from the episode's. With one to come, hindsight is no advantage."""
    for future in range(len(scenarios)):
        later = max(counts[future] - 1, 0.0)
        lost = int(later * thinning * even[_THINNING, future] + even[_ROUNDING, future])
        scenarios[future, COUNT], scenarios[future, COUNT + 1] = 0.0, counts[future] - lost
        wasted = waste * even[_WASTE, future] * later / (later + 2)
        scenarios[future, ROOM_SHARE] = max(0.0, 1 - wasted)


@kernel
def _share_with_past(
    scenarios: np.ndarray, even: np.ndarray, outlook: np.ndarray, by_level: float, by_shape: float
) -> None:
    """Draw from the past instead, except as far as the episode has a character of its own."""
    own_share = 0.0
    for series in range(SERIES):
        learned = 0.0
        for index in range(outlook.shape[2]):
            learned += outlook[WEIGHT, series, index] * outlook[LEARNED, series, index]
        own_share = max(own_share, learned * (by_shape if series else by_level))
    for future in range(len(scenarios)):
        count = scenarios[future, COUNT + 1]
        own = int(count * own_share + even[_SPLIT, future])
        scenarios[future, COUNT], scenarios[future, COUNT + 1] = count - own, own
