"""The best last item after a sequence, and the ratio that it forces whatever the policy does.

Let O(c) and A(c) be the best values that the sequence and the buffer pack into a room of c, and C
the capacity. After one more item (s, v), OPT is at least O(C − s) + v and ALG is at most
max(A(C), A(C − s) + v). So the item should fill the room in which the buffer lags most, and be
worth just too little to raise ALG.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled.intrinsics import product_at_least
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.problem.instance import Item, as_table
from bufknap_env.problem.variant import Problem

_MOST_PACKINGS = 2**15
_SEQUENCE, _BUFFER, _SPARE = range(3)
MAY_CLOSE, MUST_CLOSE, NEVER_CLOSE = range(3)
_OPT, _ALG, _SIZE, _VALUE = range(4)
_PROPORTIONAL = Problem(proportional=True)


class Ending(NamedTuple):
    """After `item`, OPT/ALG is at least `opt` / `alg`."""

    opt: int
    alg: int
    item: Item | None


def best_last_size(sent: Sequence[int], held: Sequence[int], capacity: int) -> tuple[Fraction, int]:
    """The highest ratio, and the item or 0 to stop, in one proportional game."""
    game = capacity, [(size, size) for size in sent], [(size, size) for size in held]
    [(opt, alg, item)] = best_last_items(_PROPORTIONAL, [game])
    return Fraction(opt, max(1, alg)), item.size if item else 0


def best_last_items(
    problem: Problem,
    games: Sequence[tuple[int, Sequence[tuple[int, int]], Sequence[tuple[int, int]]]],
    ending: int = MAY_CLOSE,
) -> list[Ending]:
    """For each (capacity, sequence, buffer), the last item that forces the highest ratio.

    If `ending` leaves the choice, the item is None where stopping is as good. `opt` is 0 for a
    sequence with too many packings to list.
    """
    shapes = [(capacity, len(sent), len(held)) for capacity, sent, held in games]
    items = chain.from_iterable([part for game in games for part in game[1:]])
    found = np.zeros((len(games), 4), dtype=np.int64)
    _close_all(
        np.array(shapes, dtype=np.int64).reshape(-1, 3),
        as_table(items),
        problem.proportional,
        problem.augmented,
        ending,
        np.empty((3, _MOST_PACKINGS + 1, 2), dtype=np.int64),
        found,
    )
    return [
        Ending(opt, alg, Item(*last) if last[0] else None) for opt, alg, *last in found.tolist()
    ]


@kernel
def list_packings(items: np.ndarray, capacity: int, front: np.ndarray, old: np.ndarray) -> int:
    """Fill `front` with the packings that no smaller one matches, and count them; 0 if too many."""
    front[0, 0] = front[0, 1] = 0
    count = 1
    for item in range(len(items)):
        if 2 * count > _MOST_PACKINGS:
            return 0
        count = add_to_packings(items[item, 0], items[item, 1], capacity, front, count, old)
    return count


@inlined
def add_to_packings(
    item_size: int, item_value: int, capacity: int, front: np.ndarray, count: int, old: np.ndarray
) -> int:
    """Extend the `count` packings in `front` by one more item, and return their new count."""
    for row in range(count):
        old[row, 0], old[row, 1] = front[row, 0], front[row, 1]
    old[count, 0] = capacity + 1  # ends the merge
    without, with_it, count = 1, 0, 1
    while True:
        size, value = old[with_it, 0] + item_size, old[with_it, 1] + item_value
        if old[without, 0] <= size:
            size, value = old[without, 0], old[without, 1]
            without += 1
        else:
            with_it += 1
        if size > capacity:
            return count
        if value > front[count - 1, 1]:
            count += size > front[count - 1, 0]
            front[count - 1, 0], front[count - 1, 1] = size, value


@inlined
def improve_ending(
    offline: np.ndarray,
    online: np.ndarray,
    capacity: int,
    proportional: bool,
    best: tuple[int, int, int, int],
) -> tuple[int, int, int, int]:
    """The worse for the policy of `best` and every last item, as (OPT, ALG, size, value).

    `offline` and `online` are the packings of the sequence and of the buffer.
    """
    alg, beside = online[-1, 1], 0
    for packing in range(len(offline)):
        size = capacity - offline[packing, 0]
        while beside + 1 < len(online) and online[beside + 1, 0] <= offline[packing, 0]:
            beside += 1
        value = min(alg - online[beside, 1], MAX_VALUE)
        if proportional:  # no smaller than what keeps the buffer's next packing from fitting
            blocking = capacity + 1 - online[beside + 1, 0] if beside + 1 < len(online) else 0
            size = value = min(size, max(value, blocking))
        more, most = offline[packing, 1] + value, max(alg, online[beside, 1] + value)
        better = not product_at_least(best[_OPT], most, more, best[_ALG])
        as_good = product_at_least(more, best[_ALG], best[_OPT], most)
        if size > 0 and (better or (as_good and size < best[_SIZE])):
            best = more, most, size, value
    return best


@kernel
def _close_all(
    shapes: np.ndarray,
    items: np.ndarray,
    proportional: bool,
    augmented: bool,
    ending: int,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    offline, online, end = work[_SEQUENCE], work[_BUFFER], 0
    for game in range(len(shapes)):
        capacity, start, middle = shapes[game, 0], end, end + shapes[game, 1]
        end = middle + shapes[game, 2]
        packings = list_packings(items[start:middle], capacity, offline, work[_SPARE])
        held = list_packings(items[middle:end], capacity, online, work[_SPARE])
        found[game, _ALG] = 1
        if packings == 0 or held == 0:
            continue
        opt, alg = offline[packings - 1, 1], online[held - 1, 1]
        if augmented:
            alg = 0
            for item in range(middle, end):
                alg += items[item, 1]
        size = int(ending == MUST_CLOSE)  # the least item there is
        value = size * proportional
        best = (opt, alg + value, size, value) if opt else (1, 1, size, value)
        if not (augmented or alg == 0 or ending == NEVER_CLOSE):
            best = improve_ending(offline[:packings], online[:held], capacity, proportional, best)
        for field in range(4):
            found[game, field] = best[field]
