"""What OPT can still become.

A front gives, for each room that later items can leave in the knapsack, the best value that the
items so far pack into that room. The past bears on OPT through its front alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.ceiling.budget import StateBudget
from bufknap_env.analysis.ceiling.distribution import Distribution, Kinds

_CELLS_AT_ONCE = 2**20
TOO_MANY_FRONTS = "more states of OPT than can be listed quickly"
# Steps of the budget
_PER_ARROW, _PER_CELL, _PER_LOOK_UP, _PER_BLOCK = 40, 3, 250, 100_000


class Arrows(NamedTuple):
    """A table's cells by target: those that lead to `t` are bounds[t] up to bounds[t + 1]."""

    bounds: np.ndarray
    sources: np.ndarray
    kinds: np.ndarray


class Step:
    """`table[front, kind]` is the front after one more item, out of `targets` fronts."""

    def __init__(self, table: np.ndarray, targets: int) -> None:
        self.table, self.targets = table, targets

    @cached_property
    def arrows(self) -> Arrows:
        cells = self.table.ravel()
        # Short integers are sorted by radix, which is several times as fast.
        order = np.argsort(cells.astype(np.min_scalar_type(self.targets)), kind="stable")
        bounds = np.append(0, np.bincount(cells, minlength=self.targets).cumsum())
        return Arrows(bounds, *np.divmod(order.astype(np.int32), self.table.shape[1]))


class Fronts:
    """All fronts of a stream, numbered from the empty one, 0.

    `steps[i]` applies the item of round i. After the last item only OPT matters, so the last
    step leads to an index into `optima`.
    """

    def __init__(self, stream: Distribution, kinds: Kinds, budget: StateBudget) -> None:
        self._budget = budget
        later_sizes = _totals(stream, budget)
        budget.spend(len(later_sizes) * len(kinds.sizes) * _PER_ARROW, TOO_MANY_FRONTS)
        number_type = np.min_scalar_type(stream.length * int(kinds.values.max()))
        # Column j is for the room that is left by later items of the total size later_sizes[j].
        wanted = kinds.sizes[:, None] + later_sizes
        fits = wanted <= later_sizes[-1]
        self._columns = np.where(
            fits, np.searchsorted(later_sizes, wanted), np.arange(len(later_sizes))
        )
        self._gains = (kinds.values[:, None] * fits).astype(number_type)
        self._numbers: dict[bytes, int] = {}
        rows, table = self._explore(stream.length - 1)
        self.count = len(rows)
        packed = np.maximum(rows[:, :1], rows[:, self._columns[:, 0]] + self._gains[:, 0])
        optima = np.unique(packed)
        self.optima = optima.astype(np.int64) if stream.length else np.zeros(1, dtype=np.int64)
        self.last = Step(np.searchsorted(optima, packed).astype(np.int32), len(optima))
        self.steps = [Step(table, self.count)] * stream.length
        if self.steps:
            self.steps[-1] = self.last
        self._numbers.clear()

    def optima_of(self, starts: np.ndarray) -> np.ndarray:
        """OPT in each final state, where those of `optima[i]` begin at `starts[i]`."""
        return np.repeat(self.optima, np.diff(starts))

    def _explore(self, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """The fronts of up to `depth` items, and the table of those that fewer items reach."""
        kinds, width = self._gains.shape
        rows = np.zeros((1, width), dtype=self._gains.dtype)
        self._numbers[rows.tobytes()] = 0
        levels, tables = [rows], [np.empty((0, kinds), dtype=np.int32)]
        while len(levels) <= depth and len(rows):
            self._budget.spend(rows.nbytes * kinds * _PER_CELL, TOO_MANY_FRONTS)
            blocks = np.array_split(rows, min(len(rows), 1 + rows.size * kinds // _CELLS_AT_ONCE))
            found = []
            for block in blocks:
                table, fresh = self._expand(block, sum(map(len, tables)))
                tables.append(table)
                found.append(fresh)
            levels.append(rows := np.concatenate(found))
        return np.concatenate(levels), np.concatenate(tables)

    def _expand(self, rows: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The table of the fronts from number `first` on, and the new fronts that they reach."""
        before = rows[:, None, :]
        after = np.maximum(before, rows.take(self._columns, axis=1) + self._gains)
        changed = (after != before).any(axis=2)
        reached = after[changed]
        self._budget.spend(_PER_BLOCK + len(reached) * _PER_LOOK_UP, TOO_MANY_FRONTS)
        numbers, known = self._numbers, len(self._numbers)
        keys = reached.view(f"V{rows[0].nbytes}").ravel().tolist()
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int32)
        table = np.empty(changed.shape, dtype=np.int32)
        table[:] = np.arange(first, first + len(rows))[:, None]
        table[changed] = found
        fresh = np.empty((len(numbers) - known, rows.shape[1]), dtype=rows.dtype)
        fresh[found[found >= known] - known] = reached[found >= known]
        self._budget.spend(len(fresh) * len(self._gains) * _PER_ARROW, TOO_MANY_FRONTS)
        return table, fresh


def _totals(stream: Distribution, budget: StateBudget) -> np.ndarray:
    """The total sizes that some of the items can have within the capacity, rising from 0."""
    most = min(stream.capacity, stream.length * stream.largest)
    spans, top = [np.zeros(1, dtype=np.int64)], 0
    for count in range(1, min(stream.length, most // stream.smallest) + 1):
        low, top = max(top + 1, count * stream.smallest), min(most, count * stream.largest)
        budget.spend((top + 1 - low) * _PER_ARROW, TOO_MANY_FRONTS)
        spans.append(np.arange(low, top + 1))
    return np.concatenate(spans)
