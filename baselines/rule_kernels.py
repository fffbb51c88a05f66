"""Keep-best and the threshold over a whole instance, compiled.

These make the very moves of the classes in `heuristics`, ties included.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import product_at_least
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.packing import GAVE_UP, MOST_ITEMS, best_packing

# The rows of `held`. Its columns are the buffer's items, densest first, then smallest first.
SIZE, VALUE, _KEPT, _ORDER, _SORTED_SIZE, _SORTED_VALUE, _CHOSEN, ROWS = range(8)
NO_PACKING = 0


@inlined
def _insert(held: np.ndarray, count: int, size: int, value: int) -> int:
    place = count
    while place > 0:
        other_size, other_value = held[SIZE, place - 1], held[VALUE, place - 1]
        if product_at_least(other_value, size, value, other_size) and (
            other_size <= size or not product_at_least(value, other_size, other_value, size)
        ):
            break
        held[SIZE, place], held[VALUE, place] = other_size, other_value
        place -= 1
    held[SIZE, place], held[VALUE, place] = size, value
    return place


@inlined
def _order_as_candidates(held: np.ndarray, count: int, arriving: int) -> None:
    """By size and value, with the arriving item last: which optimum is found depends on it."""
    filled = 0
    for slot in range(count):
        size, value = held[SIZE, slot], held[VALUE, slot]
        place = count - 1 if slot == arriving else filled
        while slot != arriving and place > 0:
            other_size, other_value = held[_SORTED_SIZE, place - 1], held[_SORTED_VALUE, place - 1]
            if other_size < size or (other_size == size and other_value <= value):
                break
            held[_SORTED_SIZE, place], held[_SORTED_VALUE, place] = other_size, other_value
            held[_ORDER, place] = held[_ORDER, place - 1]
            place -= 1
        held[_SORTED_SIZE, place], held[_SORTED_VALUE, place] = size, value
        held[_ORDER, place] = slot
        filled += slot != arriving


@kernel
def play_rule(
    items: np.ndarray,
    limit: int,
    removable: bool,
    numerator: int,
    denominator: int,
    packing_room: int,
    held: np.ndarray,
    work: np.ndarray,
) -> int:
    """Leave the final buffer in `held` and return its length, or GAVE_UP on a hard packing.

    Items below the density `numerator / denominator` are rejected. Unless `packing_room` is
    NO_PACKING, the best packing of that size is held.
    """
    count = total = best = 0
    for position in range(len(items)):
        size, value = items[position, 0], items[position, 1]
        fits = total + size <= limit
        if not (product_at_least(value, denominator, numerator, size) and (fits or removable)):
            continue
        arriving = _insert(held, count, size, value)
        count, total = count + 1, total + size
        if fits and (removable or packing_room == NO_PACKING):
            continue
        for slot in range(count):
            held[_KEPT, slot] = False
        room, rejected = limit, -1
        if packing_room != NO_PACKING:
            if count > MOST_ITEMS:
                return GAVE_UP
            _order_as_candidates(held, count, arriving)
            sizes, values, chosen = held[_SORTED_SIZE], held[_SORTED_VALUE], held[_CHOSEN]
            packed = best_packing(sizes, values, count, packing_room, work, chosen)
            if packed == GAVE_UP:
                return GAVE_UP
            if not removable and packed <= best:
                rejected = arriving
            best = packed
            for place in range(count * removable):
                held[_KEPT, held[_ORDER, place]] = chosen[place]
                room -= sizes[place] * chosen[place]
        kept = 0
        for slot in range(count):
            if not held[_KEPT, slot]:
                if held[SIZE, slot] > room or slot == rejected:
                    continue
                room -= held[SIZE, slot]
            held[SIZE, kept], held[VALUE, kept] = held[SIZE, slot], held[VALUE, slot]
            kept += 1
        count, total = kept, limit - room
    return count
