"""What each move leads to, worked out from the observation alone.

A move drops one of the candidates (the buffer plus the item) or, to accept, none. It is described
by what it drops, and by the best packing that remains at several shares of the capacity: the
smaller ones tell what the rest is worth beside a future item.

Stored policies depend on these numbers. Changing them needs a new network name.
"""

import math

import numpy as np

from bufknap_env.compiled.actions import ACCEPT, REJECT
from bufknap_env.compiled.jit import jit, kernel
from bufknap_env.compiled.packing import GAVE_UP, best_packing, new_work
from bufknap_env.envs.observation import Columns

_SHARES = 8
_PLAIN = 13
FEATURES = _PLAIN + 2 * _SHARES

_UNIT = 2**28
_SLACK = 64  # float32's rounding must not push an exact fit over the capacity


def describe_moves(columns: Columns, evicting: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of features per move, in the order of the actions, and each decision's first."""
    # The item comes first, so that action 1 + j drops candidate j.
    sizes = np.column_stack([columns.item_size, columns.slot_sizes])
    values = np.column_stack([columns.item_value, columns.slot_values])
    held = (columns.slot_sizes > 0).sum(axis=1)
    starts = np.concatenate([[0], (2 + evicting * held).cumsum()])
    features = np.zeros((starts[-1], FEATURES), dtype=np.float32)
    tops, rooms = columns.log_top_value.copy(), columns.room.copy()
    _describe_all(sizes, values, held, tops, rooms, starts, new_work(), features)
    return features, starts


@kernel
def _pack(
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    room: int,
    work: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """The best packing or, where that is too hard, the greedy one."""
    value = best_packing(sizes, values, count, room, work, chosen)
    if value != GAVE_UP:
        return value
    value = 0
    for index in range(count):
        chosen[index] = False
    while True:
        densest, density = -1, -1.0
        for index in range(count):
            if (
                not chosen[index]
                and sizes[index] <= room
                and values[index] > density * sizes[index]
            ):
                densest, density = index, values[index] / sizes[index]
        if densest < 0:
            return value
        chosen[densest] = True
        room -= sizes[densest]
        value += values[densest]


@jit
def _describe_all(
    all_sizes: np.ndarray,
    all_values: np.ndarray,
    held: np.ndarray,
    log_tops: np.ndarray,
    rooms: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
    features: np.ndarray,
) -> None:
    most = all_sizes.shape[1]
    sizes, values = np.empty(most, dtype=np.int64), np.empty(most, dtype=np.int64)
    chosen = np.empty((2, most), dtype=np.bool_)
    for row in range(len(held)):
        for index in range(held[row] + 1):
            sizes[index] = max(1, round(float(all_sizes[row, index]) * _UNIT))
            values[index] = round(float(all_values[row, index]) * _UNIT)
        described = features[starts[row] : starts[row + 1]]
        _describe(log_tops[row], rooms[row], sizes, values, held[row] + 1, work, chosen, described)


@kernel
def _describe(
    log_top: float,
    free: float,
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    work: np.ndarray,
    chosen: np.ndarray,
    described: np.ndarray,
) -> None:
    best = 1.0
    for share in range(_SHARES):
        room = _UNIT * (_SHARES - share) // _SHARES + _SLACK
        whole = _pack(sizes, values, count, room, work, chosen[0])
        best = max(best, float(whole))
        for action in range(len(described)):
            left = whole
            if action > 0 and chosen[0, action - 1]:
                value, values[action - 1] = values[action - 1], 0
                left = min(whole, _pack(sizes, values, count, room, work, chosen[1]))
                values[action - 1] = value
            described[action, _PLAIN + share] = left / best
            # The root spreads out small losses, which most decisions turn on.
            described[action, _PLAIN + _SHARES + share] = math.sqrt((whole - left) / best)

    absolute = math.expm1(float(log_top)) / _UNIT
    for action in range(len(described)):
        size = sizes[action - 1] if action else 0
        value = values[action - 1] if action else 0
        denser_size, total_value = 0, 0
        for index in range(count):
            denser_size += sizes[index] * (values[index] * size > value * sizes[index])
            total_value += values[index]
        room = free + (size - sizes[0]) / _UNIT
        density = value / max(size, 1) * _UNIT / best
        packed = described[action, _PLAIN] * best * absolute
        move = described[action]
        move[0], move[1] = action == ACCEPT, action == REJECT
        move[2], move[3] = size / _UNIT, value / best
        move[4], move[5] = math.log1p(value * absolute), density / (1 + density)
        move[6], move[7] = min(room, 2.0), room > -_SLACK / _UNIT
        move[8], move[9] = math.log1p(denser_size / _UNIT), math.log1p((total_value - value) / best)
        move[10], move[11] = math.log1p(packed), math.log(count)
        move[12] = math.sqrt(max(0.0, 1 - packed))  # in a proportional problem, the room wasted
