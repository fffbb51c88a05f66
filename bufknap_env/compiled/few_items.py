"""The optimum of a few small numbers, by trying every subset, 32 at a time and with no branch."""

import numpy as np

from bufknap_env.compiled import lanes
from bufknap_env.compiled.intrinsics import Cells, on_stack
from bufknap_env.compiled.jit import inlined

FEW = 10
MOST_TO_THIN = 32
NARROW = 2**25  # sums of MOST_TO_THIN numbers below this fit int32

_CELLS = 2 * MOST_TO_THIN


@inlined
def _subset_sums(numbers: Cells, first: int, count: int) -> lanes.Lanes:
    """Lane i adds up those of the five numbers from `first` on whose bit is set in i."""
    sums = lanes.counting(32) * 0
    for bit in range(5):
        number = np.int32(numbers[min(first + bit, count - 1)] * (first + bit < count))
        sums = sums + lanes.only(lanes.counting(32) & 1 << bit > 0, number)
    return sums


@inlined
def best_subset(sizes: Cells, values: Cells, count: int, capacity: int) -> int:
    """The optimum of 1 to FEW items."""
    other_sizes, other_values = on_stack(32, np.int32), on_stack(32, np.int32)
    lanes.store(other_sizes, 0, _subset_sums(sizes, 5, count))
    lanes.store(other_values, 0, _subset_sums(values, 5, count))
    size_sums, value_sums = _subset_sums(sizes, 0, count), _subset_sums(values, 0, count)
    best = value_sums * 0
    for other in range(1 << max(0, count - 5)):
        fitting = size_sums <= capacity - other_sizes[other]
        best = lanes.larger(best, lanes.only(fitting, value_sums + other_values[other]))
    return lanes.largest(best)


@inlined
def worth_thinning(sizes: Cells, values: Cells, count: int) -> bool:
    """A guess from a sample of pairs. Where values follow sizes, `thin_out` leaves out few."""
    half, beaten = count >> 1, 0
    for index in range(half):
        beaten += (sizes[index] < sizes[half + index]) == (values[index] > values[half + index])
    return 4 * beaten > half


@inlined
def thin_out(
    sizes: Cells, values: Cells, count: int, capacity: int, kept_sizes: Cells, kept_values: Cells
) -> int:
    """Copy those of up to MOST_TO_THIN items that can matter, and return their number.

    The smallest optimal packing holds, with an item, all that are smaller and worth no less: else
    a swap would make it smaller. So an item that does not fit beside all those is left out.
    """
    narrow = on_stack(_CELLS, np.int32)
    for index in range(count):
        narrow[index], narrow[MOST_TO_THIN + index] = sizes[index], values[index]
    present = lanes.counting(MOST_TO_THIN) < count
    all_sizes = lanes.only(present, lanes.load(narrow, 0, MOST_TO_THIN))
    all_values = lanes.only(present, lanes.load(narrow, MOST_TO_THIN, MOST_TO_THIN))
    needed = all_sizes
    for index in range(count):
        size, value = narrow[index], narrow[MOST_TO_THIN + index]
        needed = needed + lanes.only((all_sizes > size) & (all_values <= value), size)
    lanes.store(narrow, 0, needed)
    kept = 0
    for index in range(count):
        kept_sizes[kept], kept_values[kept] = sizes[index], values[index]
        kept += narrow[index] <= capacity
    return kept
