"""The best packing of some candidates, and the best without each of them, from one search.

The search is branch and bound. A branch lives while it may beat the best packing so far without
some candidate that it has not taken. Only the candidates in the best packing need such a record.
The bounds come from a table that serves every room: the optimum of each tail of the candidates,
with their sizes rounded down to a grid.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import Cells, cells, lowest_bit
from bufknap_env.compiled.jit import inlined, jit, kernel
from bufknap_env.compiled.packing import GAVE_UP, best_packing, best_without_each, new_work

UNIT_BITS = 28  # sizes and values are at most 2**28, and no room is much larger

_MOST_CANDIDATES = 62  # a set of them is the bits of an integer
_MOST_DIVES = 500
_FINEST = 9  # the grid has at most 2**9 steps
_STRIDE = 2**_FINEST + 16
_VALUE_SHIFT = 3  # so that the table's sums fit in 32 bits

# Where each table begins in the scratch space. The first four are in the order of density.
_SIZE, _VALUE, _BIT, _SMALLEST_AHEAD, _KEY, _WITHOUT, _BRANCHES = range(0, 7 * 64, 64)
_BOUND, _RANK, _ROOM, _GAIN, _TAKEN, _FIELDS = range(6)  # of a branch that waits


def packings_left(
    sizes: np.ndarray, values: np.ndarray, counts: np.ndarray, starts: np.ndarray, rooms: np.ndarray
) -> np.ndarray:
    """The values of the best packings, with a column for each of the falling `rooms`.

    Set i has `counts[i]` candidates, and owns the rows from starts[i] to starts[i + 1]. Its first
    row drops none, and its row 1 + j drops candidate j. A packing that is too hard is greedy.
    """
    left = np.empty((starts[-1], len(rooms)), dtype=np.int64)
    sets = sizes, values, counts, starts, rooms
    work = np.empty(_BRANCHES + 64 * _FIELDS, dtype=np.int64)
    if _search_all(*sets, work, np.empty(64 * _STRIDE, dtype=np.int32), left):
        _pack_one_by_one(*sets, new_work(), left)
    return left


@inlined
def _search(work: Cells, table: Cells, shift: int, room: int, droppable: int) -> tuple[int, int]:
    """Return the optimum or GAVE_UP, and the droppable candidates in it, which have records."""
    value = taken = best = needed = to_beat = rank = 0
    top = _BRANCHES
    for _ in range(_MOST_DIVES):
        # Follow the better bound, and leave the other branch waiting.
        while work[_SMALLEST_AHEAD + rank] <= room:
            size, worth, bit = work[_SIZE + rank], work[_VALUE + rank], work[_BIT + rank]
            rank += 1
            skipping = np.int64(table[rank * _STRIDE + (room >> shift)]) << _VALUE_SHIFT
            rest = np.int64(table[rank * _STRIDE + (max(0, room - size) >> shift)]) << _VALUE_SHIFT
            fits = size <= room
            takes = -np.int64(fits & (worth + rest > skipping))  # as a mask, to spare a branch
            bound = value + min(skipping, worth + rest)
            work[top + _BOUND], work[top + _RANK] = bound, rank
            work[top + _ROOM], work[top + _GAIN] = room - (size & ~takes), value + (worth & ~takes)
            work[top + _TAKEN] = taken | bit & ~takes
            top += _FIELDS * (fits & (bound > to_beat))
            room, value, taken = room - (size & takes), value + (worth & takes), taken | bit & takes
        # The poorer of this packing and the best counts for the candidates that it lacks.
        lacking, record = needed & ~taken, value
        if value > best:
            lacking, record = taken & droppable & ~needed, best
            best, needed = value, taken & droppable
        while lacking:
            cell = _WITHOUT + lowest_bit(lacking)
            work[cell] = max(work[cell], record)
            lacking &= lacking - 1
        while True:
            if top == _BRANCHES:
                return best, needed
            top -= _FIELDS
            to_beat, lacking = best, needed & ~work[top + _TAKEN]
            while lacking:
                to_beat = min(to_beat, work[_WITHOUT + lowest_bit(lacking)])
                lacking &= lacking - 1
            if work[top + _BOUND] > to_beat:
                break
        rank, room = work[top + _RANK], work[top + _ROOM]
        value, taken = work[top + _GAIN], work[top + _TAKEN]
    return GAVE_UP, 0


@kernel
def _search_all(
    sizes: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    rooms: np.ndarray,
    scratch: np.ndarray,
    bounds: np.ndarray,
    left: np.ndarray,
) -> bool:
    """Fill in `left`, with GAVE_UP where a search gave up. Return whether any did."""
    work, table, any_gave_up = cells(scratch), cells(bounds), False
    for row in range(len(counts)):
        first, moves, useful = starts[row], starts[row + 1] - starts[row], 0
        gave_up = counts[row] > _MOST_CANDIDATES
        for source in range(counts[row]):
            if gave_up:
                break
            # Positive floats order as their bits do. The lowest byte makes the keys distinct.
            density = np.float64(values[row, source] / sizes[row, source])
            work[_KEY + useful] = density.view(np.int64) & ~255 | source
            useful += values[row, source] > 0
        for index in range(useful):
            key, rank = work[_KEY + index], 0
            for other in range(useful):
                rank += work[_KEY + other] > key
            work[_SIZE + rank], work[_VALUE + rank] = sizes[row, key & 255], values[row, key & 255]
            work[_BIT + rank] = 1 << (key & 255)

        shift = UNIT_BITS - min(_FINEST, 4 + useful // 3)
        steps = (rooms[0] >> shift) + 1
        work[_SMALLEST_AHEAD + useful] = smallest = rooms[0] + 1
        for step in range(steps):
            table[useful * _STRIDE + step] = 0
        for rank in range(useful - 1, -1, -1):
            work[_SMALLEST_AHEAD + rank] = smallest = min(smallest, work[_SIZE + rank])
            size, worth = min(steps, work[_SIZE + rank] >> shift), work[_VALUE + rank]
            own, rounded_up = rank * _STRIDE, -(-worth >> _VALUE_SHIFT)
            for step in range(own, own + size):
                table[step] = table[step + _STRIDE]
            for step in range(own + size, own + steps):
                taking = np.int32(table[step + _STRIDE - size] + rounded_up)
                table[step] = max(table[step + _STRIDE], taking)

        for share in range(len(rooms) - 1, -1, -1):
            best, needed = GAVE_UP, 0
            if not gave_up:  # more room would make it no easier
                for source in range(counts[row]):
                    work[_WITHOUT + source] = 0
                best, needed = _search(work, table, shift, rooms[share], (1 << moves - 1) - 1)
                gave_up = best == GAVE_UP
            for move in range(first, first + moves):
                left[move, share] = best
            while needed:
                dropped = lowest_bit(needed)
                left[first + 1 + dropped, share] = work[_WITHOUT + dropped]
                needed &= needed - 1
        any_gave_up |= gave_up
    return any_gave_up


@jit
def _pack_one_by_one(
    all_sizes: np.ndarray,
    all_values: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    rooms: np.ndarray,
    work: np.ndarray,
    left: np.ndarray,
) -> None:
    """Fill in what the searches gave up on. A packing that is still too hard is greedy."""
    for row in range(len(counts)):
        sizes, values, count, first = all_sizes[row], all_values[row], counts[row], starts[row]
        droppable, order = starts[row + 1] - first - 1, np.empty(0, np.int64)
        for share, room in enumerate(rooms):
            if left[first, share] != GAVE_UP:
                continue
            chosen, rests = np.zeros(count, np.bool_), np.full(count, GAVE_UP)
            whole = best_packing(sizes, values, count, room, work, chosen)
            if whole == GAVE_UP:
                order = order if len(order) else _densest_first(sizes, values, count)
                whole = _pack_greedily(sizes, values, order, room, -1, chosen)
            left[first : first + 1 + droppable, share] = whole
            chosen[droppable:] = False
            best_without_each(sizes, values, count, room, work, chosen, rests)
            for dropped in range(droppable):
                if not (chosen[dropped] and values[dropped]):
                    continue
                if rests[dropped] == GAVE_UP:
                    order = order if len(order) else _densest_first(sizes, values, count)
                    rests[dropped] = _pack_greedily(sizes, values, order, room, dropped, None)
                left[first + 1 + dropped, share] = min(whole, rests[dropped])


@jit
def _densest_first(sizes: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Stored weights know ties as this comparison breaks them, which a sort would not."""
    order, placed = np.empty(count, np.int64), np.zeros(count, np.bool_)
    for rank in range(count):
        density = -1.0
        for index in range(count):
            if not placed[index] and values[index] > density * sizes[index]:
                order[rank], density = index, values[index] / sizes[index]
        placed[order[rank]] = True
    return order


@kernel
def _pack_greedily(
    sizes: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    room: int,
    dropped: int,
    chosen: np.ndarray | None,
) -> int:
    value = 0
    for index in order:
        if index != dropped and sizes[index] <= room:
            room, value = room - sizes[index], value + values[index]
            if chosen is not None:
                chosen[index] = True
    return value
