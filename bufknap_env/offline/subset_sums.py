"""Subset sums with a fixed choice among equal totals, on which the algorithms' moves depend."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from bufknap_env.basics.limits import MAX_TOTAL
from bufknap_env.compiled.jit import jit

_FEW = 12
_NARROW = 2**15
_MOST_BITS = 2**25


def subset_totals(sizes: Sequence[int], room: int, stride: int = 0) -> tuple[list[int], list[int]]:
    """The rising totals within `room`, and the positions of a subset that has the last of them.

    With a `stride`, a total is left out between two that are at most so far apart.
    """
    totals, chosen = _totals(
        np.array(sizes, np.int64), min(room, MAX_TOTAL), min(stride, MAX_TOTAL)
    )
    return totals.tolist(), chosen.tolist()


@jit
def _totals(sizes: np.ndarray, room: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Of equal totals, the one without the later size comes first."""
    totals = np.zeros(1, np.int64)
    origins = []  # for each size and total: twice its place before that size, plus 1 if it took it
    for size in sizes:
        fitting = np.searchsorted(totals, room - size, side="right")
        merged = np.zeros(len(totals) + fitting, np.int64)
        origin, without, taking, count = np.zeros_like(merged), 1, 0, 1
        while without < len(totals) or taking < fitting:
            if without == len(totals) or (
                taking < fitting and totals[taking] + size < totals[without]
            ):
                total, source, taking = totals[taking] + size, 2 * taking + 1, taking + 1
            else:
                total, source, without = totals[without], 2 * without, without + 1
            if count >= 2 and total - merged[count - 2] <= stride:
                count -= 1
            if stride or total > merged[count - 1]:
                merged[count], origin[count], count = total, source, count + 1
        totals = merged[:count]
        origins.append(origin[:count].copy())
    taken, place = np.zeros(len(sizes), np.bool_), len(totals) - 1
    for position in range(len(sizes) - 1, -1, -1):
        place, taken[position] = divmod(origins[position][place], 2)
    return totals, np.flatnonzero(taken)


def fullest_in_any_order(
    sizes: Sequence[int], room: int, goal: int, near_full: bool = False
) -> list[int] | None:
    """`fullest_subset`, for sizes that need not ascend."""
    order = sorted(range(len(sizes)), key=sizes.__getitem__)
    found = fullest_subset([sizes[position] for position in order], room, goal, near_full)
    return None if found is None else [order[position] for position in found]


def fullest_subset(
    sizes: Sequence[int], room: int, goal: int, near_full: bool = False
) -> list[int] | None:
    """The positions of a subset of the ascending `sizes` with a total in [goal, room], if any.

    Whether there is one is always decided exactly. Of up to 12 sizes it is the largest. Of more,
    it is the largest only if their number times `room` is at most 2**25, and not `near_full`,
    which is for goals so near the room that many sizes need packing.
    """
    total, few = sum(sizes), len(sizes) <= _FEW
    if total <= room:
        return list(range(len(sizes))) if total >= goal else None
    if room <= _NARROW if few else len(sizes) * room <= _MOST_BITS and not near_full:
        return _by_bit_sets(sizes, room, goal)
    stride = room - goal + 1  # no step of this length can jump over [goal, room]
    first, thinned = bisect_right(sizes, stride), near_full and not few
    first = first if thinned else min(first, max(0, len(sizes) - _FEW))
    totals, positions = subset_totals(sizes[first:], room, stride if thinned else 0)
    total, chosen = totals[-1], [first + position for position in positions]
    for position in reversed(range(first)):
        if total + sizes[position] <= room:
            chosen.append(position)
            total += sizes[position]
    return chosen if total >= goal else None


def _by_bit_sets(sizes: Sequence[int], room: int, goal: int) -> list[int] | None:
    """Bit k stands for the total `lowest + k`. From a lower one the best is out of reach."""
    sizes = sizes[: bisect_right(sizes, room)]
    prefixes = [0, *accumulate(sizes)]
    spare = prefixes[-1] - prefixes[bisect_right(prefixes, room) - 1]  # the most to leave out
    within = (2 << min(spare, room)) - 1
    sums, lowest, before = 1, 0, []
    for size, so_far in zip(sizes, prefixes[1:], strict=True):
        before.append((sums, lowest))
        rise = max(0, so_far - spare - lowest)
        sums, lowest = (sums | sums << size) >> rise & within, lowest + rise
    total = lowest + (sums & (2 << room - lowest) - 1).bit_length() - 1
    if total < goal:
        return None
    chosen = []
    for position in range(len(sizes) - 1, -1, -1):
        sums, lowest = before[position]
        if not sums >> total - lowest & 1:
            chosen.append(position)
            total -= sizes[position]
    return chosen
