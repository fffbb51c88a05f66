"""Ranking a decision's next buffers, and writing the numbers that a learner sees of them.

Users' stored models depend on these numbers and on this ranking. Changing them needs a new name.
"""

import math
from typing import NamedTuple

import numpy as np

from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, row_cells
from bufknap_env.compiled.jit import inlined, jit, kernel
from bufknap_env.compiled.observing import log_scale
from bufknap_env.compiled.packing import new_work
from bufknap_env.wrappers.candidates.few import FEW, MOST_CHOICES, STEPS, list_all
from bufknap_env.wrappers.candidates.many import list_some

OF_DECISION = (
    "item_size",
    "item_value",
    "item_log_value",
    "item_log_density",
    "log_packed",
    "root_log_packed",
    "room",
    "log_held",
    "log_ratio",
)
OF_CANDIDATE = (
    "exists",
    "keeps_item",
    "room",
    "dropped_size",
    "dropped_value",
    "smallest_size",
    "root_rank_loss",
    "packed",
    "root_packed_loss",
    *(f"packed_quarter_{quarter}" for quarter in "1234"),
    *(f"root_loss_quarter_{quarter}" for quarter in "1234"),
)
BOUND = 40.0  # of every number's size

_HEAD, _WIDTH = len(OF_DECISION), len(OF_CANDIDATE)
_PROMISE_WEIGHT, _PROMISE_MARGIN = 200.0, 0.05
_SHARES = np.arange(1, STEPS + 1, dtype=np.float32) / STEPS
# What is measured of each choice: its rank, its best packing, and its profile's mean by quarters.
_RANK, _PACKED, _QUARTERS, _MEASURES = 0, 1, 2, 6
_MEASURE_CELLS = MOST_CHOICES * _MEASURES
_WORK = len(new_work())
_CUT = 2.0  # of amounts that could grow without limit
_TAKEN = -1.0  # in place of the rank of a choice that has had its turn


class _Decision(NamedTuple):
    """The arriving item comes first in `sizes` and `values`. `top` is their largest value."""

    sizes: Cells
    values: Cells
    items: int
    capacity: int
    room: int
    top: int


@jit
def describe(
    numbers: np.ndarray,
    held_sizes: np.ndarray,
    held_values: np.ndarray,
    value_scales: np.ndarray,
    removable: bool,
    count: int,
    features: np.ndarray,
) -> np.ndarray:
    """Fill in the first features of each row, and return its `count` moves as bits.

    The lines of `numbers` are the knapsack, limit, room, item's size and value, and items held.
    """
    width = 1 + held_sizes.shape[1]
    moves = np.zeros((len(features), count, width if removable else 1), np.int8)
    sizes, values = np.empty(width, np.int64), np.empty(width, np.int64)
    drops = np.empty((MOST_CHOICES, width), np.int8)
    profiles, rooms = np.empty((MOST_CHOICES, STEPS), np.float32), np.empty(STEPS, np.int64)
    work = np.empty(_WORK, np.int64)
    for row in range(len(features)):
        capacity, room, items = numbers[0, row], numbers[2, row], 1 + numbers[5, row]
        sizes[0], values[0] = numbers[3, row], numbers[4, row]
        top = max(1, values[0])
        for slot in range(items - 1):
            sizes[1 + slot], values[1 + slot] = held_sizes[row, slot], held_values[row, slot]
            top = max(top, held_values[row, slot])
        for step in range(STEPS):  # in two parts, as a product could overflow
            rooms[step] = capacity // STEPS * (step + 1) + capacity % STEPS * (step + 1) // STEPS
        excess = sizes[0] - room
        if items <= FEW:
            choices = list_all(sizes, values, items, excess, removable, rooms, top, drops, profiles)
        else:
            choices = list_some(
                sizes, values, items, excess, removable, rooms, top, drops, profiles, work
            )
        decision = _Decision(cells(sizes), cells(values), items, capacity, room, top)
        best = _offer(decision, drops, profiles, choices, removable, features[row], moves[row])
        _write_decision(numbers, row, best, value_scales[row], row_cells(features, row))
    return moves


@inlined
def _write_decision(
    numbers: np.ndarray, row: int, best: float, scale: float, features: Cells
) -> None:
    capacity, limit, room = numbers[0, row], numbers[1, row], numbers[2, row]
    size, value, held = numbers[3, row], numbers[4, row], numbers[5, row]
    packed = best / capacity * scale
    log_packed = math.log(packed) if packed else 0.0
    features[0], features[1] = min(size / capacity, _CUT), min(value / max(best, 1.0), _CUT)
    features[2] = min(log_scale(value / capacity * scale), BOUND)
    features[3] = min(log_scale(value / max(size, 1) * scale), BOUND)
    features[4] = min(log_scale(packed), BOUND)
    # The root spreads out packings that are worth about the capacity, as proportional ones are.
    features[5] = 2 * math.copysign(math.sqrt(min(abs(log_packed), BOUND)), log_packed)
    features[6], features[7] = min(room / capacity, _CUT), log_scale(float(held))
    features[8] = log_scale(max(0.0, limit / capacity - 1))


@inlined
def _measure(profile: Cells, per_best: float, measures: Cells, first: int) -> None:
    """A choice ranks by its best packing, and by the promise of its smaller ones.

    A packing has promise if it is about as dense as the best, as later items may complete it.
    """
    promise, factor = on_stack(STEPS, np.float32), np.float32(per_best)
    for step in range(STEPS):
        share = cells(_SHARES)[step]
        lead = max(np.float32(0), profile[step] * factor - share + np.float32(_PROMISE_MARGIN))
        promise[step] = (np.float32(1) - share) * lead * lead
    total = np.float32(0)
    for quarter in range(4):
        packed = own = np.float32(0)
        for step in range(quarter * STEPS // 4, (quarter + 1) * STEPS // 4):
            packed, own = packed + profile[step], own + promise[step]
        measures[first + _QUARTERS + quarter], total = packed * per_best * 4 / STEPS, total + own
    measures[first + _PACKED] = profile[STEPS - 1] * per_best
    measures[first + _RANK] = measures[first + _PACKED] + _PROMISE_WEIGHT * total / STEPS


@kernel
def _offer(
    decision: _Decision,
    drops: np.ndarray,
    profiles: np.ndarray,
    choices: int,
    ranked: bool,
    features: np.ndarray,
    moves: np.ndarray,
) -> float:
    """Offer the best of the choices, or all in their order. Return the best packing's value."""
    best = 0.0
    for choice in range(choices):
        best = max(best, profiles[choice, STEPS - 1])
    measures, highest = on_stack(_MEASURE_CELLS, np.float64), on_stack(_MEASURES, np.float64)
    ranks = on_stack(MOST_CHOICES, np.float64)
    for measure in range(_MEASURES):
        highest[measure] = 0
    for choice in range(choices):
        first = choice * _MEASURES
        _measure(row_cells(profiles, choice), 1 / (best or 1.0), measures, first)
        ranks[choice] = measures[first + _RANK] if ranked else choices - choice
        for measure in range(_MEASURES):
            highest[measure] = max(highest[measure], measures[first + measure])

    offered, last = 0, (_TAKEN, 0, 0)
    for _ in range(choices):
        choice = _highest(ranks, choices)
        size, value, smallest = _dropped(decision, row_cells(drops, choice))
        identity, ranks[choice] = (ranks[choice], size, value), _TAKEN
        if identity == last:  # it differs from the last only by dropping an equal item
            continue
        last, move = identity, moves[offered]
        for bit in range(min(len(move), decision.items)):
            move[bit] = drops[choice, bit]
        move[0] = decision.sizes[0] > 0 and not drops[choice, 0]
        own, capacity = features[_HEAD + offered * _WIDTH :], decision.capacity
        own[0], own[1] = 1, move[0]
        own[2] = min((decision.room - decision.sizes[0] + size) / capacity, _CUT)
        own[3] = min(size / capacity, _CUT)
        own[4] = min(value / max(best * decision.top, 1.0), _CUT)
        own[5] = smallest / capacity
        _write_measures(measures, choice * _MEASURES, highest, own[6:])
        offered += 1
        if offered == len(moves):
            break
    for missing in range(offered, len(moves)):
        for bit in range(moves.shape[1]):
            moves[missing, bit] = moves[0, bit]
    return best * decision.top


@inlined
def _highest(ranks: Cells, choices: int) -> int:
    found = 0
    for choice in range(choices):
        found = choice if ranks[choice] > ranks[found] else found
    return found


@inlined
def _dropped(decision: _Decision, drops: Cells) -> tuple[int, int, int]:
    """The size and the value that a choice drops, and the smallest size that it keeps."""
    size, value, smallest = 0, 0, decision.capacity
    for item in range(decision.items):
        if drops[item]:
            size, value = size + decision.sizes[item], value + decision.values[item]
        elif decision.sizes[item]:
            smallest = min(smallest, decision.sizes[item])
    return size, value, smallest


@inlined
def _write_measures(measures: Cells, first: int, highest: Cells, features: np.ndarray) -> None:
    features[0] = min(_root_loss(highest, measures, first, _RANK), _CUT)
    features[1] = measures[first + _PACKED]
    features[2] = _root_loss(highest, measures, first, _PACKED)
    for quarter in range(4):
        features[3 + quarter] = measures[first + _QUARTERS + quarter]
        features[7 + quarter] = _root_loss(highest, measures, first, _QUARTERS + quarter)


@inlined
def _root_loss(highest: Cells, measures: Cells, first: int, measure: int) -> float:
    """The root makes visible the small losses that most decisions turn on."""
    return 2 * math.sqrt(np.float32(highest[measure] - measures[first + measure]))
