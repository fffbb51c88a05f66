"""Quick bounds, which often show without a search that some items are in no best packing.

A line gives a price for each item and one for each step of size. A packing is worth its price and
its items' surplus over theirs, and its price is at most that of the whole capacity and of as many
items as can fit. That bounds its value, whichever line is taken.
"""

from collections.abc import Sequence

import numpy as np

from bufknap_env.compiled.jit import jit, kernel

FEW_TO_SCREEN = 48  # so many items are solved sooner than they are screened

_ROUNDING = 1e-15  # more than floats can lose for each item, as a share of a bound's amounts


def in_no_best_packing(
    items: np.ndarray, capacity: int, suspects: Sequence[int], known: int = 0
) -> bool:
    """True only if every packing with an item at one of these positions is beaten by another.

    False proves nothing. With `known`, it is enough that no such packing reaches that value.
    `items` has a row for each, and each of them fits.
    """
    sizes, values = items.T.copy()
    by_size, by_density = sizes.argsort(), (-values / sizes).argsort()
    reached, density = _good_packing(sizes, values, capacity, by_size, by_density)
    forced = np.array(suspects, np.int64)
    counts = 1 + sizes[by_size].cumsum().searchsorted(capacity - sizes[forced], "right")
    return any(
        _bound(sizes, values, capacity, line, forced, counts) < max(known, reached)
        for line in ((0.0, density), _fitted_line(sizes, values))
    )


def line_bound(sizes: np.ndarray, values: np.ndarray, capacity: int) -> int:
    """A value that no packing exceeds. It is tight where the values lie on a line."""
    most = np.sort(sizes).cumsum().searchsorted([capacity], "right")
    return int(_bound(sizes, values, capacity, _fitted_line(sizes, values), most[:0], most))


@jit
def _good_packing(
    sizes: np.ndarray, values: np.ndarray, room: int, by_size: np.ndarray, by_density: np.ndarray
) -> tuple[int, float]:
    """The value of the greedy packing after its best swap, and the first density that it lacks."""
    packed, value, density = np.zeros(len(sizes), np.bool_), 0, 0.0
    for item in by_density:
        if sizes[item] <= room:
            packed[item], room, value = True, room - sizes[item], value + values[item]
        elif not density:
            density = values[item] / sizes[item]
    gain = best_outside = seen = 0
    for item in by_size:
        while seen < len(sizes) and sizes[by_size[seen]] <= sizes[item] + room:
            if not packed[by_size[seen]]:
                best_outside = max(best_outside, values[by_size[seen]])
            seen += 1
        if packed[item]:
            gain = max(gain, best_outside - values[item])
    return value + gain, density


@kernel
def _fitted_line(sizes: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The intercept and the slope of value against size, by least squares. Neither is below 0."""
    mean_size, mean_value = sizes.mean(), values.mean()
    covariance = variance = 0.0
    for item in range(len(sizes)):
        covariance += (sizes[item] - mean_size) * (values[item] - mean_value)
        variance += (sizes[item] - mean_size) ** 2
    slope = max(0.0, covariance / max(1.0, variance))
    return max(0.0, mean_value - slope * mean_size), slope


@kernel
def _bound(
    sizes: np.ndarray,
    values: np.ndarray,
    capacity: int,
    line: tuple[float, float],
    forced: np.ndarray,
    counts: np.ndarray,
) -> float:
    """Case i is a packing of at most counts[i] items, among them forced[i] if any is forced."""
    per_item, per_size = line
    shared, amounts = per_size * capacity, per_size * capacity + per_item * len(sizes)
    for item in range(len(sizes)):
        shared += max(0.0, values[item] - per_item - per_size * sizes[item])
        amounts += values[item]
    own = -np.inf if len(forced) else per_item * counts[0]
    for case, item in enumerate(forced):
        loss = max(0.0, per_item + per_size * sizes[item] - values[item])
        own = max(own, per_item * counts[case] - loss)
    return shared + own + _ROUNDING * (len(sizes) + 4) * amounts
