"""Streams whose distribution is unknown: each episode draws its own."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_TOTAL, whole_number
from bufknap_env.compiled import draws
from bufknap_env.compiled.long_streams import draw_long
from bufknap_env.compiled.varied import LARGEST_VALUE, draw_varied
from bufknap_env.opponents.base import Traits
from bufknap_env.opponents.streams import CompiledStream, Range, checked_range
from bufknap_env.problem.tasks import DRIFTING, STEADY, VARIED
from bufknap_env.problem.variant import Problem


@dataclass(frozen=True, kw_only=True)
class VariedStream(CompiledStream):
    """Each episode draws its length, its law of sizes, how values follow sizes, and their unit."""

    capacity: int = 10_000
    length: Range = (5, 100)
    proportional: bool = False
    announces: bool = field(default=False, repr=False, compare=False)

    family = VARIED
    _kernel = staticmethod(draw_varied)

    @cached_property
    def recipe(self) -> np.ndarray:
        return _recipe(self.capacity, self.length, draws.SLOPE, self.proportional)

    @property
    def sizes(self) -> Range:
        return 1, self.capacity

    def check(self, problem: Problem) -> None:
        if problem.proportional and not self.proportional:
            raise InputError(
                "this varied stream has values unequal to its sizes; for a proportional problem, "
                "make it with make_opponent('varied', problem)"
            )


@dataclass(frozen=True, kw_only=True)
class LongStream(CompiledStream):
    """Small items that fill 5 to 60 knapsacks. If it `drifts`, their level of density wanders."""

    capacity: int = 10_000
    length: Range = 2000
    drifts: bool = False
    announces: bool = field(default=False, repr=False, compare=False)

    _kernel = staticmethod(draw_long)

    @cached_property
    def recipe(self) -> np.ndarray:
        return _recipe(self.capacity, self.length, draws.DRIFTS, self.drifts)

    @property
    def family(self) -> str:
        return DRIFTING if self.drifts else STEADY

    @property
    def sizes(self) -> Range:
        return 1, self.capacity

    def traits(self) -> Traits:
        return super().traits()._replace(long=True)

    def check(self, problem: Problem) -> None:
        if problem.proportional:
            raise InputError(
                "a long stream has values unequal to its sizes; play a general problem"
            )


def _recipe(capacity: int, length: Range, position: int, flag: bool) -> np.ndarray:
    recipe = np.zeros(draws.RECIPE_FIELDS, dtype=np.int64)
    recipe[draws.STREAM_CAPACITY] = whole_number(capacity, "the capacity", 1, LARGEST_VALUE)
    lengths = checked_range(length, "length", 1, MAX_TOTAL // LARGEST_VALUE)
    recipe[[draws.LENGTH_LOW, draws.LENGTH_HIGH]] = lengths
    recipe[draws.SIZE_LOW], recipe[position] = 1, flag
    return recipe
