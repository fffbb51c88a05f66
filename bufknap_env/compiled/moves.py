"""One row's buffer: what an action does to it, and how it is observed."""

import math

import numpy as np

from bufknap_env.compiled import layout as at
from bufknap_env.compiled.jit import inlined, kernel


@inlined
def _fits(row: np.ndarray) -> bool:
    return bool(row[at.USED] + row[at.ITEM_SIZE] <= row[at.LIMIT])


@inlined
def is_legal(rules: np.ndarray, row: np.ndarray, choice: int, bits: np.ndarray) -> bool:
    if rules[at.SEQUENTIAL]:
        if choice == at.ACCEPT:
            return _fits(row)
        return bool(choice - at.FIRST_EVICTION < row[at.HELD])
    size = row[at.USED] + bits[0] * row[at.ITEM_SIZE]
    if rules[at.REMOVABLE]:
        for slot in range(row[at.HELD]):
            size -= bits[1 + slot] * row[at.HEADER + slot]
    return bool(size <= row[at.LIMIT])


@inlined
def _accept(slots: int, row: np.ndarray) -> None:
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
    row[at.PACKED] = at.UNKNOWN


@inlined
def apply_action(rules: np.ndarray, row: np.ndarray, choice: int, bits: np.ndarray) -> bool:
    """Make a legal move. Return whether it settles the arriving item."""
    slots, held, sequential = rules[at.SLOTS], row[at.HELD], rules[at.SEQUENTIAL]
    if sequential and choice < at.FIRST_EVICTION:
        if choice == at.ACCEPT:
            _accept(slots, row)
        return True
    if rules[at.REMOVABLE]:
        cell, used = at.HEADER, 0
        for slot in range(held):
            stays = slot != choice - at.FIRST_EVICTION if sequential else bits[1 + slot] == 0
            size = row[at.HEADER + slot]
            row[cell], row[cell + slots] = size, row[at.HEADER + slot + slots]
            cell += stays
            used += stays * size
        row[at.PACKED] = row[at.PACKED] if used == row[at.USED] else at.UNKNOWN
        row[at.HELD], row[at.USED] = cell - at.HEADER, used
    if not sequential and bits[0]:
        _accept(slots, row)
    return not sequential


@inlined
def observe(rules: np.ndarray, row: np.ndarray, seen: np.ndarray) -> None:
    """Write the observation into `seen`, which must hold zeros."""
    slots, held, value = rules[at.SLOTS], row[at.HELD], row[at.ITEM_VALUE]
    top = value
    for slot in range(held):
        top = max(top, row[at.HEADER + slots + slot])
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
    """log(1 + number). `log` is three times as fast as `log1p`, but loses tiny numbers."""
    return math.log(1 + number) if number > 1e-8 else number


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
