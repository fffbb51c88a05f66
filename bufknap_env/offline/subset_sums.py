"""Subset sums with a fixed choice among equal totals, on which the algorithms' moves depend."""

from bisect import bisect_right
from collections.abc import Sequence

_FEW = 12
_NARROW = 2**15
_MOST_BITS = 2**25


def subset_totals(sizes: Sequence[int], room: int, stride: int = 0) -> list[tuple[int, int]]:
    """The rising totals within `room`, each with the positions of a subset as bits.

    With a `stride`, a total is left out between two that are at most so far apart.
    """
    totals = [(0, 0)]
    for position, size in enumerate(sizes):
        grown = [
            (each + size, bits | 1 << position) for each, bits in totals if each + size <= room
        ]
        merged, totals = sorted(totals + grown), [(0, 0)]
        for entry in merged[1:]:
            if len(totals) >= 2 and entry[0] - totals[-2][0] <= stride:
                totals.pop()
            if stride or entry[0] > totals[-1][0]:
                totals.append(entry)
    return totals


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
    total, bits = subset_totals(sizes[first:], room, stride * thinned)[-1]
    chosen = [position for position in range(first, len(sizes)) if bits >> position - first & 1]
    for position in reversed(range(first)):
        if total + sizes[position] <= room:
            chosen.append(position)
            total += sizes[position]
    return chosen if total >= goal else None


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
