"""The optimum of a whole stream, in time that grows about in proportion to its length.

Branch and bound alone sorts in quadratic time and stops at MOST_ITEMS, so a long stream is first
cut down to the few items that can matter.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import cells
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.packing import GAVE_UP, MOST_ITEMS, SPARE, best_packing

_FEW_SUMS, _FEW_ITEMS = 24, 64  # up to these counts, plain branch and bound is quicker
_HALVINGS = 10
_FIRST_GAP = 0.005  # a guess at how far OPT is below its bound; a wrong one costs a second round
_ROUNDING = 1e-8  # covers the floats' errors over the longest stream


@kernel
def stream_optimum(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, scratch: np.ndarray
) -> int:
    """The optimum of the first `count` items, or GAVE_UP. Each of them must fit the capacity."""
    if count > _FEW_SUMS and capacity < 64 * SPARE and _proportional(sizes, values, count):
        return _fullest(sizes, count, capacity, scratch)
    if count > _FEW_ITEMS:
        best = _best_of_core(sizes, values, count, capacity, scratch)
        if best != GAVE_UP:
            return best
    return best_packing(sizes, values, count, capacity, scratch, None)


@inlined
def _proportional(sizes: np.ndarray, values: np.ndarray, count: int) -> bool:
    index = 0
    while index < count and sizes[index] == values[index]:
        index += 1
    return index == count


@kernel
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


@kernel
def _best_of_core(
    sizes: np.ndarray, values: np.ndarray, count: int, capacity: int, scratch: np.ndarray
) -> int:
    """Dembo and Hammer's test. At any price per unit of size, no packing is worth more than the
    capacity's price plus all items' gains over theirs, less the losses of the items in it.
    """
    price = _clearing_price(sizes, values, count, capacity)
    bound = price * capacity
    for index in range(count):
        bound += max(0.0, values[index] - price * sizes[index])
    core_sizes, core_values = scratch[SPARE:], scratch[SPARE + MOST_ITEMS :]
    gap = _FIRST_GAP * bound
    while True:
        kept = 0
        for index in range(count):
            if price * sizes[index] - values[index] <= gap + _ROUNDING * bound:
                if kept == MOST_ITEMS:
                    return GAVE_UP
                core_sizes[kept], core_values[kept] = sizes[index], values[index]
                kept += 1
        best = best_packing(core_sizes, core_values, kept, capacity, scratch, None)
        if best == GAVE_UP or bound - best <= gap:
            return best
        gap = bound - best


@inlined
def _clearing_price(sizes: np.ndarray, values: np.ndarray, count: int, capacity: int) -> float:
    """About the density above which the items just fill the knapsack."""
    low = high = 0.0
    for index in range(count):
        high = max(high, values[index] / sizes[index])
    for _ in range(_HALVINGS):
        middle, demand = (low + high) / 2, 0
        for index in range(count):
            demand += sizes[index] * (values[index] > middle * sizes[index])
        low, high = (middle, high) if demand > capacity else (low, middle)
    return low
