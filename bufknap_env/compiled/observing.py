"""Rows as observations and action masks.

A few rows go together, with loops as long as the fullest needs, so that no branch is mispredicted.
"""

import math

import numpy as np

from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled import lanes, layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, row_cells
from bufknap_env.compiled.jit import inlined
from bufknap_env.compiled.moves import fits

MOST_ROWS = 32

_MASK_LANES = 32
_PAIRS = 2 * MOST_ROWS
_MARKS = np.repeat(np.array([1, 0], dtype=np.int8), _MASK_LANES)
_ROOT_TWO, _LOG_TWO = math.sqrt(2), math.log(2)


@inlined
def log_scale(number: float) -> float:
    """log(1 + number) to float32's precision: faster than a library call, and the same anywhere."""
    return _log_by_series(number, False)


@inlined
def fine_log_scale(number: float) -> float:
    """The same to float64's precision. Unlike a library call, it can take several at a time."""
    return _log_by_series(number, True)


@inlined
def _log_by_series(number: float, fine: bool) -> float:
    exponent = (np.float64((1 + number) * _ROOT_TWO).view(np.int64) >> 52) - 1023
    power = np.int64((exponent + 1023) << 52).view(np.float64)
    ratio = (number + (1 - power)) / (number + (1 + power))  # at most 0.18 in size
    square = ratio * ratio
    series = 2 / 9
    if fine:
        later = 2 / 15 + square * (2 / 17 + square * (2 / 19 + square * (2 / 21)))
        series += square * (2 / 11 + square * (2 / 13 + square * later))
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * series)))
    return float(np.int32(exponent) * _LOG_TWO + ratio * series)


@inlined
def observe_rows(
    rules: Cells, rows: np.ndarray, start: int, stop: int, seen: np.ndarray, masks: np.ndarray
) -> None:
    """Write up to MOST_ROWS observations and, in the sequential mode, their masks."""
    first = row_cells(seen, start)
    for cell in range((stop - start) * seen.shape[1]):
        first[cell] = 0
    if not rules[layout.OBSERVE_SUMMARY]:
        _list_items(rules, rows, start, stop, seen)
    if rules[layout.OBSERVE_ROUND]:
        for index in range(start, stop):
            decided = float(row_cells(rows, index)[layout.ROUND])
            row_cells(seen, index)[rules[layout.EXTRAS]] = log_scale(decided)
    if rules[layout.SEQUENTIAL]:
        _mask_rows(rules, rows, start, stop, masks)


@inlined
def _list_items(rules: Cells, rows: np.ndarray, start: int, stop: int, seen: np.ndarray) -> None:
    slots, fullest = rules[layout.SLOTS], 0
    scales, logs = on_stack(_PAIRS, np.float64), on_stack(_PAIRS, np.float64)
    for index in range(start, stop):
        row, observation, pair = row_cells(rows, index), row_cells(seen, index), 2 * (index - start)
        value, fullest = row[layout.ITEM_VALUE], max(fullest, row[layout.HELD])
        top = max(value, row[layout.TOP_VALUE])
        per_size, per_value = 1 / row[layout.CAPACITY], 1 / max(top, 1)
        observation[layout.OBSERVED_SIZE] = row[layout.ITEM_SIZE] * per_size
        observation[layout.OBSERVED_RELATIVE_VALUE] = value * per_value
        observation[layout.OBSERVED_ROOM] = (row[layout.LIMIT] - row[layout.USED]) * per_size
        observation[layout.OBSERVED_FITS] = fits(row)
        scales[pair], scales[pair + 1] = per_size, per_value
        scale = np.int64(row[layout.VALUE_SCALE] or rules[layout.STREAM_SCALE]).view(np.float64)
        logs[pair], logs[pair + 1] = value * per_size * scale, top * per_size * scale
    for cell in range(2 * (stop - start)):  # apart from the rest, this loop is vectorised
        logs[cell] = log_scale(min(logs[cell], MAX_VALUE))
    in_lanes = min(fullest + 3, slots) & ~3
    for index in range(start, stop):
        row, observation, pair = row_cells(rows, index), row_cells(seen, index), 2 * (index - start)
        observation[layout.OBSERVED_LOG_VALUE] = logs[pair]
        observation[layout.OBSERVED_LOG_TOP_VALUE] = logs[pair + 1]
        held, per_size, per_value = row[layout.HELD], scales[pair], scales[pair + 1]
        slot, beyond = 0, lanes.counting(8) + -2 * held
        while slot < in_lanes:
            sizes = lanes.as_floats(lanes.load(row, layout.HEADER + slot, 4)) * per_size
            values = lanes.as_floats(lanes.load(row, layout.HEADER + slots + slot, 4)) * per_value
            pairs = lanes.only(beyond < 0, lanes.interleaved(sizes, values))
            lanes.store(observation, layout.OBSERVED_HEADER + 2 * slot, pairs)
            slot, beyond = slot + 4, beyond + 8
        while slot < held:
            cell = layout.OBSERVED_HEADER + 2 * slot
            observation[cell] = row[layout.HEADER + slot] * per_size
            observation[cell + 1] = row[layout.HEADER + slots + slot] * per_value
            slot += 1


@inlined
def _mask_rows(rules: Cells, rows: np.ndarray, start: int, stop: int, masks: np.ndarray) -> None:
    """Mark the legal actions. Zeros may spill into the next of these rows, which come later."""
    removable, width, first = rules[layout.REMOVABLE], masks.shape[1], row_cells(masks, start)
    for cell in range((stop - start) * width):
        first[cell] = 0
    for index in range(start, stop):
        row, mask = row_cells(rows, index), row_cells(masks, index)
        room, held = fits(row), row[layout.HELD]
        choosing = 1 - (rules[layout.MASK_DOMINATED] & removable & room)
        mask[ACCEPT], mask[REJECT] = room, choosing
        evictions = removable * choosing * held
        if evictions <= _MASK_LANES <= (stop - index) * width - FIRST_EVICTION:
            marks = lanes.load(cells(_MARKS), _MASK_LANES - evictions, _MASK_LANES)
            lanes.store(mask, FIRST_EVICTION, marks)
        else:
            for slot in range(evictions):
                mask[FIRST_EVICTION + slot] = 1
