"""The best packing of a list of items."""

import struct
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import (
    MAX_CAPACITY,
    MAX_TOTAL,
    MAX_VALUE,
    check_totals,
    checked_pair,
    whole_number,
)
from bufknap_env.offline.budget import DEFAULT_MEGABYTES, DEFAULT_SECONDS, Budget, check_budget
from bufknap_env.offline.small import try_small


class Packing(NamedTuple):
    """What `optimum` found.

    Attributes:
        value: The chosen items' total.
        indices: Their positions, in rising order.
    """

    value: int
    indices: tuple[int, ...]


def optimum(
    items: Iterable[tuple[int, int]] | np.ndarray,
    capacity: int,
    *,
    seconds: float = DEFAULT_SECONDS,
    megabytes: float = DEFAULT_MEGABYTES,
) -> Packing:
    """Return a most valuable subset of the items that fits the capacity.

    The value is exact, and the same input always gives the same indices, in rising order. Items
    that are too large or worth nothing are never chosen.

    Args:
        items: Pairs of a whole size and a whole value, or an array with a row for each.
        capacity: The most that the chosen sizes may sum to.
        seconds: The time that the search may take.
        megabytes: The memory that it may take.

    Raises:
        BudgetExceeded: If the time or the memory runs out. It carries the best bounds found.

    Example:
        ```python
        from bufknap_env import optimum

        assert optimum([(9, 4), (7, 3), (2, 2)], capacity=10) == (5, (1, 2))
        ```
    """
    if type(capacity) is not int or not 0 <= capacity <= MAX_TOTAL:
        capacity = whole_number(capacity, "the capacity", 0, MAX_TOTAL)
    if seconds is not DEFAULT_SECONDS or megabytes is not DEFAULT_MEGABYTES:
        check_budget(seconds, megabytes)
    listed = items if type(items) is tuple or type(items) is list else _listed(items)
    found = try_small(listed, capacity)
    if found is None:
        found = _solve_in_full(listed, capacity, seconds, megabytes)
    return tuple.__new__(Packing, found)


def _listed(items: Any) -> Sequence[Any] | np.ndarray:
    if isinstance(items, np.ndarray) and items.ndim > 0:
        return items if items.dtype == np.int64 and items.shape[1:] == (2,) else items.tolist()
    if not isinstance(items, Iterable):
        raise InputError(f"the items are {quoted(items)}; give a list of (size, value) pairs")
    return list(items)


def _solve_in_full(
    items: Sequence[Any] | np.ndarray, capacity: int, seconds: float, megabytes: float
) -> tuple[int, tuple[int, ...]]:
    if len(items) == 0:
        return 0, ()
    check_totals(len(items), ())
    sizes, values = _plain_columns(items) or _checked_columns(items, capacity)
    if len(items) * MAX_VALUE > MAX_TOTAL:
        fitting = sizes <= capacity
        near_limit = [part for part in (sizes, values) if part.sum(dtype=float) > MAX_TOTAL / 2]
        check_totals(0, (sum(part[fitting].tolist()) for part in near_limit))
    from bufknap_env.offline.reduction import solve  # episodes seldom get this far

    return solve(sizes, values, capacity, Budget(seconds, megabytes))


def _plain_columns(items: Sequence[Any] | np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The sizes and the values, if all are integers within the limits."""
    if isinstance(items, np.ndarray):
        sizes, values = items.T
    else:
        pack = struct.Struct(f"{len(items)}q").pack
        try:
            if set(map(len, items)) != {2}:
                return None
            sizes, values = (
                np.frombuffer(pack(*map(itemgetter(part), items)), dtype=np.int64)
                for part in (0, 1)
            )
        except (TypeError, LookupError, struct.error):
            return None
    valid = 0 < sizes.min() <= sizes.max() <= MAX_CAPACITY
    return (sizes, values) if valid and 0 <= values.min() <= values.max() <= MAX_VALUE else None


def _checked_columns(items: Iterable[Any], capacity: int) -> tuple[np.ndarray, np.ndarray]:
    """The slow way, which takes 3.0 for 3 and names a bad item."""
    pairs = []
    for position, item in enumerate(items):
        size, value = checked_pair(item, position, 10**400)
        if size <= capacity:
            whole_number(size, f"the size of item {position}", 1, MAX_CAPACITY)
        pairs.append((min(size, capacity + 1), value))
    sizes, values = np.array(pairs, dtype=np.int64).T
    return sizes, values
