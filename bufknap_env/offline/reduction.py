"""Shrinking an instance to the items that are really in doubt, and searching those."""

import numpy as np

from bufknap_env.compiled.jit import kernel
from bufknap_env.offline.budget import Budget, BudgetExceeded, OutOfBudget
from bufknap_env.offline.core import CoreSearch
from bufknap_env.offline.dominance import Bundles, crowded_out
from bufknap_env.offline.relaxation import Relaxed, counting_bound, density_order, relax
from bufknap_env.offline.screening import line_bound


def solve(
    sizes: np.ndarray, values: np.ndarray, capacity: int, budget: Budget
) -> tuple[int, tuple[int, ...]]:
    """The optimum and its items' indices, for checked items. May raise BudgetExceeded."""
    order = np.flatnonzero((sizes <= capacity) & (values > 0))
    order = order[density_order(sizes[order], values[order])]
    sizes, values = sizes[order], values[order]

    def described(flags: np.ndarray) -> tuple[int, tuple[int, ...]]:
        return int(values[flags].sum()), tuple(np.sort(order[flags]).tolist())

    relaxed = relax(sizes, values, capacity)
    best = np.empty(len(order), dtype=np.bool_)
    lower = _pack_greedily(sizes, values, capacity, best)
    if lower == relaxed.bound:
        return described(best)

    # From here on, only packings that beat the greedy one matter.
    in_doubt = _in_doubt(sizes, values, relaxed, lower)
    certain = ~in_doubt
    certain[relaxed.whole :] = False
    room, banked = capacity - int(sizes[certain].sum()), int(values[certain].sum())
    doubtful = np.flatnonzero(in_doubt & (sizes <= room))
    if len(doubtful) == 0:
        return described(best)
    doubtful = doubtful[~crowded_out(sizes[doubtful], values[doubtful], room)]

    # Dividing by common factors rounds the capacity and every bound down to what can be reached.
    open_sizes, open_values = sizes[doubtful], values[doubtful]
    size_step, value_step = int(np.gcd.reduce(open_sizes)), int(np.gcd.reduce(open_values))
    open_sizes, open_values = open_sizes // size_step, open_values // value_step
    room //= size_step
    bundles = Bundles(open_sizes, open_values)
    search = CoreSearch(bundles.sizes, bundles.values, room, (lower - banked) // value_step, budget)
    spent = None
    try:
        search.run(
            lambda: line_bound(open_sizes, open_values, room),
            lambda: counting_bound(open_sizes, open_values, room, budget),
        )
    except OutOfBudget as stop:
        spent = str(stop)
    except MemoryError:
        spent = "this machine's free memory"
    if (packed := search.packed()) is not None:
        best = certain
        best[doubtful[bundles.members(packed)]] = True
    value, indices = described(best)
    if spent is not None and (upper := banked + value_step * search.upper_bound()) > value:
        del search  # a traceback would keep its fronts alive
        raise BudgetExceeded(spent, value, upper, indices)
    return value, indices


@kernel
def _pack_greedily(sizes: np.ndarray, values: np.ndarray, room: int, flags: np.ndarray) -> int:
    value = 0
    for item in range(len(sizes)):
        flags[item] = sizes[item] <= room
        if flags[item]:
            room -= sizes[item]
            value += values[item]
    return value


def _in_doubt(sizes: np.ndarray, values: np.ndarray, relaxed: Relaxed, lower: int) -> np.ndarray:
    """The items that a packing above `lower` may treat unlike the relaxation does.

    This is Dembo and Hammer's test (1980), with a margin that covers the rounding of its floats.
    """
    par = sizes * (values[relaxed.whole] / sizes[relaxed.whole])
    return np.abs(values - par) <= (relaxed.bound - lower) + 1e-14 * (values + par)
