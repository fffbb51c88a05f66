"""Long, regular sequences, which small random changes never reach: floods and steady runs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.searching.mutations import Mutator
from bufknap_env.analysis.searching.player import Items
from bufknap_env.opponents.base import Adversary
from bufknap_env.playing.game import Draft
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import total_size
from bufknap_env.problem.variant import Problem

_FINENESS = (10, 40, 200, 1000)  # small items to a knapsack
_LONGEST = 3000
_RISES = (1.01, 3.0, 1000.0)  # from a run's first item to its last, in density
# A run's first and last size, and its count. Many unequal items in a buffer are dear to pack.
_RUNS = {(0.01, 0.2): 30, (0.001, 1.0): 60, (0.2, 0.5): 150, (0.3, 0.7): 150, (0.5, 1.0): 150}
_FLOODS_BESIDE_A_CASE = ((1000, 0.05), (200, 0.25), (40, 0.5), (200, 1))  # fineness and knapsacks
_LEVEL = 1000.0  # a density that is fine enough for a slow rise


class _Run(NamedTuple):
    """Items that go steadily from a first size and density to a last, between two other lists."""

    length: float
    sizes: tuple[float, float]
    densities: tuple[float, float]
    before: Items = ()
    after: Items = ()

    def reversed(self) -> "_Run":
        return _Run(self.length, self.sizes[::-1], self.densities[::-1])

    def draft(self, mutator: Mutator) -> Draft:
        count = min(_LONGEST, math.ceil(self.length))
        sizes = np.linspace(*self.sizes, count) * mutator.capacity
        values = sizes * np.geomspace(*self.densities, count)
        items = map(mutator.item, sizes, values)
        return Draft(mutator.capacity, (*self.before, *items, *self.after))


def _flood(fineness: int, knapsacks: float, density: float, rise: float = 1) -> _Run:
    return _Run(fineness * knapsacks, (1 / fineness, 1 / fineness), (density, density * rise))


def regular_sequences(mutator: Mutator, case: Items, most: int) -> Iterator[Draft]:
    """Floods and runs alone, then floods before, after and before the end of a bad `case`.

    The plain floods always come. Of the others, about `most` are taken at even steps.
    """
    overflowing = 1 + mutator.limit / mutator.capacity
    level = mutator.promise.L if mutator.promise else _LEVEL
    runs = [_flood(fineness, 1, level) for fineness in _FINENESS]
    for rise in (1,) if mutator.proportional else (1, *_RISES):
        runs += [_flood(fineness, overflowing, level, rise) for fineness in _FINENESS[:-1]]
        runs += [_Run(count, sizes, (level, level * rise)) for sizes, count in _RUNS.items()]
        runs += [_Run(count, sizes, (level * rise, level)) for sizes, count in _RUNS.items()]
    runs += [each.reversed() for each in runs]
    densities = [value / size for size, value in case if value] or [level]
    for density in (1,) if mutator.proportional else (min(densities) / 2, max(densities) * 1.01):
        for fineness, knapsacks in _FLOODS_BESIDE_A_CASE:
            small = _flood(fineness, knapsacks, density)
            for at in (0, len(case), len(case) - 1):
                runs.append(small._replace(before=case[:at], after=case[at:]))
    distinct, plain = list(dict.fromkeys(runs)), len(_FINENESS)
    step = math.ceil(len(distinct) / most)
    chosen = distinct[:plain] + distinct[plain + step - 1 :: step]
    return (each.draft(mutator) for each in chosen)


class WhileAffordable(Adversary):
    """Sends as many of a sequence's items as `work` pays for, in one episode.

    A packing of the buffer costs the square of the count held. One is counted for each eviction
    that an item needs and, for a `network`, for each item that it may accept for good.
    """

    def __init__(self, problem: Problem, draft: Draft, work: int, network: bool) -> None:
        self.capacity, self._items = draft
        self._removable, self._limit = problem.removable, problem.buffer_limit(draft.capacity)
        self._work, self._network = work, network

    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> Item | None:
        if len(items) == len(self._items):
            return None
        item, held = self._items[len(items)], len(buffer)
        fits = total_size(buffer) + item.size <= self._limit
        if self._removable and not fits:
            self._work -= held**2 * (1 + held * item.size // self._limit)
        elif self._network and fits and not self._removable:
            self._work -= held**2
        return item if self._work >= 0 else None
