"""Completing the front's states with items from outside the core."""

from typing import NamedTuple

import numpy as np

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
    all_sizes = all_values = masks = np.zeros(1, dtype=np.int64)
    covered = 0
    while covered < min(len(sizes), _MOST_ITEMS) and 2 * len(masks) <= min(work, longest):
        all_sizes = np.concatenate((all_sizes, all_sizes + sizes[covered]))
        order = all_sizes.argsort(kind="stable")
        all_values = np.concatenate((all_values, all_values + values[covered]))[order]
        rising = np.ones(len(order), dtype=np.bool_)
        rising[1:] = all_values[1:] > np.maximum.accumulate(all_values)[:-1]
        order = order[rising]
        all_sizes, all_values = all_sizes[order], all_values[rising]
        masks = np.concatenate((masks, masks | 1 << covered))[order]
        work -= len(rising)
        covered += 1
    return all_sizes, all_values, masks, covered
