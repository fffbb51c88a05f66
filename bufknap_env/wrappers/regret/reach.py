"""The best final value that can still be reached by a policy that knows the items to come.

It is a packing of the items held and those to come. Without eviction, the ones to come must also
fit the buffer's free room. Prices from the fractional packing settle most items (Dembo and Hammer's
test), and a front decides the rest.
"""

import numpy as np

from bufknap_env.compiled.fronts import merge_shifted
from bufknap_env.compiled.jit import inlined, jit
from bufknap_env.compiled.packing import GAVE_UP

_ROUNDING = 1e-9  # covers the floats' errors, as a share of the bound
_FIRST_SPACE = 256


@jit
def reachable(
    sizes: np.ndarray,
    values: np.ndarray,
    coming: int,
    room: int,
    capacity: int,
    ceiling: int,
    most_packings: int,
) -> tuple[int, float, float]:
    """The best value within `capacity`, where the first `coming` items share `room`.

    It stops at `ceiling`, which no packing passes, and gives up at a front of `most_packings`.
    Also return a price and a gap: an item to come whose value is more than the gap from the price
    of its size is in every best packing, or in none.
    """
    order = np.argsort(-values / sizes)
    best, price, room_price = _greedy(sizes, values, order, coming, room, capacity)
    gains = values - price * sizes
    gains[:coming] -= (room_price - price) * sizes[:coming]
    bound = price * capacity + (room_price - price) * room
    for item in order:
        if sizes[item] > (room if item < coming else capacity):
            gains[item] = -np.inf
        bound += max(gains[item], 0.0)
    margin = _ROUNDING * bound
    if best >= ceiling or best + 1 > bound + margin:
        return best, room_price, bound - best + margin

    gap, settled, open_gains = bound - best + margin, 0, 0.0
    for item in order:
        if gains[item] > gap:
            capacity, settled = capacity - sizes[item], settled + values[item]
            room -= sizes[item] * (item < coming)
        elif gains[item] > 0:
            open_gains += gains[item]
    front, spare = np.empty((2, _FIRST_SPACE), np.int64), np.empty((2, _FIRST_SPACE), np.int64)
    front[0, 0], front[1, 0], length = 0, settled, 1
    for is_coming in (True, False):  # only the first items are bound by the room
        space, surcharge = (
            (min(room, capacity), room_price - price) if is_coming else (capacity, 0.0)
        )
        for item in order:
            if (item < coming) != is_coming or abs(gains[item]) > gap:
                continue
            if length > most_packings:
                return GAVE_UP, 0.0, np.inf
            if spare.shape[1] < 2 * length:
                spare = np.empty((2, 4 * length), np.int64)
            length = merge_shifted(front, length, sizes[item], values[item], space, spare)
            front, spare, best = spare, front, max(best, spare[1, length - 1])
            open_gains -= max(gains[item], 0.0)
            needed = best + 1 - margin - open_gains - price * capacity - surcharge * room
            length = _prune(front, length, price + surcharge, needed)
            if best >= ceiling or length == 0:
                return best, room_price, bound - best + margin
    return best, room_price, bound - best + margin


@inlined
def _greedy(
    sizes: np.ndarray, values: np.ndarray, order: np.ndarray, coming: int, room: int, capacity: int
) -> tuple[int, float, float]:
    """A packing's value, and the densities at which the fractional one fills capacity and room."""
    packed, left, left_room = 0, capacity, room
    cut_left, cut_room, price, room_price = capacity, room, 0.0, 0.0
    for item in order:
        size, is_coming = sizes[item], item < coming
        if size > (room if is_coming else capacity):
            continue
        if size <= (min(left, left_room) if is_coming else left):
            packed, left, left_room = (
                packed + values[item],
                left - size,
                left_room - size * is_coming,
            )
        taken = min(size, cut_left, cut_room if is_coming else size)
        if taken:
            cut_left, cut_room = cut_left - taken, cut_room - taken * is_coming
            price = values[item] / size if cut_left == 0 else price
            room_price = values[item] / size if is_coming and cut_room == 0 else room_price
    return packed, price, max(price, room_price)


@inlined
def _prune(front: np.ndarray, length: int, price: float, needed: float) -> int:
    """Keep the packings whose value is at least `needed` above the price of their size."""
    kept = 0
    for at in range(length):
        size, value = front[0, at], front[1, at]
        front[0, kept], front[1, kept] = size, value
        kept += value - price * size >= needed
    return kept
