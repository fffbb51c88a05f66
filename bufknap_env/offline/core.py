"""Dynamic programming over a widening core, after Pisinger's minknap (1997) and Martello,
Pisinger and Toth's combo (1999). It runs in short compiled bursts, so Ctrl-C is heard."""

from collections.abc import Callable

import numpy as np

from bufknap_env.offline import fronts
from bufknap_env.offline.budget import Budget
from bufknap_env.offline.fronts import (
    BEST,
    BEST_LINK,
    BREAK,
    LEFT,
    LINK,
    NO_LINK,
    RIGHT,
    SIDE,
    SIZE,
    STATES,
    STEPS,
    UPPER,
    VALUE,
    WORK,
)
from bufknap_env.offline.pairing import BYTES_PER_CHANGE, best_match, combined_changes
from bufknap_env.offline.relaxation import relax
from bufknap_env.offline.trail import Trail

# Work is counted in states merged, never in time, so an input always gives the same packing.
_BURST = 2_000_000
_FIRST_PAIRING = 10_000
_FIRST_BOUND = 50_000
_BOUND_WORK_PER_ITEM = 50
_PAIRING_SHARE = 8
_FIRST_ROWS = 2048
_STATE_BYTES = 24
# Shares of the memory budget. The rest is scratch space for pairing and for tidying the trail.
_FRONTS_SHARE = 0.55
_TRAIL_SHARE = 0.25
_SCRATCH_SHARE = 0.15


class CoreSearch:
    """Looks for the best packing worth more than `to_beat`, among items in density order."""

    def __init__(
        self, sizes: np.ndarray, values: np.ndarray, capacity: int, to_beat: int, budget: Budget
    ) -> None:
        self._capacity, self._budget = capacity, budget
        self._items = items = np.zeros((len(sizes) + 1, 4), dtype=np.int64)
        items[:-1, SIZE], items[:-1, VALUE], items[-1, SIZE] = sizes, values, 1
        items[1:, fronts.SIZE_BEFORE] = sizes.cumsum()
        items[1:, fronts.VALUE_BEFORE] = values.cumsum()
        start = relax(sizes, values, capacity)
        self._registers = registers = np.zeros(fronts.REGISTERS, dtype=np.int64)
        registers[LEFT] = registers[RIGHT] = registers[BREAK] = start.whole
        registers[STATES], registers[BEST_LINK] = 1, NO_LINK
        registers[BEST], registers[UPPER] = max(to_beat, start.value), start.bound
        self._sides = [np.empty((_FIRST_ROWS, 3), dtype=np.int64) for _ in range(2)]
        self._sides[0][0] = capacity - start.room, start.value, 0
        self._trail = Trail()
        self._flipped: list[int] | None = [] if start.value > to_beat else None

    def run(self, quick_bound: Callable[[], int], tighter_bound: Callable[[], int]) -> None:
        """Search to the end, or raise OutOfBudget. The bounds are called for if it drags on.

        They end it sooner, and never change the packing, which is the first of the best value.
        """
        registers = self._registers
        pair_at = _FIRST_PAIRING + 4 * len(self._items)
        bound_at = _FIRST_BOUND + _BOUND_WORK_PER_ITEM * len(self._items)
        bounds = [(0, quick_bound), (bound_at, tighter_bound)]  # after how much work each pays
        while True:
            work = int(registers[WORK])
            pause_at = min(pair_at, work + _BURST)
            first, second = self._sides
            status = fronts.widen(
                self._items, self._capacity, first, second, self._trail.leg, registers, pause_at
            )
            del first, second  # or growing the fronts could not free them
            self._budget.count(int(registers[WORK]) - work)
            if registers[BEST_LINK] != NO_LINK:
                self._flipped = self._trail.flipped(int(registers[BEST_LINK]))
                registers[BEST_LINK] = NO_LINK
            if status == fronts.SOLVED:
                return
            self._budget.check()
            if status == fronts.LEG_ENDED:
                self._end_leg()
            elif status == fronts.FRONT_FULL:
                self._grow()
            elif registers[WORK] >= pair_at:
                pair_at = 2 * int(registers[WORK]) + 1
                self._pair()
                while bounds and registers[WORK] >= bounds[0][0] and self._is_open():
                    registers[UPPER] = min(int(registers[UPPER]), bounds.pop(0)[1]())

    def packed(self) -> np.ndarray | None:
        """A flag per item for the best packing found, or None if none beats `to_beat`."""
        if self._flipped is None:
            return None
        flags = np.arange(len(self._items) - 1) < self._registers[BREAK]
        flags[self._flipped] ^= True
        return flags

    def upper_bound(self) -> int:
        left = fronts.front_bound(self._items, self._capacity, self._front(), self._registers)
        return min(left, int(self._registers[UPPER]))

    def _is_open(self) -> bool:
        return bool(self._registers[BEST] < self._registers[UPPER])

    def _front(self) -> np.ndarray:
        return self._sides[self._registers[SIDE]][: self._registers[STATES]]

    def _end_leg(self) -> None:
        allowed = _TRAIL_SHARE * self._budget.bytes
        self._trail.end_leg(self._front()[:, LINK])
        self._registers[STEPS] = 0
        if self._trail.bytes > 0.7 * allowed:
            self._trail.forget_dead_ends()
        if self._trail.bytes > allowed:
            raise self._budget.out_of_memory()

    def _grow(self) -> None:
        # A link has 31 bits for its row.
        most = min(int(_FRONTS_SHARE * self._budget.bytes) // (2 * _STATE_BYTES), 2**31 - 1)
        rows = len(self._sides[0])
        if rows >= most:
            raise self._budget.out_of_memory()
        rows = min(4 * rows, most)
        side = self._registers[SIDE]
        self._sides[1 - side] = np.empty((rows, 3), dtype=np.int64)
        self._sides[1 - side][: self._registers[STATES]] = self._front()
        self._registers[SIDE] = 1 - side
        self._sides[side] = np.empty((rows, 3), dtype=np.int64)

    def _pair(self) -> None:
        """Try each state with one outside item, then with the subsets of the nearest ones.

        If those subsets cover every item still open, the two lists meet in the middle and the
        search is over.
        """
        registers = self._registers
        marks = np.empty(len(self._items) - 1, dtype=np.bool_)
        fronts.mark_open(self._items, self._capacity, registers, marks)
        outside = np.flatnonzero(marks)
        if len(outside):
            outside = outside[np.abs(outside - registers[BREAK]).argsort(kind="stable")]
            signs = np.where(outside < registers[BREAK], -1, 1)
            sizes, values = signs * self._items[outside, SIZE], signs * self._items[outside, VALUE]
            self._offer(sizes, values, lambda change: [int(outside[change])])
            longest = int(_SCRATCH_SHARE * self._budget.bytes) // BYTES_PER_CHANGE * 2
            work = int(registers[WORK]) // _PAIRING_SHARE
            sizes, values, masks, covered = combined_changes(sizes, values, work, longest)
            bits = 1 << np.arange(covered)
            self._offer(
                sizes, values, lambda change: outside[:covered][masks[change] & bits > 0].tolist()
            )
            if covered < len(outside):
                return
        registers[UPPER] = registers[BEST]

    def _offer(
        self, sizes: np.ndarray, values: np.ndarray, items_of: Callable[[int], list[int]]
    ) -> None:
        front = self._front()
        match = best_match(front, sizes, values, self._capacity)
        if match.value > self._registers[BEST]:
            self._registers[BEST] = match.value
            in_core = self._trail.flipped(int(front[match.state, LINK]))
            self._flipped = in_core + items_of(match.change)
