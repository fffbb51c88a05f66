"""Every next buffer of a few items, with its exact profile.

A profile holds the best packing of a buffer into each of STEPS rooms, which rise evenly to the
capacity. Its values are shares of the largest single value.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, row_cells
from bufknap_env.compiled.jit import inlined, kernel

STEPS = 32
FEW = 8
MOST_CHOICES = 70  # of FEW items, no more sets than this can all be minimal

_SUBSETS = 2**FEW
_PROFILE_CELLS = _SUBSETS * STEPS


@kernel
def list_all(
    sizes: np.ndarray,
    values: np.ndarray,
    count: int,
    excess: int,
    removable: bool,
    rooms: np.ndarray,
    top: int,
    drops: np.ndarray,
    profiles: np.ndarray,
) -> int:
    """Write what each choice drops and its profile, and return how many there are.

    The arriving item is the first of the `count` items, which overfill the buffer by `excess`.
    """
    size, value = on_stack(_SUBSETS, np.int64), on_stack(_SUBSETS, np.int64)
    smallest = on_stack(_SUBSETS, np.int64)
    size[0], value[0], smallest[0] = 0, 0, 2**62
    for item in range(count):
        for rest in range(1 << item):
            subset = rest + (1 << item)
            size[subset], value[subset] = size[rest] + sizes[item], value[rest] + values[item]
            smallest[subset] = min(smallest[rest], sizes[item])

    dropped, choices = on_stack(_SUBSETS, np.int64), 0
    if removable:  # the sets that free enough room, and would not without one of their items
        for subset in range(1 << count):
            dropped[choices] = subset
            choices += (size[subset] >= excess) & (size[subset] - smallest[subset] < excess)
    else:
        if excess <= 0:  # to accept
            dropped[choices], choices = 0, choices + 1
        if sizes[0] > 0:  # to reject, if there is an item
            dropped[choices], choices = 1, choices + 1

    packings, packed = on_stack(_SUBSETS, np.int64), 0
    for subset in range(1, 1 << count):
        packings[packed] = subset
        packed += size[subset] <= rooms[STEPS - 1]
    own = on_stack(_PROFILE_CELLS, np.float32)
    for at in range(packed):
        needed, worth = size[packings[at]], np.float32(value[packings[at]] / top)
        for step in range(STEPS):
            own[at * STEPS + step] = worth if needed <= cells(rooms)[step] else np.float32(0)

    for choice in range(choices):
        for item in range(count):
            drops[choice, item] = dropped[choice] >> item & 1
        _best_of(own, packings, packed, dropped[choice], row_cells(profiles, choice))
    return choices


@inlined
def _best_of(own: Cells, packings: Cells, packed: int, dropped: int, profile: Cells) -> None:
    """The best of the packings that use no dropped item, room by room."""
    best = on_stack(STEPS, np.float32)
    for step in range(STEPS):
        best[step] = 0
    for at in range(packed):
        allowed = np.float32(packings[at] & dropped == 0)
        for step in range(STEPS):
            best[step] = max(best[step], allowed * own[at * STEPS + step])
    for step in range(STEPS):
        profile[step] = best[step]
