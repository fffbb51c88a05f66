"""A random stream as a finite list of items with their chances."""

from typing import Any, NamedTuple

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import draws
from bufknap_env.opponents import Opponent, RandomStream

_RECIPE = [
    draws.STREAM_CAPACITY,
    draws.LENGTH_HIGH,
    draws.SIZE_LOW,
    draws.SIZE_HIGH,
    draws.SLOPE,
    draws.OFFSET_LOW,
    draws.OFFSET_HIGH,
    draws.VALUE_FLOOR,
]


class Kinds(NamedTuple):
    """The different items, by size and then by value. A kind is an index into these."""

    sizes: np.ndarray
    values: np.ndarray
    chances: np.ndarray

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.sizes.tolist(), self.values.tolist(), strict=True))


class Distribution(NamedTuple):
    """`length` independent items, each worth max(floor, slope × size + a uniform offset)."""

    capacity: int
    length: int
    smallest: int
    largest: int
    slope: int
    offset_low: int
    offset_high: int
    floor: int

    @classmethod
    def of(cls, opponent: Opponent) -> "Distribution":
        """Read a stream, or raise InputError if its items are not known to be independent."""
        if obstacle := obstacle_in(opponent):
            raise InputError(
                "an exact mean needs a RandomStream of independent items and one length, but "
                f"{obstacle}, or estimate means with evaluate()"
            )
        assert isinstance(opponent, RandomStream)
        return cls(*opponent.recipe[_RECIPE].tolist())

    @property
    def outcomes(self) -> int:
        """How many equally likely draws make an item. The floor may merge some."""
        return (self.largest - self.smallest + 1) * (self.offset_high - self.offset_low + 1)

    def kinds(self) -> Kinds:
        sizes = np.arange(self.smallest, self.largest + 1)
        offsets = np.arange(self.offset_low, self.offset_high + 1)
        values = np.maximum(self.floor, self.slope * sizes[:, None] + offsets)
        firsts = np.flatnonzero(np.diff(values, prepend=-1))
        chances = np.diff(firsts, append=values.size) / values.size
        return Kinds(sizes[firsts // len(offsets)], values.ravel()[firsts], chances)

    def __str__(self) -> str:
        return (
            f"{self.length:,} items of size {self.smallest:,} to {self.largest:,} "
            f"for a capacity of {self.capacity:,}"
        )


def obstacle_in(opponent: Any) -> str | None:
    """Why an opponent has no `Distribution`, and the remedy; or None if it has one."""
    name = type(opponent).__name__
    if not isinstance(opponent, RandomStream):
        return f"the opponent is of the class {name}; give a RandomStream or a Small task's name"
    for method in ("draw", "deal"):
        if getattr(type(opponent), method) is not getattr(RandomStream, method):
            return f"{name} has its own {method}(); give a plain RandomStream"
    if opponent.recipe[draws.DENSITY_ORDER]:
        return f"its order is {opponent.order!r}; leave the order out"
    if opponent.recipe[draws.LENGTH_LOW] != opponent.recipe[draws.LENGTH_HIGH]:
        return f"its length is {opponent.length}; give one number as the length"
    return None
