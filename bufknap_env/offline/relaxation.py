"""Upper bounds from letting one item be cut."""

from typing import NamedTuple

import numpy as np

from bufknap_env.basics.limits import MAX_TOTAL
from bufknap_env.offline.budget import Budget


class Relaxed(NamedTuple):
    """The densest `whole` items fit, are worth `value` and leave `room`. Nothing beats `bound`."""

    whole: int
    value: int
    room: int
    bound: int


def density_order(sizes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The items' positions, exactly from the densest down. Ties keep their order."""
    densities = values / sizes
    order = np.argsort(-densities, kind="stable")
    if len(order) == 0 or int(sizes.max()) * int(values.max()) < 2**51:
        return order
    # Division rounds monotonically, so only items with equal floats can be out of order.
    ranked = densities[order]
    tied = np.concatenate(([False], ranked[1:] == ranked[:-1], [False]))
    positions = np.flatnonzero(tied[1:] | tied[:-1])
    doubtful = order[positions]
    pairs = zip(sizes[doubtful].tolist(), values[doubtful].tolist(), strict=True)
    keys = [(value << 100) // size for size, value in pairs]
    order[positions] = doubtful[sorted(range(len(keys)), key=keys.__getitem__, reverse=True)]
    return order


def relax(sizes: np.ndarray, values: np.ndarray, capacity: int) -> Relaxed:
    """Dantzig's bound, for items that are already in density order."""
    filled = sizes.cumsum()
    whole = int(filled.searchsorted(capacity, "right"))
    value = int(values[:whole].sum())
    room = capacity - (int(filled[whole - 1]) if whole else 0)
    part = room * int(values[whole]) // int(sizes[whole]) if whole < len(sizes) else 0
    return Relaxed(whole, value, room, value + part)


def counting_bound(sizes: np.ndarray, values: np.ndarray, capacity: int, budget: Budget) -> int:
    """A bound from the fact that a packing holds a whole number of items.

    The relaxation holds k items and a part of one, while a packing holds at most k or at least
    k + 1. Each case is priced into the values (Martello and Toth, 1997). This is tight where value
    is size plus a constant, on which Dantzig's bound is at its weakest.
    """
    whole = relax(sizes, values, capacity).whole
    reach = min(int(values.max()), MAX_TOTAL // len(values))
    bound = _priced_bound(sizes, values, capacity, whole, (0, reach), budget)
    if whole < len(sizes) and np.partition(sizes, whole)[: whole + 1].sum() <= capacity:
        bound = max(bound, _priced_bound(sizes, values, capacity, whole + 1, (-reach, 0), budget))
    return bound


def _priced_bound(
    sizes: np.ndarray,
    values: np.ndarray,
    capacity: int,
    count: int,
    prices: tuple[int, int],
    budget: Budget,
) -> int:
    """Charge each item a price and refund it `count` times. Bisect for the lowest bound."""
    low, high = prices
    bounds = []
    while low <= high:
        budget.check()
        price = (low + high) // 2
        worthwhile = values > price
        kept_sizes, net_values = sizes[worthwhile], values[worthwhile] - price
        order = density_order(kept_sizes, net_values)
        relaxed = relax(kept_sizes[order], net_values[order], capacity)
        bounds.append(relaxed.bound + price * count)
        if relaxed.whole >= count:
            low = price + 1
        else:
            high = price - 1
    return min(bounds)
