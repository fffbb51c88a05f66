"""The compiled steps of the core search.

Items are in density order. The search starts from the packing of the densest items that fit, and
widens a *core* of positions [LEFT, RIGHT) around its end. A *state* is that packing with some
core items flipped, and may be overfull. The *front* lists, by rising size and value, the states
that no other dominates and that may still beat the best packing known.
"""

import numpy as np

from bufknap_env.compiled.intrinsics import product_at_least
from bufknap_env.compiled.jit import inlined, kernel

# An item's columns. A last row of size 1 and value 0 closes the running totals.
SIZE, VALUE, SIZE_BEFORE, VALUE_BEFORE = range(4)
# A state's third column: one bit per step of this leg, and above them its row at the leg's start.
LINK = 2
LEG_STEPS = 32
# The search's registers.
LEFT, RIGHT, BREAK, STATES, SIDE, STEPS, WORK, BEST, BEST_LINK, UPPER, REGISTERS = range(11)
NO_LINK = -1
SOLVED, PAUSED, LEG_ENDED, FRONT_FULL = range(4)


@inlined
def _cut_item(items: np.ndarray, filled: int) -> int:
    """The item that is cut when the densest ones are packed up to the size `filled`."""
    low, high = 0, len(items) - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if items[middle, SIZE_BEFORE] <= filled:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def _worth_flipping(items: np.ndarray, capacity: int, item: int, sign: int, best: int) -> bool:
    filled = capacity - sign * items[item, SIZE]
    if filled < 0:
        return False
    cut = _cut_item(items, filled)
    missing = best + 1 - sign * items[item, VALUE] - items[cut, VALUE_BEFORE]
    part = filled - items[cut, SIZE_BEFORE]
    return product_at_least(part, items[cut, VALUE], missing, items[cut, SIZE])


@inlined
def _step(
    items: np.ndarray,
    capacity: int,
    old: np.ndarray,
    new: np.ndarray,
    registers: np.ndarray,
    item: int,
    sign: int,
) -> bool:
    """Merge `old` with its copy that has `item` flipped. Changes nothing if `new` is too short."""
    left, right = min(registers[LEFT], item), max(registers[RIGHT], item + 1)
    count, best, best_link = registers[STATES], registers[BEST], registers[BEST_LINK]
    more_size, more_value = sign * items[item, SIZE], sign * items[item, VALUE]
    bit = 1 << registers[STEPS]
    plain = flipped = written = 0
    top_value, cut = -1, len(items) - 1
    for _ in range(2 * count):
        if flipped == count:
            take_flipped = False
        elif plain == count:
            take_flipped = True
        else:
            lead = old[plain, SIZE] - old[flipped, SIZE] - more_size
            take_flipped = lead > 0 or (
                lead == 0 and old[flipped, VALUE] + more_value > old[plain, VALUE]
            )
        if take_flipped:
            size, value = old[flipped, SIZE] + more_size, old[flipped, VALUE] + more_value
            link = old[flipped, LINK] | bit
            flipped += 1
        else:
            size, value, link = old[plain, SIZE], old[plain, VALUE], old[plain, LINK]
            plain += 1
        if value <= top_value:
            continue
        top_value = value
        if size <= capacity and value > best:
            best, best_link = value, link
        # Dantzig's bound: fill up from the core's right, or shed from its left.
        edge = right if size <= capacity else left
        filled = items[edge, SIZE_BEFORE] + capacity - size
        if filled < 0:
            break
        if filled < items[cut, SIZE_BEFORE]:  # `filled` only ever falls
            cut = _cut_item(items, filled)
        missing = best + 1 - value - (items[cut, VALUE_BEFORE] - items[edge, VALUE_BEFORE])
        part = filled - items[cut, SIZE_BEFORE]
        if product_at_least(part, items[cut, VALUE], missing, items[cut, SIZE]):
            if written == len(new):
                return False
            new[written, SIZE], new[written, VALUE], new[written, LINK] = size, value, link
            written += 1
    registers[STATES], registers[BEST], registers[BEST_LINK] = written, best, best_link
    registers[WORK] += count
    return True


@kernel
def widen(
    items: np.ndarray,
    capacity: int,
    first: np.ndarray,
    second: np.ndarray,
    leg: np.ndarray,
    registers: np.ndarray,
    pause_at: int,
) -> int:
    """Take items into the core, noting them in `leg`, until there is a reason to return."""
    last = len(items) - 1
    while registers[STATES] > 0 and registers[BEST] < registers[UPPER]:
        left, right, middle = registers[LEFT], registers[RIGHT], registers[BREAK]
        if left == 0 and right == last:
            break
        if registers[STEPS] == LEG_STEPS:
            return LEG_ENDED
        if registers[WORK] >= pause_at:
            return PAUSED
        adding = left == 0 or (right < last and right - middle <= middle - left)
        item, sign = (right, 1) if adding else (left - 1, -1)
        if _worth_flipping(items, capacity, item, sign, registers[BEST]):
            old, new = (second, first) if registers[SIDE] else (first, second)
            if not _step(items, capacity, old, new, registers, item, sign):
                return FRONT_FULL
            leg[registers[STEPS]] = item
            registers[STEPS] += 1
            registers[SIDE] ^= 1
        registers[LEFT], registers[RIGHT] = min(left, item), max(right, item + 1)
    return SOLVED


@kernel
def mark_open(items: np.ndarray, capacity: int, registers: np.ndarray, marks: np.ndarray) -> None:
    """Mark the items outside the core whose flipping may still pay."""
    for item in range(len(marks)):
        outside = item < registers[LEFT] or item >= registers[RIGHT]
        sign = 1 if item >= registers[BREAK] else -1
        marks[item] = outside and _worth_flipping(items, capacity, item, sign, registers[BEST])


@kernel
def front_bound(items: np.ndarray, capacity: int, front: np.ndarray, registers: np.ndarray) -> int:
    """A value that no packing exceeds, given what the search has ruled out."""
    bound = registers[BEST]
    for state in range(len(front)):
        edge = registers[RIGHT] if front[state, SIZE] <= capacity else registers[LEFT]
        filled = items[edge, SIZE_BEFORE] + capacity - front[state, SIZE]
        if filled >= 0:
            cut = _cut_item(items, filled)
            share = (filled - items[cut, SIZE_BEFORE]) / items[cut, SIZE]
            gain = items[cut, VALUE_BEFORE] - items[edge, VALUE_BEFORE]
            gain += int(share * items[cut, VALUE] * (1 + 1e-14))  # never rounded too low
            bound = max(bound, front[state, VALUE] + gain)
    return bound
