"""The game on a grid, for one target ratio."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from bufknap_env.analysis.proving import kernels
from bufknap_env.analysis.proving.kernels import BITS, Search
from bufknap_env.analysis.proving.plans import (
    Plan,
    Sizes,
    maximal_replies,
    packable_totals,
)
from bufknap_env.basics.errors import InputError

_POSITIONS_PER_CALL = 100_000  # between two calls, Python can show progress and take Ctrl-C


class OutOfRoom(Exception):
    """The table is full, so the target is neither won nor lost."""


class GridGame:
    """Sizes are `smallest` to `capacity`; an episode's last item may be smaller."""

    def __init__(
        self,
        capacity: int,
        limit: int,
        target: Fraction,
        *,
        depth: int,
        smallest: int,
        table_bytes: int,
        on_positions: Callable[[int], object] | None = None,
    ) -> None:
        words, levels = capacity // BITS + 1, depth + 1
        rows = table_bytes // (8 * (3 + words) + 4)
        try:
            heads, table = np.zeros(2 ** (rows.bit_length() - 2), np.int32), _zeros(rows, 3 + words)
        except MemoryError:
            raise InputError(f"{table_bytes:,} bytes are not available; lower memory") from None
        self._depth, self._on_positions = depth, on_positions
        self._search = Search(
            capacity,
            limit,
            smallest,
            needed=np.array([max(1, math.ceil(alg * target)) for alg in range(capacity + 1)]),
            keys=np.random.default_rng(0).integers(2**63, size=capacity + 1),
            heads=heads,
            table=table,
            counters=_zeros(3),
            frames=_zeros(levels, 3),
            buffers=_zeros(levels, levels),
            totals=_zeros(levels, words),
            spoilers=_zeros(levels, words),
            packs=_zeros(levels, capacity + 1),
            used=_zeros(words),
            scratch=_zeros(words),
            dropped=_zeros(2 * levels),
        )

    def plans(self) -> Iterator[Plan]:
        """Plans that force the target: a shortest one, then one for each opening pair that can."""
        shortest = self._plan_from((), (), self._depth)
        if shortest is None:
            return
        yield shortest
        capacity, needed = self._search.capacity, self._search.needed
        sizes = range(self._search.smallest, capacity)
        for first, second in combinations_with_replacement(sizes, 2):
            totals = packable_totals((first, second), capacity)
            if first + second <= self._search.limit and needed[max(totals)] <= capacity:
                rest = self._plan_from((first, second), (first, second), self._depth - 2)
                if rest is not None:
                    yield Plan(first, {(first,): Plan(second, {(first, second): rest})})

    def _plan_from(self, held: Sizes, sent: Sizes, depth: int) -> Plan | None:
        length, item = self._quickest_win(held, sent, depth) or (0, 0)
        if not item:
            return None
        sent = (*sent, item)
        replies = maximal_replies((*held, item), self._search.limit)
        return Plan(item, {keep: self._plan_from(keep, sent, length - 1) for keep in replies})

    def _quickest_win(self, held: Sizes, sent: Sizes, depth: int) -> tuple[int, int] | None:
        """The fewest further items that force the target, and the first (0 if one is enough)."""
        search = self._search
        search.frames[0, kernels.COUNT] = len(held)
        search.buffers[0, : len(held)] = sorted(held, reverse=True)
        bits = sum(1 << total for total in packable_totals(sent, search.capacity))
        search.totals[0] = [(bits >> low) % 2**BITS for low in range(0, search.capacity + 1, BITS)]
        for length in range(1, depth + 1):
            search.counters[kernels.LEVEL] = -1
            verdict = kernels.OPEN
            while verdict == kernels.OPEN:
                before = int(search.counters[kernels.POSITIONS])
                verdict, item = kernels.advance(search, length, before + _POSITIONS_PER_CALL)
                if self._on_positions:
                    self._on_positions(int(search.counters[kernels.POSITIONS]) - before)
            if verdict == kernels.TABLE_FULL:
                raise OutOfRoom
            if verdict == kernels.WON:
                return length, item
        return None


def _zeros(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.int64)
