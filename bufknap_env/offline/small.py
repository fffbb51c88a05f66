"""The first attempt: episode-sized inputs, with as little Python around the search as can be."""

import struct
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from bufknap_env.basics.limits import MAX_CAPACITY, MAX_VALUE
from bufknap_env.compiled.jit import kernel
from bufknap_env.compiled.packing import GAVE_UP, MOST_ITEMS, best_packing, new_work

_NUMBERS = [struct.Struct(f"{count}q") for count in range(2 * MOST_ITEMS + 1)]


class _Scratch(threading.local):
    def __init__(self) -> None:
        numbers = np.zeros(3 * MOST_ITEMS + 1, dtype=np.int64)
        self.arrays = numbers, numbers.data, new_work()


_scratch = _Scratch()


def try_small(items: Sequence[Any] | np.ndarray, capacity: int) -> tuple[int, Any] | None:
    """The optimum and its indices, or None if the items are many, hard or not plainly valid."""
    count = len(items)
    if count > MOST_ITEMS:
        return None
    numbers, memory, work = _scratch.arrays
    if isinstance(items, np.ndarray):
        numbers[:count], numbers[count : 2 * count] = items[:, 0], items[:, 1]
    else:
        try:
            sizes, values = zip(*items, strict=True)
            _NUMBERS[2 * count].pack_into(memory, 0, *sizes, *values)
        except (TypeError, ValueError, struct.error):
            return None
    chosen = _solve_in_place(numbers, count, capacity, work)
    if chosen == GAVE_UP:
        return None
    answer = _NUMBERS[chosen + 1].unpack_from(memory)
    return answer[0], answer[1:]


@kernel
def _solve_in_place(numbers: np.ndarray, count: int, capacity: int, work: np.ndarray) -> int:
    """Replace sizes and values by the optimum and its indices. Return how many indices."""
    sizes, values, flags = numbers[:count], numbers[count : 2 * count], numbers[2 * count :]
    for item in range(count):
        if not (0 < sizes[item] <= MAX_CAPACITY and 0 <= values[item] <= MAX_VALUE):
            return GAVE_UP
    best = best_packing(sizes, values, count, capacity, work, flags)
    if best == GAVE_UP:
        return GAVE_UP
    numbers[0], chosen = best, 0
    for item in range(count):
        if flags[item]:
            chosen += 1
            numbers[chosen] = item
    return chosen
