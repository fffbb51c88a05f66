"""What each move leads to, worked out from the observation alone.

A move drops one of the candidates (the buffer plus the item) or, to accept, none. It is described
by what it drops, and by the best packing that remains at several shares of the capacity: the
smaller ones tell what the rest is worth beside a future item.

Stored policies depend on these numbers. Changing them needs a new network name.
"""

import math

import numpy as np

from agents.networks.leave_one_out import UNIT_BITS, packings_left
from bufknap_env.compiled.actions import ACCEPT, REJECT
from bufknap_env.compiled.intrinsics import cells
from bufknap_env.compiled.jit import kernel
from bufknap_env.envs.observation import Columns

_EIGHTHS = range(8, 0, -1)  # of the capacity
# fmt: off
_OF_MOVE = (  # size, value and density are those of the candidate that it drops
    "accepts", "rejects", "size", "value", "log_value", "density", "room", "fits",
    "log_denser_size", "log_value_left", "log_packed", "log_candidates", "root_unpacked",
)
# fmt: on
FEATURES = (
    *_OF_MOVE,
    *(f"packed_in_{eighths}_eighths" for eighths in _EIGHTHS),
    *(f"root_loss_in_{eighths}_eighths" for eighths in _EIGHTHS),
)

_SHARES = len(_EIGHTHS)
_PACKED = len(_OF_MOVE)
_LOSS = _PACKED + _SHARES

_UNIT = 2**UNIT_BITS
_SLACK = 64  # float32's rounding must not push an exact fit over the capacity
_ROOMS = np.array([_UNIT * eighths // _SHARES + _SLACK for eighths in _EIGHTHS])


def describe_moves(columns: Columns, evicting: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of features per move, in the order of the actions, and each decision's first."""
    counts = 1 + (columns.slot_sizes > 0).sum(axis=1)
    most = counts.max(initial=1)
    # The item comes first, so that action 1 + j drops candidate j.
    table = np.empty((2, len(counts), most), dtype=np.float32)
    table[0, :, 0], table[0, :, 1:] = columns.item_size, columns.slot_sizes[:, : most - 1]
    table[1, :, 0], table[1, :, 1:] = columns.item_value, columns.slot_values[:, : most - 1]
    sizes, values = np.rint(table * _UNIT).astype(np.int64)
    np.maximum(sizes, 1, out=sizes)
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts + 1 if evicting else np.full_like(counts, 2), out=starts[1:])
    left = packings_left(sizes, values, counts, starts, _ROOMS)
    features = np.empty((len(left), len(FEATURES)), dtype=np.float32)
    tops, rooms = columns.log_top_value.copy(), columns.room.copy()
    _describe(sizes, values, counts, starts, left, tops, rooms, features)
    return features, starts


@kernel
def _describe(
    all_sizes: np.ndarray,
    all_values: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    left: np.ndarray,
    log_tops: np.ndarray,
    rooms: np.ndarray,
    features: np.ndarray,
) -> None:
    for row in range(len(counts)):
        sizes, values, count = cells(all_sizes[row]), cells(all_values[row]), counts[row]
        whole, total_value, log_count = cells(left[starts[row]]), 0, math.log(count)
        for index in range(count):
            total_value += values[index]
        per_best = 1 / max(1, whole[0])
        absolute = math.expm1(log_tops[row]) / _UNIT
        last_packed, log_packed = -1.0, 0.0
        for action in range(starts[row + 1] - starts[row]):
            move, kept = cells(features[starts[row] + action]), cells(left[starts[row] + action])
            for share in range(_SHARES):
                move[_PACKED + share] = kept[share] * per_best
                # The root spreads out small losses, which most decisions turn on.
                loss = whole[share] - kept[share]
                move[_LOSS + share] = math.sqrt(np.float32(loss * per_best))
            size = sizes[action - 1] if action else 0
            value = values[action - 1] if action else 0
            denser_size = 0
            for index in range(count):
                denser_size += sizes[index] * (values[index] * size > value * sizes[index])
            room = rooms[row] + (size - sizes[0]) / _UNIT
            relative = value * per_best
            packed = move[_PACKED] * max(1, whole[0]) * absolute
            if packed != last_packed:
                last_packed, log_packed = packed, math.log1p(packed)
            move[0], move[1] = action == ACCEPT, action == REJECT
            move[2], move[3] = size / _UNIT, relative
            move[4] = math.log(1 + value * absolute)
            move[5] = relative / (relative + max(size, 1) / _UNIT)
            move[6], move[7] = min(room, 2.0), room > -_SLACK / _UNIT
            move[8] = math.log(np.float32(1 + denser_size / _UNIT))
            move[9] = math.log(np.float32(1 + (total_value - value) * per_best))
            move[10], move[11] = log_packed, log_count
            move[12] = math.sqrt(max(0.0, 1 - packed))  # in a proportional problem, the room wasted
