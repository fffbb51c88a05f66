"""How much time and memory the optimum may take, and the error beyond that."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real

from bufknap_env.basics.errors import BufknapError, InputError

DEFAULT_SECONDS = 60.0
DEFAULT_MEGABYTES = 1000


class BudgetExceeded(BufknapError):
    """The time or the memory ran out before an optimum was proved.

    Attributes:
        spent: The budget that ran out, in words.
        lower: The value of the best packing that was found.
        upper: A value that the optimum does not exceed.
        indices: The positions of that packing's items.
    """

    def __init__(self, spent: str, lower: int, upper: int, indices: tuple[int, ...]) -> None:
        super().__init__(spent, lower, upper, indices)
        self.spent, self.lower, self.upper, self.indices = spent, lower, upper, indices

    def __str__(self) -> str:
        return (
            f"no optimum was proved within the budget of {self.spent}: it lies from {self.lower} "
            f"to {self.upper}. Raise the budget (--seconds and --megabytes of `bufknap solve`, or "
            "seconds= and megabytes= of optimum), use a known optimum, or take fewer items"
        )


class OutOfBudget(Exception):
    """Ends a search. The argument says what ran out."""


def check_budget(seconds: float, megabytes: float) -> None:
    for name, amount in (("seconds", seconds), ("megabytes", megabytes)):
        if not isinstance(amount, Real) or not amount > 0:
            raise InputError(f"{name} is {amount!r}; it must be a number above 0")


@dataclass
class Meter:
    """The searches so far, and the states that they merged. Both are the same on every machine."""

    most_states: float
    searches: int = 0
    states: int = 0


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(most_states: float) -> Iterator[Meter]:
    """Count the work of the searches within this. Past `most_states` they are out of budget."""
    meter = Meter(most_states)
    token = _meter.set(meter)
    try:
        yield meter
    finally:
        _meter.reset(token)


class Budget:
    def __init__(self, seconds: float, megabytes: float) -> None:
        self._meter = _meter.get() or Meter(math.inf)
        self._meter.searches += 1
        self._seconds, self._megabytes = seconds, megabytes
        self._deadline = time.monotonic() + seconds
        self.bytes = int(min(megabytes, 10**9) * 10**6)

    def count(self, states: int) -> None:
        self._meter.states += states

    def check(self) -> None:
        if self._meter.states > self._meter.most_states:
            raise OutOfBudget(f"{self._meter.most_states:,.0f} states")
        if time.monotonic() > self._deadline:
            raise OutOfBudget(f"{self._seconds:g} s")

    def out_of_memory(self) -> OutOfBudget:
        return OutOfBudget(f"{self._megabytes:g} MB")
