"""Sampling futures, and choosing the move with the best mean hindsight value in them.

A list of items is an array with a row per item, densest first. A future is drawn in that order, so
that drawing can stop where items no longer matter, however long the stream. Sizes are never put on
a grid, so the same code serves exact fits and tiny items.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bufknap_env.compiled.jit import inlined, jit, kernel

# An item's columns. _OWNER is its row among the candidates, or _FUTURE.
DENSITY, SIZE, _OWNER = range(3)
_FUTURE = -1
# A scenario's columns: how many items to draw from the past and from the episode, a factor on the
# densities of each, and the share of the buffer's spare room that they may use.
COUNT, LEVEL, ROOM_SHARE, SCENARIO_FIELDS = 0, 2, 4, 5
# How a source is smoothed: the exponent of its densities' tails, how often a size is a new one,
# how far that strays, and a factor on all sizes.
TAIL, _NOVELTY, _SPREAD, _SCALE = range(4)
# The next item from a source, and how far the drawing has come.
_SURVIVAL, _LEFT = 2, 3
_BITS, _WORK = range(2)

_BEYOND_THE_BRIM = 12  # items drawn after the denser ones fill the knapsack
_MOST_DRAWN = 10_000
_EFFORT, _EFFORT_FOR_NOW = 400, 20_000  # items that one search may visit, beyond its first descent
_WORK_PER_DRAW, _WORK_PER_MOVE = 12, 36_000  # in visits too, so that no clock affects a move
_MOST_MOVES = 10
_FEWEST_FUTURES, _SCOUTS, _ROUND = 4, 32, 16
_CONFIDENCE = 2.5  # standard errors by which a move must trail to be dropped
_ROUNDING = 1e-9


class MoveOptions(NamedTuple):
    """With eviction the candidates must overflow `limit`; without it they must fit."""

    candidates: np.ndarray
    sizes: np.ndarray  # the candidates' sizes, as exact integers
    arriving: int
    removable: bool
    capacity: float
    limit: int
    largest: float  # size of a future item
    head_start: float  # a bonus for keeping the densest, as a share of the hindsight value


class Futures(NamedTuple):
    """The two sources of items, how each is smoothed, and a scenario for each future."""

    past: np.ndarray
    seen: np.ndarray
    smoothing: np.ndarray
    scenarios: np.ndarray


class Scratch(NamedTuple):
    items: np.ndarray  # the candidates and one future
    usable: np.ndarray  # those of them that a move can pack
    heads: np.ndarray
    paths: np.ndarray
    state: np.ndarray


@inlined
def _uniform(state: np.ndarray) -> float:
    """In (0, 1), from Knuth's 64-bit linear congruential generator."""
    state[_BITS] = state[_BITS] * 6364136223846793005 + 1442695040888963407
    return ((state[_BITS] >> 24 & (2**40 - 1)) + 0.5) / 2**40


@inlined
def _draw_next(
    source: np.ndarray, smoothing: np.ndarray, level: float, head: np.ndarray, state: np.ndarray
) -> None:
    """Put the densest of the draws that remain into `head`, by the law of order statistics."""
    count = len(source)
    if head[_LEFT] < 1:
        head[DENSITY] = -1.0
        return
    head[_SURVIVAL] *= math.exp(math.log(_uniform(state)) / head[_LEFT])
    head[_LEFT] -= 1
    share = min(max(1 - head[_SURVIVAL], _ROUNDING), 1 - _ROUNDING)
    # The known items cut the distribution into count + 1 equally likely parts.
    place = share * (count + 1)
    row = int(place)
    if row == 0:
        density = source[0, DENSITY] * place ** -smoothing[TAIL]
    elif row == count:
        density = source[row - 1, DENSITY] * (count + 1 - place) ** smoothing[TAIL]
    else:
        above = source[row - 1, DENSITY]
        density = above + (place - row) * (source[row, DENSITY] - above)
    if source[0, DENSITY] <= source[count - 1, DENSITY] * (1 + _ROUNDING):
        share = _uniform(state)  # the first few draws must stand for all sizes
    size = source[int(share * count), SIZE] * smoothing[_SCALE]
    if _uniform(state) < smoothing[_NOVELTY]:
        stray = smoothing[_SPREAD] * (_uniform(state) - 0.5)
        size *= (2 + stray) / (2 - stray)
    head[DENSITY], head[SIZE] = density * level, max(np.rint(size), 1.0)


@kernel
def _draw_future(
    decision: MoveOptions, futures: Futures, number: int, room: float, scratch: Scratch
) -> int:
    """Merge the candidates and a future into the items, and count them. Future -1 is empty."""
    candidates, capacity = decision.candidates, decision.capacity
    past, seen, smoothing, scenarios = futures
    items, _, heads, _, state = scratch
    scenario, largest = scenarios[number], min(decision.largest, room) * (number >= 0)
    count = owner = drawn = beyond = 0
    for side in range(2):
        heads[side, _SURVIVAL], heads[side, _LEFT] = 1.0, scenario[COUNT + side]
        source = seen if side else past
        _draw_next(source, smoothing[side], scenario[LEVEL + side], heads[side], state)
    while True:
        side = 0 if heads[0, DENSITY] > heads[1, DENSITY] else 1
        density, size = heads[side, DENSITY], heads[side, SIZE]
        if beyond == _BEYOND_THE_BRIM or drawn == _MOST_DRAWN or largest < 1:
            density = -1.0
        if owner < len(candidates) and candidates[owner, DENSITY] >= density:
            density, size = candidates[owner, DENSITY], candidates[owner, SIZE]
            items[count, _OWNER] = owner
            owner += 1
        elif density > 0:
            source = seen if side else past
            _draw_next(source, smoothing[side], scenario[LEVEL + side], heads[side], state)
            drawn += 1
            if size > largest:
                continue
            items[count, _OWNER] = _FUTURE
            beyond += capacity < 0 or room < 0
            room -= size
        else:
            state[_WORK] += _WORK_PER_DRAW * drawn
            return count
        items[count, DENSITY], items[count, SIZE] = density, size
        capacity -= size
        count += 1


@kernel
def _search(
    items: np.ndarray,
    count: int,
    capacity: float,
    room: float,
    best: float,
    effort: int,
    paths: np.ndarray,
) -> tuple[float, int, int]:
    """Branch and bound, in which the future items must fit `room` too.

    Return the best value above `best`, how many rows in `paths[1]` make it up (-1 if there is
    none), and the effort that is left, which is negative if the search was cut short.
    """
    value, best_depth = 0.0, -1
    row = depth = shared = 0
    while True:
        bound, left, free, ahead = value, capacity, room, row
        while ahead < count and left > 0:
            size = items[ahead, SIZE]
            part = min(size, left) if size <= capacity else 0.0
            if items[ahead, _OWNER] == _FUTURE:
                part = min(part, free) if size <= room else 0.0
                free -= part
            left -= part
            bound += part * items[ahead, DENSITY]
            ahead += 1
        effort -= ahead - row + 1
        if bound > best * (1 + _ROUNDING):
            skipped = False
            while row < count:
                size, future = items[row, SIZE], items[row, _OWNER] == _FUTURE
                if size > capacity or (future and size > room):
                    skipped = True
                elif skipped and best_depth >= 0 and effort > 0:
                    break  # the bound may have fallen
                else:
                    paths[0, depth] = row
                    depth += 1
                    capacity, room = capacity - size, room - size * future
                    value += size * items[row, DENSITY]
                row += 1
            if value > best * (1 + _ROUNDING):
                for level in range(shared, depth):
                    paths[1, level] = paths[0, level]
                best, best_depth, shared = value, depth, depth
            if row < count:
                continue
        if depth == 0 or effort < 0:
            return best, best_depth, effort
        depth -= 1
        shared = min(shared, depth)
        row = paths[0, depth]
        size, density, future = items[row, SIZE], items[row, DENSITY], items[row, _OWNER] == _FUTURE
        capacity, room = capacity + size, room + size * future
        value -= size * density
        # A copy in place of the item that was just left out gives nothing new: candidates, which
        # need no room, come before their future copies.
        while row < count and items[row, SIZE] == size and items[row, DENSITY] == density:
            row += 1


@kernel
def _hindsight(
    count: int,
    kept: np.ndarray,
    capacity: float,
    room: float,
    effort: int,
    packed: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float]:
    """The best packing of the `kept` candidates and of future items that fit `room` together.

    Return its value and the size of its future items, and mark its candidates in `packed`.
    """
    items, usable, _, paths, state = scratch
    length = 0
    for row in range(count):
        owner = int(items[row, _OWNER])
        if items[row, SIZE] <= room if owner == _FUTURE else kept[owner]:
            for column in range(3):
                usable[length, column] = items[row, column]
            length += 1
    effort += 2 * length
    best = coming = forced_value = forced_size = forced_coming = 0.0
    forced_owner = _FUTURE
    for attempt in range(2):
        to_beat = max(0.0, best - forced_value)
        value, depth, unspent = _search(
            usable, length, capacity - forced_size, room - forced_coming, to_beat, effort, paths
        )
        state[_WORK] += 2 * count + effort - unspent
        if attempt == 0 or depth >= 0 or forced_value > best:
            best, coming = value + forced_value, forced_coming
            for owner in range(len(packed)):
                packed[owner] = owner == forced_owner
            for level in range(depth):
                row = paths[1, level]
                if usable[row, _OWNER] == _FUTURE:
                    coming += usable[row, SIZE]
                else:
                    packed[int(usable[row, _OWNER])] = True
        if unspent >= 0 or attempt == 1:
            break
        # A search that is cut short never makes way for one large item among many small ones.
        # So the most valuable of the first few that it left out gets a search of its own.
        level = forced = 0
        for row in range(length):
            if level < depth and paths[1, level] == row:
                level += 1
            elif row - level < 4 and usable[row, SIZE] * usable[row, DENSITY] > forced_value:
                forced, forced_value = row, usable[row, SIZE] * usable[row, DENSITY]
        if forced_value <= 0.03 * best:
            break
        forced_size, forced_owner = usable[forced, SIZE], int(usable[forced, _OWNER])
        forced_coming = forced_size * (forced_owner == _FUTURE)
        usable[forced, SIZE] = math.inf
    return best, coming


@inlined
def _covers(kept: np.ndarray, packed: np.ndarray) -> bool:
    missing = False
    for owner in range(len(kept)):
        missing |= packed[owner] > kept[owner]
    return not missing


@kernel
def _eviction_moves(
    packings: np.ndarray, sizes: np.ndarray, limit: int, moves: np.ndarray, ranking: np.ndarray
) -> tuple[int, int]:
    """Write moves that each keep one of `packings` and fill up with the most used candidates.

    Return their number, and which of them keeps the densest: that one is added if need be.
    """
    order, uses = ranking[0, : len(sizes)], ranking[1]
    for owner in range(len(sizes)):
        uses[owner], place = 0, owner
        for packing in range(len(packings)):
            uses[owner] += packings[packing, owner]
        while place > 0 and uses[order[place - 1]] < uses[owner]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = owner
    count = 0
    for packing in range(len(packings)):
        known = count == len(moves) - 1
        for move in range(count):
            known = known or _covers(moves[move], packings[packing])
        if not known:
            room = limit
            for owner in range(len(sizes)):
                moves[count, owner] = packings[packing, owner] and sizes[owner] <= room
                room -= sizes[owner] * moves[count, owner]
            for owner in order:
                if not moves[count, owner] and sizes[owner] <= room:
                    moves[count, owner] = True
                    room -= sizes[owner]
            count += 1
    for owner in range(len(sizes)):
        moves[count, owner] = sizes[owner] <= limit
        limit -= sizes[owner] * moves[count, owner]
    for move in range(count):
        if _covers(moves[move], moves[count]):
            return count, move
    return count + 1, count


@kernel
def _eliminate(values: np.ndarray, futures: int, racing: np.ndarray) -> tuple[int, int]:
    """Drop moves that clearly trail. Return the leader, the first on ties, and how many remain."""
    leader, most = 0, -1.0
    for move in range(len(racing)):
        total = 0.0
        for future in range(futures * racing[move]):
            total += values[move, future]
        if racing[move] and total > most + _ROUNDING:
            leader, most = move, total
    remaining = 1
    for move in range(len(racing)):
        if racing[move] and move != leader:
            lag = squares = 0.0
            for future in range(futures):
                gap = values[leader, future] - values[move, future]
                lag, squares = lag + gap, squares + gap * gap
            close = lag * lag < _CONFIDENCE**2 * (squares - lag * lag / futures)
            racing[move] = close or (squares == 0 and futures < 2 * _SCOUTS)
            remaining += racing[move]
    return leader, remaining


@jit
def best_move(decision: MoveOptions, futures: Futures, seed: int) -> np.ndarray:
    """Return a flag per candidate."""
    _, sizes, arriving, removable, capacity, limit, _, head_start = decision
    count, scenarios = len(sizes), futures.scenarios
    rows = count + _MOST_DRAWN + 1
    values = np.empty((_MOST_MOVES, len(scenarios)))
    paths, state = np.empty((2, rows), np.int64), np.empty((1, 2), np.int64)[0]
    scratch = Scratch(np.empty((rows, 3)), np.empty((rows, 3)), np.empty((2, 4)), paths, state)
    flags = np.empty((_MOST_MOVES + _SCOUTS + 4, count), np.bool_)
    everything, packed, spare = flags[0], flags[1], flags[2]
    moves, packings = flags[3 : 3 + _MOST_MOVES], flags[3 + _MOST_MOVES :]
    state[_BITS], state[_WORK] = seed, 0
    held = -sizes[arriving]
    for owner in range(count):
        everything[owner] = moves[1, owner] = True
        moves[0, owner] = owner != arriving
        held += sizes[owner]
    room = capacity if removable else float(limit - held)

    # A literal argument would have Numba compile the callee a second time.
    zero: Any = np.int64(0)
    move_count, densest = zero + 2, -1
    if removable:
        # The first scout sees no future. So the first move, which wins ties, holds the best packing
        # of the candidates.
        scouts = 0
        while scouts <= (_SCOUTS if 3 * state[_WORK] < _WORK_PER_MOVE else _FEWEST_FUTURES):
            length = _draw_future(decision, futures, scouts - 1, room, scratch)
            effort = _EFFORT if scouts else _EFFORT_FOR_NOW
            _hindsight(length, everything, capacity, room, effort, packings[scouts], scratch)
            state[_WORK] *= scouts > 0
            scouts += 1
        move_count, densest = _eviction_moves(packings[:scouts], sizes, limit, moves, paths)
    racing = np.empty((1, move_count), np.bool_)[0]
    for move in range(move_count):
        racing[move] = True

    leader, remaining, future = 0, move_count, zero
    while remaining > 1:
        length = _draw_future(decision, futures, future, room, scratch)
        # With all candidates and all the room: no move does better, and many do as well.
        effort = zero + _EFFORT
        most, coming = _hindsight(length, everything, capacity, room, effort, packed, scratch)
        for move in range(move_count):
            free = room
            if not removable:
                filled = held + move * sizes[arriving]
                unfilled = max(0.0, capacity - filled)
                free = unfilled + scenarios[future, ROOM_SHARE] * (limit - filled - unfilled)
            values[move, future] = 1.0
            if racing[move] and not (coming <= free and _covers(moves[move], packed)):
                value, _ = _hindsight(length, moves[move], capacity, free, effort, spare, scratch)
                values[move, future] = min(1.0, value / most)
            values[move, future] += head_start * (move == densest)
        future += 1
        spent = future >= _FEWEST_FUTURES and state[_WORK] > _WORK_PER_MOVE
        if spent or future == len(scenarios):
            return moves[_eliminate(values, future, racing)[0]]
        if future >= _SCOUTS and future % _ROUND == 0:
            leader, remaining = _eliminate(values, future, racing)
    return moves[leader]
