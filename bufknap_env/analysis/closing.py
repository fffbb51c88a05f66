"""The best last item after a sequence, and the ratio that it forces whatever the policy does.

Let O(c) and A(c) be the best values that the sequence and the buffer pack into a room of c, and C
the capacity. After one more item (s, v), OPT is at least O(C − s) + v and ALG is at most
max(A(C), A(C − s) + v). So the item should fill the room in which the buffer lags most, and be
worth just too little to raise ALG.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled.jit import kernel
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

_MOST_PACKINGS = 2**15
_SEQUENCE, _BUFFER, _SPARE = range(3)
MAY_CLOSE, MUST_CLOSE, NEVER_CLOSE = range(3)


def closing_items(
    problem: Problem,
    games: Sequence[tuple[int, Sequence[Item], Sequence[Item]]],
    ending: int = MAY_CLOSE,
) -> list[tuple[float, Item | None]]:
    """For each (capacity, sequence, buffer), a ratio that is sure and the last item that forces it.

    If `ending` leaves the choice, the item is None where stopping is as good. The ratio is 0 for
    a sequence with too many packings to list.
    """
    shapes = [(capacity, len(sent), len(held)) for capacity, sent, held in games]
    items = chain.from_iterable([part for game in games for part in game[1:]])
    ratios, lasts = np.zeros(len(games)), np.zeros((len(games), 2), dtype=np.int64)
    _close_all(
        np.array(shapes, dtype=np.int64).reshape(-1, 3),
        np.fromiter(chain.from_iterable(items), dtype=np.int64).reshape(-1, 2),
        problem.proportional,
        problem.augmented,
        ending,
        np.empty((3, _MOST_PACKINGS + 1, 2), dtype=np.int64),
        ratios,
        lasts,
    )
    found = zip(ratios.tolist(), lasts.tolist(), strict=True)
    return [(ratio, Item(*last) if last[0] else None) for ratio, last in found]


@kernel
def _list_packings(items: np.ndarray, capacity: int, front: np.ndarray, old: np.ndarray) -> int:
    """Fill `front` with the packings that no smaller one matches, and count them; 0 if too many."""
    front[0, 0] = front[0, 1] = 0
    count = 1
    for item in range(len(items)):
        if 2 * count > _MOST_PACKINGS:
            return 0
        for row in range(count):
            old[row, 0], old[row, 1] = front[row, 0], front[row, 1]
        old[count, 0] = capacity + 1  # ends the merge
        without, with_it, count = 1, 0, 1
        while True:
            size, value = old[with_it, 0] + items[item, 0], old[with_it, 1] + items[item, 1]
            if old[without, 0] <= size:
                size, value = old[without, 0], old[without, 1]
                without += 1
            else:
                with_it += 1
            if size > capacity:
                break
            if value > front[count - 1, 1]:
                count += size > front[count - 1, 0]
                front[count - 1, 0], front[count - 1, 1] = size, value
    return count


@kernel
def _close_all(
    shapes: np.ndarray,
    items: np.ndarray,
    proportional: bool,
    augmented: bool,
    ending: int,
    work: np.ndarray,
    ratios: np.ndarray,
    lasts: np.ndarray,
) -> None:
    offline, online, end = work[_SEQUENCE], work[_BUFFER], 0
    for game in range(len(shapes)):
        capacity, start, middle = shapes[game, 0], end, end + shapes[game, 1]
        end = middle + shapes[game, 2]
        packings = _list_packings(items[start:middle], capacity, offline, work[_SPARE])
        held = _list_packings(items[middle:end], capacity, online, work[_SPARE])
        if packings == 0 or held == 0:
            continue
        opt, alg = offline[packings - 1, 1], online[held - 1, 1]
        if augmented:
            alg = 0
            for item in range(middle, end):
                alg += items[item, 1]
        if ending == MUST_CLOSE:  # the least item there is
            lasts[game, 0], lasts[game, 1] = 1, proportional
        ratios[game] = opt / (alg + lasts[game, 1]) if opt else 1.0
        if augmented or alg == 0 or ending == NEVER_CLOSE:
            continue
        online[held, 0], beside = capacity + 1, 0
        for packing in range(packings):
            size = capacity - offline[packing, 0]
            while online[beside + 1, 0] <= offline[packing, 0]:
                beside += 1
            value = min(alg - online[beside, 1], MAX_VALUE)
            if proportional:  # no smaller than what keeps the buffer's next packing from fitting
                size = value = min(size, max(value, capacity + 1 - online[beside + 1, 0]))
            ratio = (offline[packing, 1] + value) / max(alg, online[beside, 1] + value)
            if size > 0 and ratio > ratios[game]:
                ratios[game], lasts[game, 0], lasts[game, 1] = ratio, size, value
