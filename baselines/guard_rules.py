"""Safe moves: the guard's rules, beside `LevelRule`. docs/theory/guard.md proves them."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from typing import Protocol

from baselines.paper import Algorithm
from baselines.paper.density_greedy import fill_by_density
from bufknap_env import Item, Situation, optimum
from bufknap_env.offline.subset_sums import fullest_in_any_order
from bufknap_env.problem.rules import checked_flags, total_size

_MOST_CAPACITIES = 1024
_FEW = 20  # the best packing of more items can be dear to find


class Correction(Protocol):
    def correct(self, situation: Situation, keep: list[bool]) -> list[bool]:
        """`keep` if it is safe and legal, or else a safe move that is close to it."""


class _UntilSafe:
    """For proportional items, where a packing of the goal keeps the guarantee whatever comes.

    `asked` is the exact ratio, where it is not the algorithm's own.
    """

    def __init__(self, algorithm: Algorithm, asked: Fraction | None) -> None:
        self._algorithm, self._asked = algorithm, asked
        self._goals: dict[int, int] = {}  # by capacity, as surds are slow

    def _goal(self, capacity: int) -> int:
        if capacity not in self._goals:
            if len(self._goals) >= _MOST_CAPACITIES:
                self._goals.clear()
            goal = self._algorithm.goal(capacity)
            if self._asked is not None:
                goal = min(goal, math.ceil(capacity / self._asked))
            self._goals[capacity] = goal
        return self._goals[capacity]


class AcceptUntilSafe(_UntilSafe):
    """Without eviction: accept whatever fits until the goal is packed."""

    def correct(self, situation: Situation, keep: list[bool]) -> list[bool]:
        move = checked_flags(situation, situation.fits)
        if move[-1] and not keep[-1]:
            packed = optimum(situation.buffer, situation.capacity).value
            move[-1] = packed < self._goal(situation.capacity)
        return move


class FollowUntilSafe(_UntilSafe):
    """With eviction: follow the algorithm until the goal can be packed, then keep it so."""

    def correct(self, situation: Situation, keep: list[bool]) -> list[bool]:
        goal, capacity = self._goal(situation.capacity), situation.capacity
        kept = list(compress(situation.candidates, keep))
        if total_size(kept) <= situation.limit and _packing(kept, capacity, goal):
            return keep
        packing = _packing(situation.candidates, capacity, goal)
        if not packing:
            return list(self._algorithm.keep(situation))
        return fill_by_density(situation, packing, preferred=keep)


class HoldTheAlgorithms:
    """For general, removable items, below the paper's ratio: hold all that the algorithm would."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm = algorithm

    def correct(self, situation: Situation, keep: list[bool]) -> list[bool]:
        candidates = situation.candidates
        required = list(compress(range(len(keep)), self._algorithm.keep(situation)))
        kept = list(compress(candidates, keep))
        lost = Counter(candidates[index] for index in required) - Counter(kept)
        if not lost and total_size(kept) <= situation.limit:
            return keep
        return fill_by_density(situation, required, preferred=keep)


def _packing(items: Sequence[Item], capacity: int, goal: int) -> Sequence[int]:
    """Proportional items that pack at least `goal`, if there are any: the best, if they are few."""
    if len(items) <= _FEW:
        best = optimum(items, capacity)
        return best.indices if best.value >= goal else ()
    return fullest_in_any_order([size for size, _ in items], capacity, goal, near_full=True) or ()
