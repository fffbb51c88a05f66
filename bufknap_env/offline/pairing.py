"""Completing the front's states with items from outside the core."""

from typing import NamedTuple

import numpy as np

from bufknap_env.compiled.jit import kernel
from bufknap_env.offline.fronts import SIZE, VALUE

_MOST_ITEMS = 62  # one bit each
BYTES_PER_CHANGE = 160  # at the peak of building the list


class Match(NamedTuple):
    value: int
    state: int
    change: int


def best_match(front: np.ndarray, sizes: np.ndarray, values: np.ndarray, capacity: int) -> Match:
    """The best state and change, in (size, value), that fit together. The value is -1 if none."""
    states = front[:, SIZE].searchsorted(capacity - sizes, "right") - 1
    totals = np.where(states >= 0, front[states, VALUE] + values, -1)
    change = int(totals.argmax())
    return Match(int(totals[change]), int(states[change]), change)


def combined_changes(
    sizes: np.ndarray, values: np.ndarray, work: int, longest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """List the undominated subsets of the first changes, as far as `work` and `longest` allow.

    Returns their sizes, values and bit masks, and how many changes were covered.
    """
    subsets, covered = np.zeros((3, 2), dtype=np.int64)[:, :1], 0  # a view, like the later ones
    while covered < min(len(sizes), _MOST_ITEMS) and 2 * subsets.shape[1] <= min(work, longest):
        merged = np.empty((3, 2 * subsets.shape[1]), dtype=np.int64)
        count = _merge(subsets, sizes[covered], values[covered], 1 << covered, merged)
        subsets = merged[:, :count]
        work -= merged.shape[1]
        covered += 1
    return subsets[0], subsets[1], subsets[2], covered


@kernel
def _merge(subsets: np.ndarray, size: int, value: int, bit: int, merged: np.ndarray) -> int:
    """Write the subsets without and with one more change, and return how many are undominated.

    Of two with equal sizes, the one without the change comes first.
    """
    sizes, values, masks = subsets[0], subsets[1], subsets[2]
    count, without, taking, written = len(sizes), 0, 0, 0
    for _ in range(2 * count):
        if without == count or (taking < count and sizes[taking] + size < sizes[without]):
            subset = sizes[taking] + size, values[taking] + value, masks[taking] | bit
            taking += 1
        else:
            subset = sizes[without], values[without], masks[without]
            without += 1
        if not written or subset[1] > merged[1, written - 1]:
            merged[0, written], merged[1, written], merged[2, written] = subset
            written += 1
    return written
