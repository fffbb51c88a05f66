"""Some good next buffers of many items, at a cost that grows about as their number does.

One of them always keeps the best packing, where that is quick to find. Profiles are as in `few`,
and are values of real packings: exact while there are few undominated ones, and a little low after.
"""

import numpy as np

from bufknap_env.compiled.fronts import merge_shifted
from bufknap_env.compiled.jit import inlined, jit, kernel
from bufknap_env.compiled.packing import GAVE_UP, best_packing
from bufknap_env.wrappers.candidates.few import STEPS

_FIRST_DROPS = 8  # each of so many of the poorest items begins a choice
_MOST_PACKINGS = 128


@jit
def list_some(
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    excess: int,
    removable: bool,
    rooms: np.ndarray,
    top: int,
    drops: np.ndarray,
    profiles: np.ndarray,
    work: np.ndarray,
) -> int:
    """As `few.list_all`. `work` is the scratch space of `best_packing`."""
    sizes, values, capacity = sizes[:count], values[:count], rooms[STEPS - 1]
    in_best = np.zeros(count, np.bool_)
    best = best_packing(sizes, values, count, capacity, work, in_best)
    poorest = np.argsort(values / np.maximum(sizes, 1), kind="mergesort")
    if removable and excess > 0:
        order = np.concatenate((poorest[~in_best[poorest]], poorest[in_best[poorest]]))
        choices = _list_drops(sizes, values, excess, order[order != 0], drops)
    else:
        accepts, rejects = excess <= 0, not removable and sizes[0] > 0
        choices = accepts + rejects
        drops[:choices, :count] = 0
        drops[choices - 1, 0] = rejects

    at_risk = np.zeros(count, np.bool_)
    for choice in range(choices):
        at_risk |= drops[choice, :count] > 0
    fronts = np.zeros((3, 2, 2 * _MOST_PACKINGS), np.int64)
    shared, front, spare = fronts[0], fronts[1], fronts[2]
    shared_length = 1
    for item in poorest[::-1]:
        if not at_risk[item]:
            shared_length = _add(shared, shared_length, sizes[item], values[item], capacity, spare)
    for choice in range(choices):
        length, keeps_best = _copy(shared, shared_length, front), best != GAVE_UP
        for item in poorest[::-1]:
            if drops[choice, item]:
                keeps_best &= not in_best[item]
            elif at_risk[item]:
                length = _add(front, length, sizes[item], values[item], capacity, spare)
        for step in range(STEPS):
            at = np.searchsorted(front[0, :length], rooms[step], side="right") - 1
            profiles[choice, step] = front[1, at] / top
        if keeps_best:
            profiles[choice, STEPS - 1] = best / top
    return choices


@jit
def _list_drops(
    sizes: np.ndarray, values: np.ndarray, excess: int, order: np.ndarray, drops: np.ndarray
) -> int:
    """Each choice drops one item, then others in `order` until the rest fit.

    Those first items are the arriving one, the cheapest that is enough alone, and the poorest.
    """
    cheapest = 0
    for item in order:
        if sizes[item] >= excess and (cheapest == 0 or values[item] < values[cheapest]):
            cheapest = item
    choices = 0
    for first in np.concatenate((np.array([0, cheapest]), order[:_FIRST_DROPS])):
        dropped = drops[choices]
        dropped[: len(sizes)], dropped[first], left = 0, 1, excess - sizes[first]
        for item in order:
            if left > 0 and not dropped[item]:
                dropped[item], left = 1, left - sizes[item]
        for item in order[::-1]:  # what fits after all comes back
            if dropped[item] and item != first and left + sizes[item] <= 0:
                dropped[item], left = 0, left + sizes[item]
        is_new = left <= 0 < left + sizes[first]
        for earlier in range(choices):
            is_new &= (drops[earlier, : len(sizes)] != dropped[: len(sizes)]).any()
        choices += is_new
    return choices


@kernel
def _add(
    front: np.ndarray, length: int, size: int, value: int, capacity: int, spare: np.ndarray
) -> int:
    """Add an item to a front: the sizes and values of the undominated packings, both rising."""
    length = merge_shifted(front, length, size, value, capacity, spare)
    if length <= _MOST_PACKINGS:
        return _copy(spare, length, front)
    kept, band = 0, capacity / (_MOST_PACKINGS // 2)
    for at in range(length):  # keep the empty packing, and the last of each band of sizes
        if at in (0, length - 1) or int(spare[0, at] / band) < int(spare[0, at + 1] / band):
            front[0, kept], front[1, kept] = spare[0, at], spare[1, at]
            kept += 1
    return kept


@inlined
def _copy(source: np.ndarray, length: int, target: np.ndarray) -> int:
    for at in range(length):
        target[0, at], target[1, at] = source[0, at], source[1, at]
    return length
