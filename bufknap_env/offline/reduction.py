"""Shrinking an instance to the items that are really in doubt, and searching those."""

import numpy as np

from bufknap_env.compiled.jit import kernel
from bufknap_env.offline.budget import Budget, BudgetExceeded, OutOfBudget
from bufknap_env.offline.core import CoreSearch
from bufknap_env.offline.relaxation import Relaxed, counting_bound, density_order, relax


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

    # Dividing by common factors rounds the capacity and every bound down to what can be reached.
    open_sizes, open_values = sizes[doubtful], values[doubtful]
    size_step, value_step = int(np.gcd.reduce(open_sizes)), int(np.gcd.reduce(open_values))
    open_sizes, open_values = open_sizes // size_step, open_values // value_step
    room //= size_step
    bundles = _Bundles(open_sizes, open_values, room)
    search = CoreSearch(bundles.sizes, bundles.values, room, (lower - banked) // value_step, budget)
    spent = None
    try:
        search.run(lambda: counting_bound(open_sizes, open_values, room, budget))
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


class _Bundles:
    """Equal items tied into bundles of 1, 2, 4, ..., from which any number of them can be made."""

    def __init__(self, sizes: np.ndarray, values: np.ndarray, room: int) -> None:
        self._grouped = np.lexsort((values, sizes))
        table = np.zeros((2, len(sizes)), dtype=np.int64)
        _tie_bundles(sizes, values, room, self._grouped, table[0], table[1])
        leaders = np.flatnonzero(table[1])
        self._starts, self._counts = table[:, leaders]
        self.sizes, self.values = sizes[leaders] * self._counts, values[leaders] * self._counts

    def members(self, flags: np.ndarray) -> np.ndarray:
        starts, counts = self._starts[flags], self._counts[flags]
        shifts = np.repeat(starts - (counts.cumsum() - counts), counts)
        return self._grouped[shifts + np.arange(len(shifts))]


@kernel
def _tie_bundles(
    sizes: np.ndarray,
    values: np.ndarray,
    room: int,
    grouped: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
) -> None:
    """At each bundle's first item, note where in `grouped` the bundle starts and how long it is."""
    start = 0
    while start < len(grouped):
        size, value, end = sizes[grouped[start]], values[grouped[start]], start + 1
        while end < len(grouped) and sizes[grouped[end]] == size and values[grouped[end]] == value:
            end += 1
        left, count = min(end - start, room // size), 1
        while left > 0:
            count = min(count, left)
            starts[grouped[start]], counts[grouped[start]] = start, count
            start, left, count = start + count, left - count, 2 * count
        start = end
