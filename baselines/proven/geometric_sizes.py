"""Proportional, removable items below the ratio 4/3. docs/upper-bounds.md has the proof."""

import math
from bisect import bisect_right
from fractions import Fraction
from functools import cache, lru_cache

from baselines.paper.algorithm import Algorithm
from baselines.paper.size_classes import is_proportional_removable
from baselines.paper.subset_sums import fullest_subset
from bufknap_env import Problem, Situation

# Each r with the R that suffices for it. Each of these has a proof of its own.
_SMALL_BUFFERS = (
    (Fraction(10, 13), Fraction(293, 100)),
    (Fraction(4, 5), Fraction(4)),
    (Fraction(5, 6), Fraction(5)),
)
_FINEST = 100
_FEW = 12


class GeometricSizes(Algorithm):
    """Settles for a packing of r. Until then it holds the smallest items of each class of sizes.

    The classes are a factor r apart, and the ratio is 1/r.
    """

    name = "geometric-sizes"
    applies_to = "proportional, removable problems with R ≥ 2.93"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._share = self.proven_share(problem)

    @staticmethod
    def covers(problem: Problem) -> bool:
        return is_proportional_removable(problem) and _SMALL_BUFFERS[0][1] <= problem.R

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        return max(r for r, room in rooms() if room <= problem.R)

    def keep(self, situation: Situation) -> list[bool]:
        candidates, capacity = situation.candidates, situation.capacity
        cuts = _cuts(self._share, capacity)
        order = sorted(range(len(candidates)), key=candidates.__getitem__)
        sizes = [candidates[index][0] for index in order]
        chosen = packing_from(cuts[-1], sizes, capacity)
        held = sum(sizes) - situation.item[0]
        if chosen is None:
            chosen = _smallest_of_each_class(sizes, cuts, capacity)
        elif sum(sizes[position] for position in chosen) < held <= capacity:
            return [True] * len(situation.buffer) + [False]
        keep = [False] * len(candidates)
        for position in chosen:
            keep[order[position]] = True
        return keep


@cache
def rooms() -> tuple[tuple[Fraction, Fraction], ...]:
    """Every r on offer, with the R from which it is proven."""
    shares = (Fraction(q, q + 1) for q in range(6, _FINEST + 1))
    return (*_SMALL_BUFFERS, *((r, r * _class_count(r)) for r in shares))


def _class_count(r: Fraction) -> int:
    """The least n with r^(n + 1) ≤ 1 − r."""
    count = math.floor(math.log(1 - r) / math.log(r)) - 1
    while r ** (count + 1) > 1 - r:
        count += 1
    return count


@lru_cache(maxsize=1024)
def _cuts(r: Fraction, capacity: int) -> tuple[int, ...]:
    """The least size in each class, ascending, and then the goal. Smaller items are tiny."""
    least = math.floor((1 - r) * capacity) + 1
    cuts, part, whole = [], capacity, 1
    for _ in range(_class_count(r) + 1):
        part, whole = part * r.numerator, whole * r.denominator
        cuts.append(-(-part // whole))
    return (*(max(least, cut) for cut in reversed(cuts[1:])), cuts[0])


def _smallest_of_each_class(sizes: list[int], cuts: tuple[int, ...], capacity: int) -> list[int]:
    # The tiny items are class 0. All of them fit, as they would otherwise reach the goal.
    chosen, held = [], [0] * (len(cuts) + 1)
    for position, size in enumerate(sizes):
        j = bisect_right(cuts, size)
        if held[j] + size <= capacity:
            held[j] += size
            chosen.append(position)
    return chosen


def packing_from(goal: int, sizes: list[int], capacity: int) -> list[int] | None:
    """Positions in the ascending `sizes` with a total in [goal, capacity], if there are any.

    Of a few sizes it is the largest total. Of many, that would take exponential time when the goal
    is near the capacity, so only enough totals are followed to decide exactly.
    """
    if len(sizes) <= _FEW or sum(sizes) <= capacity:
        return fullest_subset(sizes, capacity, goal)
    stride = capacity - goal + 1  # no step of this length can jump over [goal, capacity]
    tiny = bisect_right(sizes, stride)
    totals = [(0, 0)]  # each with its positions as bits
    for position in range(tiny, len(sizes)):
        size, bit = sizes[position], 1 << position
        grown = [(total + size, bits | bit) for total, bits in totals if total + size <= capacity]
        merged, totals = sorted(totals + grown), []
        for entry in merged:
            # What takes a total to the goal takes one of two close neighbours there too.
            if len(totals) >= 2 and entry[0] - totals[-2][0] <= stride:
                totals.pop()
            totals.append(entry)
    total, bits = totals[-1]
    chosen = [position for position in range(tiny, len(sizes)) if bits >> position & 1]
    for position in reversed(range(tiny)):
        if total + sizes[position] <= capacity:
            total += sizes[position]
            chosen.append(position)
    return chosen if total >= goal else None
