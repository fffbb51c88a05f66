"""The fullest subset of some sizes, for the first line of Algorithms 5 to 8."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache

import numpy as np

_FEW = 12
_NARROW = 2**15
_MOST_BITS = 2**25


def fullest_subset(sizes: Sequence[int], room: int, goal: int) -> list[int] | None:
    """The positions of a subset of the ascending `sizes` with a total in [goal, room], if any.

    Whether there is one is always decided exactly. It is the largest, unless there are more than
    12 sizes and their number times `room` is above 2**25: that problem is too hard for each step.
    """
    total = sum(sizes)
    if total <= room:
        return list(range(len(sizes))) if total >= goal else None
    if len(sizes) * room <= _MOST_BITS and (room <= _NARROW or len(sizes) > _FEW):
        return _by_bit_sets(sizes, room, goal)
    return _by_topping_up(sizes, room, goal)


def fullest_subsets(sizes: np.ndarray, room: int) -> tuple[np.ndarray, np.ndarray]:
    """For rows of a few ascending sizes: the subsets that `fullest_subset` picks, and their totals.

    All subsets are tried. Of equal totals the first, which avoids the last positions, is taken.
    """
    subsets = _all_subsets(sizes.shape[1])
    totals = sizes @ subsets.T.astype(float)  # exact, as a total that fits is below 2**53
    totals *= totals <= room
    best = totals.argmax(axis=1)
    return subsets[best], totals[np.arange(len(sizes)), best]


@cache
def _all_subsets(count: int) -> np.ndarray:
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def _by_bit_sets(sizes: Sequence[int], room: int, goal: int) -> list[int] | None:
    within_room = (2 << room) - 1
    sums, sums_before = 1, []
    for size in sizes:
        sums_before.append(sums)
        sums |= sums << size & within_room
    total = sums.bit_length() - 1
    if total < goal:
        return None
    chosen = []
    for position in range(len(sizes) - 1, -1, -1):
        if not sums_before[position] >> total & 1:
            chosen.append(position)
            total -= sizes[position]
    return chosen


def _by_topping_up(sizes: Sequence[int], room: int, goal: int) -> list[int] | None:
    """Pack the largest sizes exactly, then add the others, which cannot jump over [goal, room]."""
    first = min(bisect_right(sizes, room - goal + 1), max(0, len(sizes) - _FEW))
    subsets: dict[int, tuple[int, ...]] = {0: ()}
    for position in range(first, len(sizes)):
        for total, subset in list(subsets.items()):
            if total + sizes[position] <= room:
                subsets.setdefault(total + sizes[position], (*subset, position))
    total = max(subsets)
    chosen = list(subsets[total])
    for position in range(first - 1, -1, -1):
        if total + sizes[position] <= room:
            chosen.append(position)
            total += sizes[position]
    return chosen if total >= goal else None
