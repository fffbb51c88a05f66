"""The optimum of a list of items that keeps growing."""

from collections.abc import Sequence

import numpy as np

from bufknap_env.compiled.fronts import merge_shifted
from bufknap_env.offline.exact import optimum

_MOST_PACKINGS = 5000  # past a front of so many, solving anew is faster


class RunningOptimum:
    """Keeps the undominated packings of the items so far, for as long as they are few."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._front, self._length = np.zeros((2, 1), np.int64), 1
        self._known = 0

    def of(self, items: Sequence[tuple[int, int]], count: int) -> int:
        """OPT of the first `count` items, which begin with those of the last call."""
        while self._known < count and self._length <= _MOST_PACKINGS:
            size, value = items[self._known]
            merged = np.empty((2, 2 * self._length), np.int64)
            self._length = merge_shifted(
                self._front, self._length, size, value, self._capacity, merged
            )
            self._front, self._known = merged, self._known + 1
        if self._known < count:
            return optimum(items[:count], self._capacity).value
        return int(self._front[1, self._length - 1])
