"""How much of an episode so far was denser than its latest item, at a cost that does not grow.

A record holds a Fenwick tree of sizes by falling log density, counted from the first item's, so
that no unit matters. Sizes are in units of the capacity. The pacer and the summary both read it.
"""

import math
from typing import Any

import numpy as np

from bufknap_env.compiled import lanes
from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, prefetch
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.observing import log_scale

_BINS_PER_E, _DEPTH = 64, 11
_BINS = 2**_DEPTH
_GUESSED_EXTRA = 5  # with no length known, it expects as many items again as so far, plus these

# A node's columns. Item t counts with the weights 1, t³ and t²⁴, which look back over all, a
# fifth and a 26th of the items so far on average. The last column is for the items held.
_ALL, _LATE, _LATEST, _HELD, _COLUMNS = range(5)
COUNT, ORIGIN, _VALUED, _BIN, _SIZE, _USED, _LOG_DENSITY, _SQUARES, _TOTAL_SIZE = range(9)
_WEIGHTS, _LEVELS, _DENSER, _AMOUNTS, _TREE = 9, 12, 15, 19, 24  # where each of these arrays begins
_ONLY_HELD = np.eye(_COLUMNS)[_HELD].copy()
RECORD_FIELDS = _TREE + _COLUMNS * (_BINS + 1)

SUMMARY = (
    "margin",
    "late_margin",
    "latest_margin",
    "progress",
    "log_room",
    "log_room_in_items",
    "log_load",
    "log_relative_size",
    "denser_held",
    "density_score",
    "late_drift",
    "latest_drift",
    "density_spread",
    "fits",
)


@kernel
def note_item(array: Cells, size: float, value: float, used: float) -> float:
    """Note an item, where the buffer holds the size `used`. Return the size of the denser ones.

    Ties count by half, the item itself among them. `value` may be in any one unit.
    """
    record = cells(array)
    find_bin(record, size, value, used)
    count_in_bin(record)
    return float(record[_DENSER])


@inlined
def find_bin(record: Cells, size: float, value: float, used: float) -> None:
    """The first half of `note_item`. It asks for the memory that the second will need."""
    if used - record[_USED] > record[_SIZE] / 2:  # the last item was accepted
        only_held = lanes.load(cells(_ONLY_HELD), 0, _COLUMNS)
        _add(record, int(record[_BIN]), only_held * record[_SIZE])
    record[COUNT] += 1
    cube = record[COUNT] * record[COUNT] * record[COUNT]
    weights = 1.0, cube, ((cube * cube) * (cube * cube)) ** 2
    place, log_density = _BINS - 1, record[_LEVELS] / max(1.0, record[COUNT] - 1)
    if value > 0:
        if not record[_VALUED]:
            record[ORIGIN], record[_VALUED] = math.log(value / size), True
        log_density = math.log(value / size) - record[ORIGIN]
        place = int(max(1.0, min(_BINS - 2.0, _BINS / 2 + 0.5 - log_density * _BINS_PER_E)))
    record[_BIN], record[_SIZE], record[_USED] = place, size, used
    record[_LOG_DENSITY] = log_density
    record[_SQUARES] += log_density * log_density
    record[_TOTAL_SIZE] += size
    for column in range(len(weights)):
        record[_WEIGHTS + column] += weights[column]
        record[_LEVELS + column] += weights[column] * log_density
        record[_AMOUNTS + column] = size * weights[column]
    for level in range(_DEPTH - 2):
        below = place >> level << level
        prefetch(record, _TREE + _COLUMNS * below)
        prefetch(record, _TREE + _COLUMNS * (below + (1 << level)))


@inlined
def count_in_bin(record: Cells) -> None:
    place = int(record[_BIN])
    _add(record, place, lanes.load(record, _AMOUNTS, _COLUMNS))
    lanes.store(record, _DENSER, (_up_to(record, place - 1) + _up_to(record, place)) * 0.5)


@inlined
def _add(record: Cells, place: int, amounts: Any) -> None:
    """Both walks take the most steps, as one of varying length is mispredicted and so slower."""
    for _ in range(_DEPTH):
        node = _TREE + _COLUMNS * place
        lanes.store(record, node, lanes.load(record, node, _COLUMNS) + amounts)
        place = min(_BINS, place + (place & -place))  # the node past the end is never read


@inlined
def _up_to(record: Cells, place: int) -> Any:
    total = lanes.load(record, _TREE + _COLUMNS * place, _COLUMNS)
    for _ in range(_DEPTH - 1):
        place &= place - 1  # node 0 stays empty
        total = total + lanes.load(record, _TREE + _COLUMNS * place, _COLUMNS)
    return total


@inlined
def items_to_come(seen: float, length: float) -> float:
    """After `seen` items. A length below that is unknown."""
    return length - seen if length >= seen else seen + _GUESSED_EXTRA


@inlined
def summarise(record: Cells, room: float, fits: bool, length: float, summary: Cells) -> None:
    """Write the numbers that SUMMARY names, for the latest item and the `room` that is free."""
    seen, size = max(record[COUNT], 1.0), record[_SIZE]
    left, mean_size = items_to_come(seen, length), max(record[_TOTAL_SIZE] / seen, 1e-30)
    mean = record[_LEVELS] / seen
    spread = math.sqrt(max(0.0, record[_SQUARES] / seen - mean * mean))
    logs = on_stack(8, np.float64)
    for column in range(_HELD):
        weight = max(record[_WEIGHTS + column], 1.0)
        logs[column] = record[_DENSER + column] / weight * left / mean_size
        level = record[_LEVELS + column] / weight if column else record[_LOG_DENSITY]
        summary[9 + column] = max(-8.0, min(8.0, (level - mean) / (spread + 0.01)))
    logs[3], logs[4], logs[5] = spread, room, room / mean_size
    logs[6], logs[7] = mean_size * (seen + left), size / mean_size
    for cell in range(8):  # apart from the rest, this loop is vectorised
        logs[cell] = log_scale(logs[cell])
    for column in range(_HELD):
        summary[column] = logs[5] - logs[column]
    for cell in range(4, 8):
        summary[cell] = logs[cell]
    summary[3], summary[8] = seen / (seen + left), min(record[_DENSER + _HELD], 2.0)
    summary[12], summary[13] = logs[3], fits
