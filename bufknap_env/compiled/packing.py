"""The exact optimum of an episode-sized input, by branch and bound with a budget.

It creates no array, so the batch can call it for every episode. Where branching explodes it gives
up early, and the caller turns to `bufknap_env.optimum`.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import Cells, cells
from bufknap_env.compiled.jit import inlined, kernel

GAVE_UP = -1
MOST_ITEMS = 256
_MOST_BRANCHES = 20_000

# Bounds are floats; this margin covers their rounding, so no better packing is ever cut off.
_MARGIN = 1 + 1e-12

# Where each table begins in the scratch space. A caller may keep its items in the spare two.
_STRIDE = MOST_ITEMS + 8
_DENSITY, _SOURCE, _SIZE, _VALUE, _SMALLEST_AHEAD = range(0, 5 * _STRIDE, _STRIDE)
_SIZE_AHEAD, _VALUE_AHEAD, _PATH, _BEST_PATH, SPARE = range(5 * _STRIDE, 10 * _STRIDE, _STRIDE)


def new_work() -> np.ndarray:
    """Scratch space for `best_packing`. Each thread needs its own."""
    return np.zeros(SPARE + 2 * MOST_ITEMS, dtype=np.int64)


@inlined
def _sort_by_density(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, work: Cells
) -> int:
    """Copy the items worth packing into `work`, densest first, and return their number."""
    useful = 0
    for source in range(count):
        # Positive floats order as their bits do. The lowest byte makes the keys distinct.
        bits = np.float64(values[source] / sizes[source]).view(np.int64)
        work[_PATH + useful] = bits & ~255 | 255 - source
        useful += (sizes[source] <= capacity) & (values[source] > 0)
    # The keys and ranks borrow the paths' tables, which are not yet in use.
    # Counting the denser items has no branch to mispredict, unlike a sort. Four go at a time.
    for first in range(0, useful, 4):
        cell = _PATH + first
        key_0, key_1, key_2, key_3 = work[cell], work[cell + 1], work[cell + 2], work[cell + 3]
        rank_0 = rank_1 = rank_2 = rank_3 = 0
        for other in range(useful):
            key = work[_PATH + other]
            rank_0, rank_1 = rank_0 + (key > key_0), rank_1 + (key > key_1)
            rank_2, rank_3 = rank_2 + (key > key_2), rank_3 + (key > key_3)
        cell = _BEST_PATH + first
        work[cell], work[cell + 1], work[cell + 2], work[cell + 3] = rank_0, rank_1, rank_2, rank_3
    for index in range(useful):
        key, rank = work[_PATH + index], work[_BEST_PATH + index]
        source = 255 - (key & 255)
        work[_DENSITY + rank], work[_SOURCE + rank] = key | 255, source
        work[_SIZE + rank], work[_VALUE + rank] = sizes[source], values[source]
    return useful


@inlined
def _sum_up(work: Cells, useful: int, capacity: int) -> None:
    """Note the smallest size, the total size and the total value from each rank on."""
    smallest, size, value = capacity + 1, 0, 0
    for rank in range(useful, -1, -1):
        if rank < useful:
            smallest = min(smallest, work[_SIZE + rank])
            size, value = size + work[_SIZE + rank], value + work[_VALUE + rank]
        work[_SMALLEST_AHEAD + rank] = smallest
        work[_SIZE_AHEAD + rank], work[_VALUE_AHEAD + rank] = size, value


@inlined
def _may_beat(work: Cells, rank: int, room: int, to_beat: int, cut: int) -> tuple[bool, int]:
    """Dantzig's bound: can the items from `rank` on, the last one cut, add more than `to_beat`?

    It also returns the rank of that last one. It looks for it from `cut`, as it seldom moves far.
    """
    left_out = work[_SIZE_AHEAD + rank] - room
    if left_out <= 0:
        return work[_VALUE_AHEAD + rank] > to_beat, cut
    while work[_SIZE_AHEAD + cut] < left_out:
        cut -= 1
    while work[_SIZE_AHEAD + cut + 1] >= left_out:
        cut += 1
    gain = work[_VALUE_AHEAD + rank] - work[_VALUE_AHEAD + cut]
    density = np.int64(work[_DENSITY + cut]).view(np.float64)
    return (gain + (work[_SIZE_AHEAD + cut] - left_out) * density) * _MARGIN >= to_beat + 1, cut


@inlined
def _search(work: Cells, useful: int, capacity: int, marking: bool) -> tuple[int, int]:
    """The optimum of the sorted items or GAVE_UP, and with `marking` the length of its path."""
    _sum_up(work, useful, capacity)
    room, value, best = capacity, 0, 0
    rank = depth = best_depth = cut = 0
    for _ in range(_MOST_BRANCHES):
        while work[_SMALLEST_AHEAD + rank] <= room:
            while work[_SIZE + rank] > room:
                rank += 1
            density = np.int64(work[_DENSITY + rank]).view(np.float64)
            if (value + room * density) * _MARGIN < best + 1:
                break
            work[_PATH + depth] = rank
            room -= work[_SIZE + rank]
            value += work[_VALUE + rank]
            depth += 1
            rank += 1
        if value > best:
            best, best_depth = value, depth
            if marking:
                for level in range(depth):
                    work[_BEST_PATH + level] = work[_PATH + level]
        promising = False
        while depth > 0 and not promising:
            depth -= 1
            rank = work[_PATH + depth] + 1
            room += work[_SIZE + rank - 1]
            value -= work[_VALUE + rank - 1]
            promising, cut = _may_beat(work, rank, room, best - value, cut)
        if not promising:
            return best, best_depth
    return GAVE_UP, 0


@kernel
def best_packing(
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    capacity: int,
    scratch: np.ndarray,
    chosen: np.ndarray | None,
) -> int:
    """Return the optimum of the first `count` items, or GAVE_UP. Mark them in `chosen`, if any."""
    if count > MOST_ITEMS:
        return GAVE_UP
    work = cells(scratch)
    useful = _sort_by_density(sizes, values, count, capacity, work)
    best, depth = _search(work, useful, capacity, chosen is not None)
    if chosen is not None and best != GAVE_UP:
        for source in range(count):
            chosen[source] = False
        for level in range(depth):
            chosen[work[_SOURCE + work[_BEST_PATH + level]]] = True
    return best


@kernel
def best_without_each(
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    capacity: int,
    scratch: np.ndarray,
    dropped: np.ndarray,
    results: np.ndarray,
) -> None:
    """For each item that is flagged in `dropped`, what `best_packing` returns for the others.

    The items are sorted only once. An item that is too large or worthless gets no result.
    """
    if count > MOST_ITEMS:
        return
    work = cells(scratch)
    others = _sort_by_density(sizes, values, count, capacity, work) - 1
    # The last place is out of the search's sight, and holds each item in turn.
    for rank in range(others, -1, -1):
        for table in (_DENSITY, _SOURCE, _SIZE, _VALUE):
            work[table + rank], work[table + others] = work[table + others], work[table + rank]
        if dropped[work[_SOURCE + others]]:
            results[work[_SOURCE + others]] = _search(work, others, capacity, False)[0]
