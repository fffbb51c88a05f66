"""The optimum of a whole stream, in time that grows about in proportion to its length.

Branch and bound alone sorts in quadratic time and stops at MOST_ITEMS, so a long stream is first
cut down to the few items that can matter. So is a short one, whose subsets can then all be tried.
"""

import numpy as np

from bufknap_env.compiled.few_items import (
    FEW,
    MOST_TO_THIN,
    NARROW,
    best_subset,
    thin_out,
    worth_thinning,
)
from bufknap_env.compiled.intrinsics import cells, on_stack
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.packing import GAVE_UP, MOST_ITEMS, SPARE, best_packing

_FEW_SUMS, _FEW_ITEMS = 24, 64  # up to these counts, plain branch and bound is quicker
_HALVINGS = 10
_ROOMS = 10_240  # two tables of so many take 160 kB of the stack
_FIRST_GAP = 0.005  # a guess at how far OPT is below its bound; a wrong one costs a second round
_ROUNDING = 1e-8  # covers the floats' errors over the longest stream


@kernel
def stream_optimum(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, scratch: np.ndarray
) -> int:
    """The optimum of the first `count` items, or GAVE_UP. Each of them must fit the capacity."""
    if count > _FEW_SUMS and capacity < 64 * SPARE and _proportional(sizes, values, count):
        return _fullest(sizes, count, capacity, scratch)
    if 0 < count <= MOST_TO_THIN and _narrow(values, count, capacity):
        if count > FEW and worth_thinning(cells(sizes), cells(values), count):
            kept_sizes, kept_values = scratch[SPARE:], scratch[SPARE + MOST_ITEMS :]
            count = thin_out(
                cells(sizes), cells(values), count, capacity, cells(kept_sizes), cells(kept_values)
            )
            sizes, values = kept_sizes, kept_values
        if count <= FEW:
            return best_subset(cells(sizes), cells(values), count, capacity)
    if count > _FEW_ITEMS:
        best = _best_of_core(sizes, values, count, capacity, scratch)
        if best != GAVE_UP:
            return best
    return _best_of_few(sizes, values, count, capacity, scratch)


@kernel
def _best_of_few(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, scratch: np.ndarray
) -> int:
    """Branch and bound or, where that gives up in a small capacity, the best for every room."""
    best = best_packing(sizes, values, count, capacity, scratch, None)
    if best != GAVE_UP or count > MOST_ITEMS or capacity >= _ROOMS:
        return best
    old, new = on_stack(_ROOMS, np.int64), on_stack(_ROOMS, np.int64)
    for room in range(capacity + 1):
        old[room] = 0
    for index in range(count):
        size, value = min(sizes[index], capacity + 1), values[index]
        for room in range(size):
            new[room] = old[room]
        for room in range(size, capacity + 1):
            new[room] = max(old[room], old[room - size] + value)
        old, new = new, old
    return int(old[capacity])


@inlined
def _narrow(values: np.ndarray, count: int, capacity: int) -> bool:
    bits = capacity
    for index in range(count):
        bits |= cells(values)[index]
    return bits < NARROW


@inlined
def _proportional(sizes: np.ndarray, values: np.ndarray, count: int) -> bool:
    index = 0
    while index < count and sizes[index] == values[index]:
        index += 1
    return index == count


@inlined
def _fullest(sizes: np.ndarray, count: int, capacity: int, scratch: np.ndarray) -> int:
    """Bit r is set when some packing leaves exactly r of the room."""
    rooms, top = cells(scratch), capacity >> 6
    for word in range(top + 2):
        rooms[word] = 0
    rooms[top] = 1 << (capacity & 63)
    for index in range(count):
        words, bits = sizes[index] >> 6, np.uint64(sizes[index] & 63)
        for word in range(top - words + 1):
            low, high = np.uint64(rooms[word + words]), np.uint64(rooms[word + words + 1])
            # Two shifts, as one by 64 is undefined.
            rooms[word] |= np.int64(low >> bits | high << np.uint64(1) << (np.uint64(63) - bits))
        if rooms[0] & 1:
            return capacity
    room = 0
    while not rooms[room >> 6] >> (room & 63) & 1:
        room += 1
    return capacity - room


@inlined
def _best_of_core(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, scratch: np.ndarray
) -> int:
    """Dembo and Hammer's test. At any price per unit of size, no packing is worth more than the
    capacity's price plus all items' gains over theirs, less the losses of the items in it and the
    gains of those left out. So within a `gap` of that bound, only items near the price are open.
    """
    price = _clearing_price(sizes, values, count, capacity)
    bound = price * capacity
    for index in range(count):
        bound += max(0.0, values[index] - price * sizes[index])
    core_sizes, core_values = scratch[SPARE:], scratch[SPARE + MOST_ITEMS :]
    gap = bound * min(_FIRST_GAP, 0.05 / count)
    while True:
        kept = int(np.int64(0))  # with a plain 0, Numba would compile `best_packing` once more
        room, packed, margin = capacity, 0, gap + _ROUNDING * bound
        for index in range(count):
            if kept == MOST_ITEMS:
                return GAVE_UP
            size, value = cells(sizes)[index], cells(values)[index]
            cells(core_sizes)[kept], cells(core_values)[kept] = size, value
            gain = value - price * size
            kept += abs(gain) <= margin
            room, packed = room - size * (gain > margin), packed + value * (gain > margin)
        best = _best_of_few(core_sizes, core_values, kept, max(room, 0), scratch)
        if best == GAVE_UP:
            return GAVE_UP
        shortfall = bound - packed - best if room >= 0 else np.inf
        if shortfall <= gap:
            return packed + best
        gap = min(shortfall, 4 * gap + 1)


@inlined
def _clearing_price(sizes: np.ndarray, values: np.ndarray, count: int, capacity: int) -> float:
    """About the density above which the items just fill the knapsack."""
    low = high = 0.0
    for index in range(count):
        high = max(high, values[index] / sizes[index])
    for _ in range(_HALVINGS if count <= MOST_ITEMS else 2 * _HALVINGS):
        middle, demand = (low + high) / 2, 0
        for index in range(count):
            # Unsigned, they become floats several at a time.
            size, value = np.uint64(cells(sizes)[index]), np.uint64(cells(values)[index])
            demand += cells(sizes)[index] if value > middle * size else 0
        low, high = (middle, high) if demand > capacity else (low, middle)
    return low
