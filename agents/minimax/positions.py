"""The game's positions and moves, compiled. docs/minimax.md explains the method.

A position is a row of integers: the buffer's sizes, and the totals that the items so far can pack.
Both ascend. Its value is the final ALG/OPT under best play by both sides.
"""

from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.last_item import add_to_packings, improve_ending
from bufknap_env.compiled.jit import inlined, jit, kernel

CAPACITY = 10**6  # steps, in training
MOST_HELD = 8  # past this, the two smallest items count as one
_MOST_TOTALS = 256
HELD, COUNT, SIZES = range(3)
TOTALS = SIZES + MOST_HELD
WIDTH = TOTALS + _MOST_TOTALS

_BINS = 16
LOWER, UPPER = range(2)  # the first two features are exact bounds on the value
FEATURES = 6 + 6 + 2 * _BINS
_PAST, _PACKED, _SPARE, _SUBSETS = range(4)


class Moves(NamedTuple):
    """Replies to items. `offers` numbers the item, and `kept` has a bit per held size, then its."""

    offers: np.ndarray
    kept: np.ndarray
    features: np.ndarray


def openings(count: int) -> np.ndarray:
    positions = np.zeros((count, WIDTH), dtype=np.int64)
    positions[:, COUNT] = 1
    return positions


@jit
def expand(
    positions: np.ndarray, items: np.ndarray, capacity: int, limit: int, cap: float
) -> Moves:
    """Every reply to which nothing can be added, for each of a position's row of items.

    An item of size 0 gets none, nor does one that makes a packing of `cap` times the capacity.
    With that the game ends, as the policy then just keeps its best packing.
    """
    work, most = _new_work(), 2 ** (MOST_HELD + 1)
    offers, kept = np.empty((2, 4 * items.size + most), np.int64)
    features, count = np.empty((len(kept), FEATURES), np.float32), 0
    for offer in range(items.size):
        if count + most > len(kept):
            offers, kept = np.concatenate((offers, offers)), np.concatenate((kept, kept))
            features = np.concatenate((features, features))
        row, column = divmod(offer, items.shape[1])
        position, item = positions[row], items[row, column]
        added = _replies(position, item, capacity, limit, cap, work, kept[count:], features[count:])
        offers[count : count + added] = offer
        count += added
    return Moves(offers[:count], kept[:count], features[:count])


@jit
def advance(
    positions: np.ndarray, items: np.ndarray, kept: np.ndarray, capacity: int
) -> np.ndarray:
    """The position after each one's item and reply."""
    after, work = np.zeros_like(positions), _new_work()
    for row in range(len(positions)):
        position, new, held = positions[row], after[row], 0
        for size in work[_SUBSETS, : _kept_sizes(position, items[row], kept[row], work), 1]:
            new[SIZES + held] = size
            held += 1
        new[HELD], new[COUNT] = held, _past_with(position, items[row], capacity, work)
        for at in range(new[COUNT]):
            new[TOTALS + at] = work[_PAST, at, 0]
    return after


@jit
def propose(
    positions: np.ndarray, luck: np.ndarray, capacity: int, limit: int, cap: float
) -> np.ndarray:
    """The adversary's items: evenly spaced ones, then ties. `luck` has a uniform number for each.

    A tie just misses the knapsack beside a packing of the buffer, just fills it beside a total of
    the past, or just overflows the buffer.
    """
    items, work = np.zeros(luck.shape, np.int64), _new_work()
    spaced, each = luck.shape[1] // 2, luck.shape[1] // 5
    for row in range(len(positions)):
        position, own, held = positions[row], items[row], positions[row, HELD]
        for at in range(spaced):
            own[at] = int((at + luck[row, 0]) / spaced * cap * capacity)
        packings = _packings(position[SIZES : SIZES + held], capacity, work)
        for at in range(min(each, packings - 1)):
            pick = int((at + luck[row, 1]) / min(each, packings - 1) * (packings - 1))
            own[spaced + at] = capacity + 1 - work[_PACKED, 1 + pick, 0]
        for at in range(min(each, position[COUNT] - 1)):
            pick = int((at + luck[row, 2]) / min(each, position[COUNT] - 1) * (position[COUNT] - 1))
            own[spaced + each + at] = capacity - position[TOTALS + 1 + pick]
        overflow = limit + 1 - position[SIZES : SIZES + held].sum()
        for at in range(min(len(own) - spaced - 2 * each, held + 1)):
            own[spaced + 2 * each + at] = overflow + (position[SIZES + at - 1] if at else 0)
    return items


@jit
def _new_work() -> np.ndarray:
    return np.empty((4, 2 ** (MOST_HELD + 1) + 1, 2), np.int64)


@kernel
def _replies(
    position: np.ndarray,
    item: int,
    capacity: int,
    limit: int,
    cap: float,
    work: np.ndarray,
    kept: np.ndarray,
    features: np.ndarray,
) -> int:
    held, sums, count = position[HELD], work[_SUBSETS, :, 0], 0
    if not 0 < item <= capacity:
        return 0
    sums[0] = 0
    for bit in range(held + 1):
        size = position[SIZES + bit] if bit < held else item
        for subset in range(1 << bit):
            total = sums[subset | 1 << bit] = sums[subset] + size
            if cap * capacity <= total <= capacity:
                return 0
    totals = _past_with(position, item, capacity, work)
    for subset in range(2 << held):
        maximal = sums[subset] <= limit
        for bit in range(held + 1):
            maximal = maximal and (subset >> bit & 1 == 1 or sums[subset | 1 << bit] > limit)
        if maximal:
            sizes = work[_SUBSETS, : _kept_sizes(position, item, subset, work), 1]
            packings = work[_PACKED, : _packings(sizes, capacity, work)]
            _describe(sizes, packings, work[_PAST, :totals], capacity, features[count])
            features[count, 5] = min(limit - sums[subset], capacity) / capacity
            kept[count] = subset
            count += 1
    return count


@kernel
def _kept_sizes(position: np.ndarray, item: int, kept: int, work: np.ndarray) -> int:
    """Put them in order into the subsets' second column, and count them."""
    sizes, count = work[_SUBSETS, :, 1], 0
    for bit in range(position[HELD] + 1):
        if kept >> bit & 1:
            count = _insert(position[SIZES + bit] if bit < position[HELD] else item, sizes, count)
    if count > MOST_HELD:
        merged = sizes[0] + sizes[1]
        for at in range(count - 2):
            sizes[at] = sizes[at + 2]
        count = _insert(merged, sizes, count - 2)
    return count


@inlined
def _insert(size: int, sizes: np.ndarray, count: int) -> int:
    at = count
    while at and sizes[at - 1] > size:
        sizes[at] = sizes[at - 1]
        at -= 1
    sizes[at] = size
    return count + 1


@kernel
def _packings(sizes: np.ndarray, capacity: int, work: np.ndarray) -> int:
    front, count = work[_PACKED], 1
    front[0, 0] = front[0, 1] = 0
    for size in sizes:
        count = add_to_packings(size, size, capacity, front, count, work[_SPARE])
    return count


@kernel
def _past_with(position: np.ndarray, item: int, capacity: int, work: np.ndarray) -> int:
    """The totals with one more item. Of too many, the two ends of each stretch stay.

    OPT needs the largest, and the smallest is the one beside which a last item may just fit.
    """
    front, count = work[_PAST], position[COUNT]
    for at in range(count):
        front[at, 0] = front[at, 1] = position[TOTALS + at]
    count = add_to_packings(item, item, capacity, front, count, work[_SPARE])
    if count <= _MOST_TOTALS:
        return count
    stretch, thinned = capacity // (_MOST_TOTALS // 2) + 1, 1
    for at in range(1, count):
        last = at == count - 1
        if last or front[thinned - 1, 0] // stretch != front[at + 1, 0] // stretch:
            front[thinned, 0] = front[thinned, 1] = front[at, 0]
            thinned += 1
    return thinned


@kernel
def _describe(
    sizes: np.ndarray, packings: np.ndarray, past: np.ndarray, capacity: int, row: np.ndarray
) -> None:
    alg, share = packings[-1, 0], 1 / capacity
    opt = max(alg, past[-1, 0])
    more, most, _, _ = improve_ending(past, packings, capacity, True, (opt, alg, 0, 0))
    row[LOWER], row[UPPER] = alg * share, most / more
    row[2], row[3], row[4] = opt * share, len(sizes) / MOST_HELD, alg / opt
    for at in range(3):
        row[6 + at] = sizes[at] * share if at < len(sizes) else 0
        row[9 + at] = sizes[-1 - at] * share if at < len(sizes) else 0
    packing = total = 0
    for part in range(_BINS):
        edge = capacity * (part + 1) // _BINS
        while packing + 1 < len(packings) and packings[packing + 1, 0] <= edge:
            packing += 1
        while total + 1 < len(past) and past[total + 1, 0] <= edge:
            total += 1
        row[12 + part] = (edge - packings[packing, 0]) * share
        row[12 + _BINS + part] = max(0, past[total, 0] - packings[packing, 0]) * share
