"""Reductions that compare items with each other."""

import numpy as np

from bufknap_env.compiled.jit import kernel


def crowded_out(sizes: np.ndarray, values: np.ndarray, room: int) -> np.ndarray:
    """Flag each item that does not fit together with all those that are no larger and no worse.

    A packing with such an item lacks one of the others, which can take its place.
    """
    by_size = np.lexsort((-values, sizes))
    value_ranks = len(values) - np.sort(values).searchsorted(values)
    flags = np.empty(len(sizes), dtype=np.bool_)
    _flag_crowded(sizes, value_ranks, by_size, room, np.zeros(len(sizes) + 1, np.int64), flags)
    return flags


@kernel
def _flag_crowded(
    sizes: np.ndarray,
    value_ranks: np.ndarray,
    by_size: np.ndarray,
    room: int,
    tree: np.ndarray,
    flags: np.ndarray,
) -> None:
    """`tree` is a Fenwick tree of the sizes seen so far, by falling value."""
    for item in by_size:
        node = value_ranks[item]
        while node < len(tree):
            tree[node] += sizes[item]
            node += node & -node
        node, needed = value_ranks[item], 0
        while node > 0:
            needed += tree[node]
            node -= node & -node
        flags[item] = needed > room


class Bundles:
    """Equal items tied into bundles of 1, 2, 4, ..., from which any number of them can be made."""

    def __init__(self, sizes: np.ndarray, values: np.ndarray) -> None:
        self._grouped = np.lexsort((values, sizes))
        table = np.zeros((2, len(sizes)), dtype=np.int64)
        _tie_bundles(sizes, values, self._grouped, table[0], table[1])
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
        left, count = end - start, 1
        while left > 0:
            count = min(count, left)
            starts[grouped[start]], counts[grouped[start]] = start, count
            start, left, count = start + count, left - count, 2 * count
