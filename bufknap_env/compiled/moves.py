"""One row's buffer: what an action does to it, and how it is observed."""

import math

import numpy as np

from bufknap_env.compiled import layout as at
from bufknap_env.compiled.intrinsics import Cells
from bufknap_env.compiled.jit import inlined, kernel

ILLEGAL = -1

_ROOT_TWO, _LOG_TWO = math.sqrt(2), math.log(2)


@inlined
def _fits(row: Cells) -> bool:
    return bool(row[at.USED] + row[at.ITEM_SIZE] <= row[at.LIMIT])


@inlined
def freed_by(rules: Cells, row: Cells, choice: int, bits: Cells) -> int:
    """The total size that an action evicts, or ILLEGAL."""
    held, freed = row[at.HELD], 0
    if not rules[at.SEQUENTIAL]:
        for slot in range(held if rules[at.REMOVABLE] else 0):
            freed += bits[1 + slot] * row[at.HEADER + slot]
        size = row[at.USED] - freed + bits[0] * row[at.ITEM_SIZE]
        return freed if size <= row[at.LIMIT] else ILLEGAL
    if choice < at.FIRST_EVICTION:
        return 0 if choice == at.REJECT or _fits(row) else ILLEGAL
    slot = choice - at.FIRST_EVICTION
    return row[at.HEADER + slot] if slot < held else ILLEGAL


@inlined
def _accept(slots: int, row: Cells) -> None:
    size, value = row[at.ITEM_SIZE], row[at.ITEM_VALUE]
    if size == 0:  # the only step of an empty stream
        return
    cell = at.HEADER + row[at.HELD]
    while cell > at.HEADER and (
        row[cell - 1] > size or (row[cell - 1] == size and row[cell - 1 + slots] > value)
    ):
        row[cell], row[cell + slots] = row[cell - 1], row[cell - 1 + slots]
        cell -= 1
    row[cell], row[cell + slots] = size, value
    row[at.HELD] += 1
    row[at.USED] += size
    row[at.TOP_VALUE] = max(row[at.TOP_VALUE], value)
    row[at.PACKED] = at.UNKNOWN


@inlined
def apply_action(rules: Cells, row: Cells, choice: int, bits: Cells, freed: int) -> bool:
    """Make a legal move. Return whether it settles the arriving item."""
    slots, sequential = rules[at.SLOTS], rules[at.SEQUENTIAL]
    if freed:
        cell, top = at.HEADER, 0
        for slot in range(row[at.HELD]):
            stays = slot != choice - at.FIRST_EVICTION if sequential else bits[1 + slot] == 0
            value = row[at.HEADER + slots + slot]
            row[cell], row[cell + slots] = row[at.HEADER + slot], value
            cell += stays
            top = max(top, stays * value)
        row[at.HELD], row[at.TOP_VALUE], row[at.PACKED] = cell - at.HEADER, top, at.UNKNOWN
        row[at.USED] -= freed
    if choice == at.ACCEPT if sequential else bits[0] == 1:
        _accept(slots, row)
    return not sequential or choice < at.FIRST_EVICTION


@inlined
def observe(rules: Cells, row: Cells, seen: Cells) -> None:
    """Write the observation into `seen`, which must hold zeros."""
    slots, held, value = rules[at.SLOTS], row[at.HELD], row[at.ITEM_VALUE]
    top = max(value, row[at.TOP_VALUE])
    per_size, per_value = 1 / row[at.CAPACITY], 1 / max(top, 1)
    seen[at.SEEN_SIZE] = row[at.ITEM_SIZE] * per_size
    seen[at.SEEN_RELATIVE_VALUE] = value * per_value
    seen[at.SEEN_LOG_VALUE] = _log_scale(value * per_size)
    seen[at.SEEN_LOG_TOP_VALUE] = _log_scale(top * per_size)
    seen[at.SEEN_ROOM] = (row[at.LIMIT] - row[at.USED]) * per_size
    seen[at.SEEN_FITS] = _fits(row)
    for slot in range(held):
        seen[at.SEEN_HEADER + 2 * slot] = row[at.HEADER + slot] * per_size
        seen[at.SEEN_HEADER + 2 * slot + 1] = row[at.HEADER + slots + slot] * per_value
    if rules[at.OBSERVE_ROUND]:
        seen[at.SEEN_HEADER + 2 * slots] = _log_scale(float(row[at.ROUND]))


@inlined
def _log_scale(number: float) -> float:
    """log(1 + number) to float32's precision: faster than a library call, and the same anywhere."""
    exponent = (np.float64((1 + number) * _ROOT_TWO).view(np.int64) >> 52) - 1023
    power = np.int64((exponent + 1023) << 52).view(np.float64)
    ratio = (number + (1 - power)) / (number + (1 + power))  # at most 0.18 in size
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return float(exponent * _LOG_TWO + ratio * series)


@kernel
def observe_all(rules: np.ndarray, rows: np.ndarray, seen: np.ndarray) -> None:
    for index in range(len(rows)):
        observe(rules, rows[index], seen[index])


@kernel
def mask_all(rules: np.ndarray, rows: np.ndarray, masks: np.ndarray) -> None:
    """Mark the sequential mode's legal actions in `masks`, which must hold False."""
    for index in range(len(rows)):
        row = rows[index]
        masks[index, at.ACCEPT] = _fits(row)
        if rules[at.MASK_DOMINATED] and rules[at.REMOVABLE] and _fits(row):
            continue
        for action in range(at.REJECT, at.FIRST_EVICTION + rules[at.REMOVABLE] * row[at.HELD]):
            masks[index, action] = True
