"""One row's buffer: what an action does to it, and how it is observed."""

import math

import numpy as np

from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.compiled.intrinsics import Cells
from bufknap_env.compiled.jit import inlined, kernel

ILLEGAL = -1

_ROOT_TWO, _LOG_TWO = math.sqrt(2), math.log(2)


@inlined
def _fits(row: Cells) -> bool:
    return bool(row[layout.USED] + row[layout.ITEM_SIZE] <= row[layout.LIMIT])


@inlined
def freed_by(rules: Cells, row: Cells, choice: int, bits: Cells) -> int:
    """The total size that an action evicts, or ILLEGAL."""
    held, freed = row[layout.HELD], 0
    if not rules[layout.SEQUENTIAL]:
        for slot in range(held if rules[layout.REMOVABLE] else 0):
            freed += bits[1 + slot] * row[layout.HEADER + slot]
        size = row[layout.USED] - freed + bits[0] * row[layout.ITEM_SIZE]
        return freed if size <= row[layout.LIMIT] else ILLEGAL
    if choice < FIRST_EVICTION:
        return 0 if choice == REJECT or _fits(row) else ILLEGAL
    slot = choice - FIRST_EVICTION
    return row[layout.HEADER + slot] if slot < held else ILLEGAL


@inlined
def _accept(slots: int, row: Cells) -> None:
    size, value = row[layout.ITEM_SIZE], row[layout.ITEM_VALUE]
    if size == 0:  # the only step of an empty stream
        return
    cell = layout.HEADER + row[layout.HELD]
    while cell > layout.HEADER and (
        row[cell - 1] > size or (row[cell - 1] == size and row[cell - 1 + slots] > value)
    ):
        row[cell], row[cell + slots] = row[cell - 1], row[cell - 1 + slots]
        cell -= 1
    row[cell], row[cell + slots] = size, value
    row[layout.HELD] += 1
    row[layout.USED] += size
    row[layout.TOP_VALUE] = max(row[layout.TOP_VALUE], value)
    row[layout.PACKED] = layout.UNKNOWN


@inlined
def apply_action(rules: Cells, row: Cells, choice: int, bits: Cells, freed: int) -> bool:
    """Make a legal move. Return whether it settles the arriving item."""
    slots, sequential = rules[layout.SLOTS], rules[layout.SEQUENTIAL]
    if freed:
        cell, top = layout.HEADER, 0
        for slot in range(row[layout.HELD]):
            stays = slot != choice - FIRST_EVICTION if sequential else bits[1 + slot] == 0
            value = row[layout.HEADER + slots + slot]
            row[cell], row[cell + slots] = row[layout.HEADER + slot], value
            cell += stays
            top = max(top, stays * value)
        row[layout.HELD], row[layout.TOP_VALUE], row[layout.PACKED] = (
            cell - layout.HEADER,
            top,
            layout.UNKNOWN,
        )
        row[layout.USED] -= freed
    if choice == ACCEPT if sequential else bits[0] == 1:
        _accept(slots, row)
    return not sequential or choice < FIRST_EVICTION


@inlined
def observe(rules: Cells, row: Cells, observation: Cells) -> None:
    """Write the observation into `observation`, which must hold zeros."""
    slots, held, value = rules[layout.SLOTS], row[layout.HELD], row[layout.ITEM_VALUE]
    top = max(value, row[layout.TOP_VALUE])
    per_size, per_value = 1 / row[layout.CAPACITY], 1 / max(top, 1)
    observation[layout.OBSERVED_SIZE] = row[layout.ITEM_SIZE] * per_size
    observation[layout.OBSERVED_RELATIVE_VALUE] = value * per_value
    observation[layout.OBSERVED_LOG_VALUE] = log_scale(value * per_size)
    observation[layout.OBSERVED_LOG_TOP_VALUE] = log_scale(top * per_size)
    observation[layout.OBSERVED_ROOM] = (row[layout.LIMIT] - row[layout.USED]) * per_size
    observation[layout.OBSERVED_FITS] = _fits(row)
    for slot in range(held):
        observation[layout.OBSERVED_HEADER + 2 * slot] = row[layout.HEADER + slot] * per_size
        observation[layout.OBSERVED_HEADER + 2 * slot + 1] = (
            row[layout.HEADER + slots + slot] * per_value
        )
    if rules[layout.OBSERVE_ROUND]:
        observation[layout.OBSERVED_HEADER + 2 * slots] = log_scale(float(row[layout.ROUND]))


@inlined
def log_scale(number: float) -> float:
    """log(1 + number) to float32's precision: faster than a library call, and the same anywhere."""
    exponent = (np.float64((1 + number) * _ROOT_TWO).view(np.int64) >> 52) - 1023
    power = np.int64((exponent + 1023) << 52).view(np.float64)
    ratio = (number + (1 - power)) / (number + (1 + power))  # at most 0.18 in size
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return float(exponent * _LOG_TWO + ratio * series)


@kernel
def observe_all(rules: np.ndarray, rows: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(rows)):
        observe(rules, rows[index], observations[index])


@kernel
def mask_all(rules: np.ndarray, rows: np.ndarray, masks: np.ndarray) -> None:
    """Mark the sequential mode's legal actions in `masks`, which must hold False."""
    for index in range(len(rows)):
        row = rows[index]
        masks[index, ACCEPT] = _fits(row)
        if rules[layout.MASK_DOMINATED] and rules[layout.REMOVABLE] and _fits(row):
            continue
        for action in range(REJECT, FIRST_EVICTION + rules[layout.REMOVABLE] * row[layout.HELD]):
            masks[index, action] = True
