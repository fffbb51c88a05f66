"""The standard random families of knapsack items."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_ITEMS, MAX_VALUE, check_totals, whole_number
from bufknap_env.compiled import draws
from bufknap_env.opponents.base import Numbered, Traits
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.variant import Problem

FAMILIES = {
    "uncorrelated": "value uniform in `values`",
    "weakly-correlated": "value = size ± spread, at least 1",
    "strongly-correlated": "value = size + spread",
    "inversely-correlated": "value = size − spread, at least 1",
    "subset-sum": "value = size",
}
_ORDERS = {"drawn": 0, "rising": 1, "falling": -1}

Range = int | tuple[int, int]


class CompiledStream(Numbered):
    """A stream that a kernel draws from `recipe`, so that a batch needs no Python for it."""

    _SEEDS = 2**63
    _kernel = staticmethod(draws.draw_stream)

    def __post_init__(self) -> None:
        _ = self.recipe  # checks the arguments

    @cached_property
    def recipe(self) -> np.ndarray:
        """The parameters as the kernel reads them."""
        raise NotImplementedError

    def _numbered(self, seed: int, episode: int) -> Instance:
        sizes, values = np.empty((2, self.recipe[draws.LENGTH_HIGH]), dtype=np.int64)
        length = self._kernel(self.recipe, seed, episode, sizes, values)
        items = zip(sizes[:length].tolist(), values[:length].tolist(), strict=True)
        return Instance(int(self.recipe[draws.STREAM_CAPACITY]), items)

    def most_held(self, problem: Problem) -> int:
        recipe = self.recipe.tolist()
        fitting = problem.buffer_limit(recipe[draws.STREAM_CAPACITY]) // recipe[draws.SIZE_LOW]
        return int(min(fitting, recipe[draws.LENGTH_HIGH]))

    def traits(self) -> Traits:
        if CompiledStream not in type(self).__bases__:  # a subclass may draw differently
            return Traits()
        longest = max(1, int(self.recipe[draws.LENGTH_HIGH]))
        return Traits(oblivious=True, window=longest, recipe=self.recipe)


@dataclass(frozen=True)
class RandomStream(CompiledStream):
    """Independent random items. A range is (low, high) with both ends included, or one number.

    Args:
        family: How a value follows from a size: "uncorrelated", "weakly-correlated",
            "strongly-correlated", "inversely-correlated" or "subset-sum".
        capacity: The knapsack's.
        length: The range of the number of items in an episode.
        sizes: Their range. The default is 10% to 70% of the capacity.
        values: Their range, for uncorrelated items. The default is 1 to the capacity.
        spread: How far a correlated item's value lies from its size. The default is 10% of the
            capacity.
        order: "drawn", or "rising" or "falling" in density.

    Example:
        ```python
        from bufknap_env import RandomStream

        stream = RandomStream("weakly-correlated", length=(10, 30), spread=500)
        ```
    """

    family: str = "uncorrelated"
    _: KW_ONLY
    capacity: int = 10_000
    length: Range = 20
    sizes: Range | None = None
    values: Range | None = None
    spread: int | None = None
    order: str = "drawn"

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise unknown_name("family", self.family, FAMILIES)
        if self.order not in _ORDERS:
            raise unknown_name("order", self.order, _ORDERS)
        uses = {"values": self.family == "uncorrelated", "spread": "-correlated" in self.family}
        for option, used in uses.items():
            if not used and getattr(self, option) is not None:
                raise InputError(
                    f"{self.family} items have {FAMILIES[self.family]}; leave {option} out"
                )
        recipe = self.recipe.tolist()
        top_size = recipe[draws.SIZE_HIGH]
        top_value = recipe[draws.SLOPE] * top_size + recipe[draws.OFFSET_HIGH]
        whole_number(max(top_value, 0), "the largest value", 0, MAX_VALUE)
        longest = recipe[draws.LENGTH_HIGH]
        check_totals(longest, (longest * top_size, longest * top_value))

    @cached_property
    def recipe(self) -> np.ndarray:
        capacity = whole_number(self.capacity, "the capacity", 1, MAX_CAPACITY)
        tenth = max(1, capacity // 10)
        sizes = (tenth, max(1, capacity * 7 // 10)) if self.sizes is None else self.sizes
        values = (1, capacity) if self.values is None else self.values
        spread = whole_number(tenth if self.spread is None else self.spread, "spread", 0, MAX_VALUE)
        value_rule = {
            "uncorrelated": (0, *checked_range(values, "values", 0, MAX_VALUE), 0),
            "weakly-correlated": (1, -spread, spread, 1),
            "strongly-correlated": (1, spread, spread, 1),
            "inversely-correlated": (1, -spread, -spread, 1),
            "subset-sum": (1, 0, 0, 1),
        }[self.family]
        lengths = checked_range(self.length, "length", 0, MAX_ITEMS)
        size_range = checked_range(sizes, "sizes", 1, capacity)
        fields = [capacity, *lengths, *size_range, *value_rule, _ORDERS[self.order], 0]
        return np.array(fields, dtype=np.int64)

    def check(self, problem: Problem) -> None:
        if problem.proportional and self.family != "subset-sum":
            raise InputError(
                f"{self.family} items have values unequal to their sizes, which a proportional "
                "problem forbids; use the opponent 'subset-sum', or play the general problem"
            )


def checked_range(given: Any, what: str, low: int, high: int) -> tuple[int, int]:
    ends = given if isinstance(given, tuple | list) else (given, given)
    if len(ends) != 2:
        raise InputError(f"{what} is {given!r}; give one number or (low, high)")
    first = whole_number(ends[0], f"the low end of {what}", low, high)
    return first, whole_number(ends[1], f"the high end of {what}", first, high)
