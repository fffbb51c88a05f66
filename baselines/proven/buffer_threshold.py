"""General, non-removable items under a promise. docs/no-eviction.md has the proof and notation."""

import math
import warnings
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from bufknap_env import InputError, Problem, Situation
from bufknap_env.basics.amounts import shortened
from bufknap_env.problem.promise import Guarantee, Promise, shown_guarantee
from bufknap_env.problem.rising_curve import MARGIN, MOST_ROOM, Curve, least_ratio, rising_curve
from bufknap_env.problem.rules import PerBuffer, checked

_WEAKEST = 1e300


class Pace(NamedTuple):
    """φ for one ratio. A buffer that holds the size z must have kept up with φ to z + `offset`."""

    curve: Curve
    room: float
    span: float  # the top of the buffer that surely packs
    shift: float  # δ
    share: float  # c
    offset: float

    def threshold(self, held: float) -> float:
        """In units of L. It is 0 on the flat part, where any item with a value will do."""
        return float(np.interp(held + self.offset, self.curve.sizes, self.curve.densities, left=0))


def _pace(promise: Promise, ratio: float, room: float) -> Pace | None:
    ratio, largest = ratio / MARGIN, promise.largest
    rate = math.log1p(ratio * largest) / largest
    span, shift = (1.0, 0.0) if room == 1 else (1 - largest, min(1, rate * largest / 8) * largest)
    last = room - largest + 1 / rate - 1 / ratio
    curve = rising_curve(rate, span - shift, promise.U / promise.L, last)
    return curve and Pace(curve, room, span, shift, rate / ratio, curve.end - room + largest)


@lru_cache(maxsize=256)
def strongest(promise: Promise, R: float) -> tuple[float, Pace]:
    """The least ratio that we can prove. A buffer may also be used as if R were 1."""
    ratio = least_ratio(lambda each: _pace(promise, each, 1), _WEAKEST)
    ratio = least_ratio(lambda each: _pace(promise, each, min(R, MOST_ROOM)), ratio)
    pace = _pace(promise, ratio, min(R, MOST_ROOM)) or _pace(promise, ratio, 1)
    if pace is None:
        raise InputError(f"no finite ratio is proven for {promise}; promise smaller items")
    return ratio, pace


class _Promised:
    """Warns once of an item that breaks the promise."""

    def __init__(self, problem: Problem, promise: Promise) -> None:
        self.problem, self.promise, self._warned = problem, promise, False
        self.ratio, self._pace = strongest(promise, float(problem.R))

    def _density(self, situation: Situation) -> float:
        """The item's, in units of L."""
        (size, value), density, units = situation.item, situation.density, situation.units
        broken = value and self.promise.is_broken_by(size / situation.capacity, density)
        if broken and not self._warned:
            self._warned = True
            warnings.warn(
                f"the item of size {shortened(size, units.size)} and value "
                f"{shortened(value, units.value)} breaks the promise of {self.promise}, so its "
                "episode has no guarantee; later such items get no warning",
                stacklevel=3,
            )
        return density / self.promise.L


class BufferThreshold(_Promised):
    """Accepts an item that fits if its density is at least φ of the size held."""

    name = "buffer-threshold"

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(self.ratio, self.promise)

    def keep(self, situation: Situation) -> bool:
        situation = checked(situation)
        density, held = self._density(situation), situation.limit - situation.room
        least = self._pace.threshold(held / situation.capacity)
        return situation.fits and density > 0 and density >= least


class Reserve(_Promised):
    """The guard's rule: take what is denser than the level, and save room for such items."""

    def __init__(self, problem: Problem, promise: Promise, ratio: float | None) -> None:
        super().__init__(problem, promise)
        if ratio is not None and ratio < self.ratio:
            raise InputError(
                f"the guard cannot promise a ratio of {ratio:.12g} for {promise} at R = "
                f"{problem.R}; the best on offer is {shown_guarantee(self.ratio)}, so ask for "
                "that or more"
            )
        if ratio is not None:
            self.ratio = ratio
            self._pace = _pace(promise, ratio, self._pace.room) or self._pace
        self._level = PerBuffer(self._buffers_level)

    def accepts(self, situation: Situation, wanted: bool) -> bool:
        density, level = self._density(situation), self._level(situation)
        if not situation.fits or density > level:
            return situation.fits
        if not wanted or level * self.promise.L >= self.promise.U:
            return wanted
        return density > 0 and self._keeps_pace(situation)

    def _top(self, situation: Situation, with_item: bool) -> tuple[np.ndarray, np.ndarray]:
        """The densest items' densities, and the sizes that they have within the span."""
        items = situation.candidates if with_item else situation.buffer
        sizes, values = np.fromiter(chain.from_iterable(items), float).reshape(-1, 2).T
        densities = values / sizes * (float(situation.units.density_unit) / self.promise.L)
        order = np.argsort(-densities)
        ends = np.minimum(sizes[order].cumsum() / situation.capacity, self._pace.span)
        ends[1:] -= ends[:-1].copy()
        return densities[order], ends

    def _buffers_level(self, situation: Situation) -> float:
        if situation.limit - situation.room > self._pace.room * situation.capacity * (1 + 1e-12):
            return math.inf  # the level had reached U before the buffer went past this room
        densities, sizes = self._top(situation, with_item=False)
        values, rest = (densities * sizes).cumsum(), np.maximum(1 - sizes.cumsum(), 1e-15)
        allowed = self.ratio * values[-1] if len(values) else 0.0
        return float(((allowed - values) / rest).min(initial=allowed))

    def _keeps_pace(self, situation: Situation) -> bool:
        """Whether the buffer with the item keeps up with φ, however far φ goes on."""
        curve, room, span, shift, share, offset = self._pace
        held = (situation.limit - situation.room + situation.item[0]) / situation.capacity
        position, window = min(held + offset, curve.end), span - shift
        if held > room or position < curve.sizes[0]:
            return held <= room
        level = np.interp(position, curve.sizes, curve.densities)
        densities, sizes = self._top(situation, with_item=True)
        credits = np.append(densities - np.maximum(0, densities - level) / self.ratio, 0)
        starts, gained = (np.append(0, each.cumsum()) for each in (sizes, sizes * credits[:-1]))
        # H is the least of its pieces' lines. Each comes nearest to M where their slopes agree.
        tops = position - np.interp(credits / share, curve.densities, curve.sizes, left=0)
        tops = tops.clip(max(0, window - curve.end + position), window)
        lows = np.append(position, position - tops)
        below = np.where(
            lows < curve.sizes[0],
            np.maximum(lows, 0),
            np.interp(lows, curve.sizes, curve.integrals),
        )
        lines = gained + credits * (tops + shift - starts)
        return bool((lines >= share * (below[0] - below[1:])).all())
