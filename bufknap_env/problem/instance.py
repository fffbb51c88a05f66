"""Items, and a fixed sequence of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise, repeat
from numbers import Real
from operator import itemgetter, le
from typing import Any, NamedTuple

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import (
    MAX_CAPACITY,
    MAX_VALUE,
    check_totals,
    checked_pair,
    exact_number,
    whole_number,
)
from bufknap_env.offline import optimum


class Item(NamedTuple):
    """An item's size and value, both integers. As input, a plain pair serves too.

    Attributes:
        size: In integer steps, from 1 to the capacity.
        value: In integer steps, from 0.
    """

    size: int
    value: int


_size, _value = itemgetter(0), itemgetter(1)


def as_items(pairs: Iterable[tuple[int, int]]) -> tuple[Item, ...]:
    """Twice as quick as calling `Item` for each."""
    return tuple(map(tuple.__new__, repeat(Item), pairs))


def as_table(items: Iterable[tuple[int, int]]) -> np.ndarray:
    """An array with a row of size and value for each item."""
    return np.fromiter(chain.from_iterable(items), np.int64).reshape(-1, 2)


def density_rank(item: Item) -> int:
    """An integer that orders items exactly as value / size does."""
    # Two different densities differ by at least 1 / MAX_CAPACITY², which is above 2**-100.
    return (item[1] << 100) // item[0]


@dataclass(frozen=True)
class Units:
    """What one integer step of size and of value is worth in the data's own units."""

    size: Fraction = Fraction(1)
    value: Fraction = Fraction(1)

    @cached_property
    def density_unit(self) -> Fraction:
        """The density of an item with as many steps of value as of size."""
        return Fraction(self.value) / self.size

    @cached_property
    def ratio(self) -> tuple[int, int]:
        """The same as two integers, which are quicker to compute with."""
        return self.density_unit.as_integer_ratio()

    def density(self, item: tuple[int, int]) -> float:
        """Rounded once, so that it is the same float however fine the steps are."""
        top, bottom = self.ratio
        return item[1] * top / (item[0] * bottom)


STEPS = Units()


@dataclass(frozen=True, init=False)
class Instance:
    """A knapsack's capacity and the items in order of arrival, all in integers.

    Args:
        capacity: The knapsack's.
        items: Pairs of a size, from 1 to the capacity, and a value.
        name: What reports call it.
        size_unit: What one integer step of size is worth in the data's own units.
        value_unit: The same for one step of value.
        trusted_opt: A figure to use as OPT in place of solving. It includes `free_value`.
        times: For each item, the share of the episode's period that had passed when it came.
        free_value: The total value of the items of size 0. No policy sees them, and they count
            towards both ALG and OPT.

    Example:
        ```python
        from bufknap_env import Instance

        instance = Instance(capacity=10, items=[(9, 4), (7, 3), (2, 2)])
        assert instance.opt == 5
        ```
    """

    capacity: int
    items: tuple[Item, ...]
    name: str = field(compare=False)
    size_unit: Fraction = field(repr=False)
    value_unit: Fraction = field(repr=False)
    trusted_opt: int | None = field(repr=False, compare=False)
    times: tuple[float, ...] | None = field(default=None, repr=False)
    free_value: int = field(default=0, repr=False)

    def __init__(
        self,
        capacity: int,
        items: Iterable[tuple[int, int]],
        *,
        name: str = "",
        size_unit: Fraction | float | str = Fraction(1),
        value_unit: Fraction | float | str = Fraction(1),
        trusted_opt: int | None = None,
        times: Iterable[float] | None = None,
        free_value: int = 0,
    ) -> None:
        capacity = whole_number(capacity, "the capacity", 1, MAX_CAPACITY)
        checked = _checked_items(list(items), capacity)
        free_value = whole_number(free_value, "free_value")
        total_size, total_value = sum(map(_size, checked)), sum(map(_value, checked))
        check_totals(len(checked), (total_size, total_value + free_value))
        if trusted_opt is not None:
            trusted_opt = whole_number(trusted_opt, "trusted_opt", free_value)
        vars(self).update(
            capacity=capacity,
            items=checked,
            name=name,
            size_unit=_checked_unit(size_unit, "size_unit"),
            value_unit=_checked_unit(value_unit, "value_unit"),
            trusted_opt=trusted_opt,
            times=None if times is None else _checked_times(times, len(checked)),
            free_value=free_value,
        )

    @cached_property
    def opt(self) -> int:
        """The value of the best packing, solved once however often the instance is played."""
        if self.trusted_opt is not None:
            return self.trusted_opt
        return optimum(self.items, self.capacity).value + self.free_value

    @property
    def clock(self) -> tuple[float, ...] | None:
        """The times that policies are told: none if they are all equal, as those tell nothing."""
        return self.times if self.times and self.times[0] < self.times[-1] else None

    @cached_property
    def units(self) -> Units:
        """`size_unit` and `value_unit` together."""
        return (
            STEPS
            if self.size_unit == self.value_unit == 1
            else Units(self.size_unit, self.value_unit)
        )

    def with_items(self, items: Iterable[tuple[int, int]], opt: int | None = None) -> "Instance":
        """Other items, with this capacity, name, units and free value, but with no times.

        Args:
            items: The new pairs of size and value.
            opt: The new instance's `trusted_opt`.
        """
        changes: dict[str, Any] = {"items": items, "trusted_opt": opt, "times": None}
        return replace(self, **changes)

    @cached_property
    def _table(self) -> np.ndarray:
        return as_table(self.items)

    @cached_property
    def _first_unproportional(self) -> int | None:
        return next((at for at, (size, value) in enumerate(self.items) if size != value), None)


def _checked_unit(given: Any, name: str) -> Fraction:
    unit = given if type(given) is Fraction else exact_number(given)
    if unit is None or unit.numerator <= 0:
        raise InputError(f"{name} is {given!r:.60}; give a number above 0, such as 0.01")
    return unit


def _checked_items(items: list[Any], capacity: int) -> tuple[Item, ...]:
    if not _are_plain(items, capacity):
        items = [checked_pair(item, position, capacity) for position, item in enumerate(items)]
    return as_items(items)


def _are_plain(items: list[Any], capacity: int) -> bool:
    """Whether all are pairs of ints within the limits. It is quicker than a check of each."""
    if not (set(map(type, items)) <= {tuple, Item} and set(map(len, items)) == {2}):
        return False
    sizes, values = list(map(_size, items)), list(map(_value, items))
    if set(map(type, sizes + values)) != {int}:
        return False
    return (
        min(sizes) > 0 and max(sizes) <= capacity and min(values) >= 0 and max(values) <= MAX_VALUE
    )


def _checked_times(times: Iterable[float], count: int) -> tuple[float, ...]:
    shares = tuple(times) if isinstance(times, Iterable) else None
    if shares is None or len(shares) != count:
        raise InputError(f"the times are {times!r:.60}; give one for each of the {count:,} items")
    if set(map(type, shares)) == {float} and all(map(le, (0, *shares), (*shares, 1))):
        return shares
    for position, (before, share) in enumerate(pairwise((0, *shares))):
        if not (isinstance(share, float | Real) and before <= share <= 1):
            raise InputError(
                f"the time of item {position} is {share!r:.60}; give the share of the period that "
                f"has passed, which never falls: a number from {before} to 1"
            )
    return tuple(map(float, shares))


def item_table(instance: Instance) -> np.ndarray:
    """The items as rows of (size, value). The array is shared: do not write to it."""
    return instance._table


def check_proportional(instance: Instance) -> None:
    position = instance._first_unproportional
    if position is not None:
        raise unproportional(instance.items[position], position)
    if instance.free_value:
        raise InputError(
            "items of size 0 have a value, but in a proportional problem size and value are "
            "equal; leave them out, or play the general problem"
        )


def unproportional(item: Item, position: int) -> InputError:
    return InputError(
        f"item {position} has size {item.size} and value {item.value}, but in a proportional "
        "problem they are equal; give it its size as value, or play the general problem"
    )
