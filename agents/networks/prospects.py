"""The adaptive network's features: what each move leaves, beside what is likely to come.

The items so far stand in for those to come. Sizes count in knapsacks, and values in an estimate
of OPT. An eviction is described by where it leads if the least dense items then make room.

Stored policies depend on these numbers. Changing them needs a new network name.
"""

import math
from typing import NamedTuple

import numpy as np

from bufknap_env import Problem
from bufknap_env.compiled import history
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.compiled.history import denser_than, fractional_packing
from bufknap_env.compiled.intrinsics import Cells, cells
from bufknap_env.compiled.jit import kernel
from bufknap_env.compiled.packing import best_packing, new_work
from bufknap_env.envs.state import State

# fmt: off
_OF_EPISODE = (
    "removable", "announced", "log_seen", "inverse_seen", "log_to_come", "inverse_to_come",
    "log_rate", "root_spare_room", "log_mean_size", "size_spread", "log_density_spread",
    "log_value_spread", "correlation", "drift", "jumpiness", "worthless_share", "top_density",
    "log_size_to_come", "log_growth", "sortedness",
)
_OF_ITEM = (  # the one that the move drops first, or accepts
    "accepts", "rejects", "size", "log_size", "value", "log_value", "density_score",
    "over_threshold", "over_threshold_score", "over_room_threshold", "denser_share",
    "log_denser_count_to_come", "log_denser_size_to_come", "log_dearer_count_to_come",
    "log_denser_size_held",
)
_OF_ROOM = ("log_dropped", "dropped_value", "room", "log_room_in_items", "fitting_share")
_OUTLOOKS = (
    "packed", "packed_in_three_quarters", "packed_in_half", "packed_in_quarter",
    "with_poor_future", "with_usual_future", "with_rich_future",
    "with_one_item", "with_lucky_item", "with_any_size",
)
# fmt: on
FEATURES = (*_OF_EPISODE, *_OF_ITEM, *_OF_ROOM, *_OUTLOOKS, *(f"{x}_loss" for x in _OUTLOOKS))

_ITEM = len(_OF_EPISODE)
_ROOM = _ITEM + len(_OF_ITEM)
_OUTLOOK = _ROOM + len(_OF_ROOM)
_LOSS = _OUTLOOK + len(_OUTLOOKS)

_MOST_EVICTIONS = 10  # on offer in one step: the least dense
_MOST_SOLVED = 16  # candidates that are packed exactly; for more, the grid stands in
_STEPS = 64  # of the grid over the knapsack
_STRIDE = _STEPS + 8
_FUTURES = (0.3, 1.0, 3.0)  # times as many items as expected
_GUESSED_EXTRA = 5  # unannounced, as many items as so far are expected, and these
_TINY = 1e-30

# Tables over the grid, in the scratch space.
_SHARED, _OWN, _SPARE, _FUTURE = range(0, 4 * _STRIDE, _STRIDE)
# Rows of the candidates' table.
_SIZES, _VALUES, _KEPT_VALUES, _BY_DENSITY, _DROPPERS, _CANDIDATE_ROWS = range(6)


class _Scratch(NamedTuple):
    candidates: np.ndarray
    grids: np.ndarray
    work: np.ndarray


class _Outset(NamedTuple):
    """What all the moves of one decision share."""

    record: Cells
    item: int  # its place among the candidates, which is the last
    knapsack: int
    limit: int
    free: int  # the room that keeping all candidates would leave
    span: float  # the knapsack in capacities, in which the record counts sizes
    left: float  # items expected to come
    opt: float
    threshold: float  # the density that OPT is expected to reach down to
    room_threshold: float  # the same, for the room that is left


def describe_prospects(
    state: State, records: np.ndarray, problem: Problem
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a row of features per move, each decision's first row, and the moves' actions."""
    counts = np.full_like(state.held, 2)
    if problem.removable:
        counts = 1 + np.minimum(state.held, _MOST_EVICTIONS)
    starts = np.concatenate([[0], counts.cumsum()])
    features = np.empty((starts[-1], len(FEATURES)), dtype=np.float32)
    actions = np.full((len(counts), counts.max()), -1)
    candidates = np.empty((_CANDIDATE_ROWS, state.sizes.shape[1] + 1), dtype=np.int64)
    grids = np.empty(_FUTURE + len(_FUTURES) * _STRIDE, dtype=np.float32)
    scratch = _Scratch(candidates, grids, new_work())
    _describe_all(
        state, records, problem.removable, problem.augmented, scratch, starts, features, actions
    )
    return features, starts, actions


@kernel
def _describe_all(
    state: State,
    records: np.ndarray,
    removable: bool,
    augmented: bool,
    scratch: _Scratch,
    starts: np.ndarray,
    features: np.ndarray,
    actions: np.ndarray,
) -> None:
    candidates, grids = scratch.candidates, cells(scratch.grids)
    sizes, values = candidates[_SIZES], candidates[_VALUES]
    for row in range(len(state.held)):
        item, record, to_come = state.held[row], cells(records[row]), state.to_come[row]
        capacity, limit = state.capacity[row], state.limit[row]
        for slot in range(item):
            sizes[slot], values[slot] = state.sizes[row, slot], state.values[row, slot]
        sizes[item], values[item] = state.item_size[row], state.item_value[row]
        moves, offered = features[starts[row] : starts[row + 1]], actions[row]
        free = _plan_moves(candidates, item, limit, removable, offered, len(moves))

        knapsack = limit if augmented else capacity
        span, seen = knapsack / capacity, record[history.COUNT]
        left = float(to_come) if to_come >= 0 else seen + _GUESSED_EXTRA
        rate = max(left, 0.01) / seen
        packed, threshold = fractional_packing(record, span / (1 + rate))
        opt = packed * (1 + rate)
        for index in range(item + 1):
            opt = max(opt, float(values[index]))
        opt = max(opt, _TINY)
        room = min(span, (free + sizes[item]) / capacity)
        thresholds = threshold, fractional_packing(record, room / rate)[1]
        outset = _Outset(record, item, knapsack, limit, free, span, left, opt, *thresholds)
        _describe_episode(outset, removable, to_come, rate, cells(moves[0]))
        _tabulate_futures(record, span, rate, opt, grids)
        _pack_on_grid(candidates, item, 0, knapsack, opt, grids)

        for move in range(len(moves)):
            described = cells(moves[move])
            for column in range(_ITEM):
                described[column] = moves[0, column]
            action = offered[move]
            subject = action - FIRST_EVICTION if action >= FIRST_EVICTION else item
            denser = 0
            for index in range(item):
                dearer = (
                    float(values[index]) * sizes[subject] > float(values[subject]) * sizes[index]
                )
                denser += sizes[index] * dearer
            described[_ITEM], described[_ITEM + 1] = action == ACCEPT, action == REJECT
            size, value = sizes[subject] / capacity, float(values[subject])
            _describe_item(outset, size, value, denser / knapsack, described)
            _pack_on_grid(candidates, item, 1 << move, knapsack, opt, grids)
            left_free = _describe_kept(outset, 1 << move, scratch, described)
            _describe_outlooks(outset, left_free, removable, grids, described)

        for outlook in range(_LOSS - _OUTLOOK):
            best = moves[0, _OUTLOOK + outlook]
            for move in range(len(moves)):
                best = max(best, moves[move, _OUTLOOK + outlook])
            for move in range(len(moves)):
                # The root spreads out small losses, which most decisions turn on.
                moves[move, _LOSS + outlook] = math.sqrt(best - moves[move, _OUTLOOK + outlook])


@kernel
def _plan_moves(
    candidates: np.ndarray, item: int, limit: int, removable: bool, offered: np.ndarray, moves: int
) -> int:
    """Name the moves, and set bit m of a candidate's _DROPPERS if move m drops it.

    Return the room that keeping all candidates would leave.
    """
    sizes, values = cells(candidates[_SIZES]), cells(candidates[_VALUES])
    order, droppers = cells(candidates[_BY_DENSITY]), cells(candidates[_DROPPERS])
    free = limit
    for index in range(item + 1):
        order[index], droppers[index] = index, 0
        free -= sizes[index]
    offered[0], droppers[item] = REJECT, 1
    if not removable:
        offered[1] = ACCEPT
        return free
    gap = item
    while gap > 1:  # Shell sort, least dense first
        gap = max(1, gap * 5 // 11)
        for start in range(gap, item):
            slot, place = order[start], start
            density = values[slot] / sizes[slot] * (1 + 1e-9)
            while place >= gap and values[order[place - gap]] > density * sizes[order[place - gap]]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = slot
    for move in range(1, moves):
        first = order[move - 1]
        offered[move] = FIRST_EVICTION + first
        droppers[first] |= 1 << move
        room, rank = free + sizes[first], 0
        while room < 0:
            room += sizes[order[rank]] * (order[rank] != first)
            rank += 1
        for back in range(rank - 1, -1, -1):
            slot = order[back]
            if slot != first and sizes[slot] <= room:
                room -= sizes[slot]
            else:
                droppers[slot] |= 1 << move
    return free


@kernel
def _pack_on_grid(
    candidates: np.ndarray, item: int, bit: int, knapsack: int, opt: float, grids: Cells
) -> None:
    """The best packing at each step of the grid, with sizes between steps interpolated.

    With bit 0, of what every move keeps, into _SHARED. Else of what that move keeps, into _OWN.
    """
    for step in range(_STEPS + 1):
        grids[_OWN + step] = grids[_SHARED + step] if bit else 0
    for index in range(item + 1):
        droppers = candidates[_DROPPERS, index]
        if (droppers != 0) != (bit != 0) or droppers & bit:
            continue
        steps = candidates[_SIZES, index] / knapsack * _STEPS
        whole = min(int(steps), _STEPS - 1)
        part, value = np.float32(steps - whole), np.float32(candidates[_VALUES, index] / opt)
        for step in range(_STEPS):
            above = grids[_OWN + step + 1]
            grids[_SPARE + step] = above + part * (grids[_OWN + step] - above) + value
        for step in range(_STEPS - whole):
            cell = _OWN + whole + 1 + step
            grids[cell] = max(grids[cell], grids[_SPARE + step])
    if not bit:
        for step in range(_STEPS + 1):
            grids[_SHARED + step] = grids[_OWN + step]


@kernel
def _tabulate_futures(record: Cells, span: float, rate: float, opt: float, grids: Cells) -> None:
    """What the items to come would put into each part of the knapsack, if they could be cut."""
    for future in range(len(_FUTURES)):
        copies, group, size_before, value_before = rate * _FUTURES[future], 0, 0.0, 0.0
        density, ends = 0.0, 0.0
        for step in range(_STEPS + 1):
            room = step * span / _STEPS
            while room > ends:
                value_before += density * (ends - size_before)
                size_before, density, ends = ends, 0.0, math.inf
                if group < record[history.GROUPS]:
                    size = record[history.GROUP_SIZE + group]
                    density, ends = (
                        record[history.GROUP_VALUE + group] / (size * opt),
                        size_before + copies * size,
                    )
                group += 1
            grids[_FUTURE + future * _STRIDE + step] = value_before + density * (room - size_before)


@kernel
def _clipped(number: float, bound: float) -> float:
    return max(-bound, min(bound, number))


@kernel
def _density_spread(record: Cells) -> float:
    return math.sqrt(record[history.DENSITY_SQUARES] / max(1.0, record[history.VALUED] - 1))


@kernel
def _density_score(record: Cells, density: float) -> float:
    centred = math.log(density + _TINY) - record[history.ORIGIN] - record[history.MEAN_LOG_DENSITY]
    return (
        _clipped(centred / (_density_spread(record) + 0.03), 4.0) if record[history.VALUED] else 0.0
    )


@kernel
def _describe_episode(
    outset: _Outset, removable: bool, to_come: int, rate: float, described: Cells
) -> None:
    record, span, opt = outset.record, outset.span, outset.opt
    seen, degrees = record[history.COUNT], max(1.0, record[history.VALUED] - 1)
    mean_size = record[history.TOTAL_SIZE] / seen / span
    size_spread, spread = math.sqrt(record[history.SIZE_SQUARES] / degrees), _density_spread(record)
    covariance = record[history.CROSS_PRODUCTS] / degrees
    value_spread = math.sqrt(max(0.0, size_spread**2 + spread**2 + 2 * covariance))
    drift = record[history.RECENT_LOG_DENSITY] - record[history.MEAN_LOG_DENSITY]
    rises, falls = record[history.RISES], record[history.FALLS]
    numbers = (
        1.0 * removable,
        1.0 * (to_come >= 0),
        math.log(min(seen, 400.0)),
        1 / seen,
        math.log1p(min(max(to_come, 0), 400)),
        1 / (1 + to_come) if to_come >= 0 else 0.0,
        math.log(min(rate, 300.0) + 0.02),
        math.sqrt(min(outset.limit / outset.knapsack - 1, 3.0)),
        math.log(mean_size + 0.004),
        min(size_spread, 2.0),
        math.log(min(spread, 3.0) + 0.02),
        math.log(min(value_spread, 3.0) + 0.02),
        covariance / (size_spread * spread + 0.003),
        _clipped(drift / (spread + 0.03), 2.0),
        min(2.0, (record[history.JUMP_SQUARES] / degrees + 0.002) / (2 * spread**2 + 0.002)),
        1 - record[history.VALUED] / seen,
        _density_score(record, record[history.GROUP_VALUE] / record[history.GROUP_SIZE]),
        math.log(min(rate * seen * mean_size, 150.0) + 0.02),
        min(4.0, math.log(opt / max(fractional_packing(record, span)[0], _TINY))),
        4 * ((rises - falls) / (rises + falls + 1)) ** 3,  # cubed, so that chance leaves it near 0
    )
    for column in range(len(numbers)):
        described[column] = numbers[column]


@kernel
def _describe_item(
    outset: _Outset, size: float, value: float, denser_held: float, described: Cells
) -> None:
    record, span, opt = outset.record, outset.span, outset.opt
    seen, density = record[history.COUNT], value / size
    denser_count, denser_size = denser_than(record, size, value)
    dearer = 0.0
    for group in range(int(record[history.GROUPS])):
        count = record[history.GROUP_COUNT + group]
        dearer += count * (record[history.GROUP_VALUE + group] > value * count * (1 + 1e-9))
    # Half an item more, as one that nothing has beaten yet may still be beaten.
    rate = outset.left / (seen + 1)
    denser_size += 0.5 * record[history.TOTAL_SIZE] / seen
    over = math.log((density + _TINY) / (outset.threshold + _TINY))
    numbers = (
        size / span,
        math.log(size / span + 0.002),
        value / opt,
        math.log(value / opt + 0.001),
        _density_score(record, density),
        _clipped(over, 3.0),
        _clipped(over / (_density_spread(record) + 0.03), 4.0),
        _clipped(math.log((density + _TINY) / (outset.room_threshold + _TINY)), 3.0),
        (denser_count + 0.5) / seen,
        math.log(min(rate * (denser_count + 0.5), 300.0) + 0.05),
        math.log(min(rate * denser_size / span, 50.0) + 0.02),
        math.log(min(rate * (dearer + 0.5), 300.0) + 0.05),
        math.log1p(min(denser_held, 4.0)),
    )
    for column in range(len(numbers)):
        described[_ITEM + 2 + column] = numbers[column]


@kernel
def _describe_kept(outset: _Outset, bit: int, scratch: _Scratch, described: Cells) -> float:
    """What the move drops, and the best packing of the rest. Return the room that it leaves."""
    candidates, grids, work = scratch
    item, knapsack, free, opt = outset.item, outset.knapsack, outset.free, outset.opt
    sizes, kept_values = candidates[_SIZES], candidates[_KEPT_VALUES]
    dropped = dropped_value = packed = 0
    for index in range(item + 1):
        drops = candidates[_DROPPERS, index] & bit != 0
        kept_values[index] = 0 if drops else candidates[_VALUES, index]
        dropped, free = dropped + drops, free + drops * sizes[index]
        dropped_value += candidates[_VALUES, index] - kept_values[index]
        packed += kept_values[index]
    if outset.limit - free > knapsack:
        packed = -1
        if item < _MOST_SOLVED:
            packed = best_packing(sizes, kept_values, item + 1, knapsack, work, None)
    described[_ROOM] = math.log1p(min(dropped, 10))
    described[_ROOM + 1] = min(dropped_value / opt, 2.0)
    described[_OUTLOOK] = packed / opt if packed >= 0 else grids[_OWN + _STEPS]
    return free / knapsack


@kernel
def _describe_outlooks(
    outset: _Outset, room: float, removable: bool, grids: Cells, described: Cells
) -> None:
    """What the kept items would be worth beside several guesses at the future."""
    record, span, opt = outset.record, outset.span, outset.opt
    packed, seen = float(described[_OUTLOOK]), record[history.COUNT]
    reach = 1.0 if removable else min(1.0, room)  # the most that later items can take
    for quarter in range(1, 4):
        described[_OUTLOOK + quarter] = grids[_OWN + _STEPS - quarter * _STEPS // 4]

    poor = usual = rich = np.float32(packed)
    any_size, per_step = 0.0, outset.threshold * span / opt / _STEPS
    for step in range(1, int(reach * _STEPS) + 1):
        own = grids[_OWN + _STEPS - step]
        poor = max(poor, own + grids[_FUTURE + step])
        usual = max(usual, own + grids[_FUTURE + _STRIDE + step])
        rich = max(rich, own + grids[_FUTURE + 2 * _STRIDE + step])
        any_size += max(0.0, own + per_step * step - packed)

    fitting = gains = lucky = 0.0
    per_opt = 1 / opt
    for group in range(int(record[history.GROUPS])):
        count = record[history.GROUP_COUNT + group]
        size = record[history.GROUP_SIZE + group] / (count * span)
        fitting += count * (size <= room)
        if size <= reach:
            place = (1 - size) * _STEPS
            step = min(int(place), _STEPS - 1)
            own = grids[_OWN + step] + (place - step) * (
                grids[_OWN + step + 1] - grids[_OWN + step]
            )
            gain = max(0.0, own + record[history.GROUP_VALUE + group] * per_opt / count - packed)
            gains, lucky = gains + count * gain, lucky + count * (gain * gain) * (gain * gain)

    described[_ROOM + 2] = min(room, 2.5)
    described[_ROOM + 3] = math.log1p(min(room * span * seen / record[history.TOTAL_SIZE], 200.0))
    described[_ROOM + 4] = fitting / seen
    described[_OUTLOOK + 4], described[_OUTLOOK + 5], described[_OUTLOOK + 6] = poor, usual, rich
    described[_OUTLOOK + 7] = packed + gains / seen
    described[_OUTLOOK + 8] = packed + math.sqrt(math.sqrt(lucky / seen))
    described[_OUTLOOK + 9] = packed + any_size / _STEPS
