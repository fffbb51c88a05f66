"""How much time and memory the optimum may take, and the error beyond that."""

import time
from numbers import Real

from bufknap_env.basics.errors import BufknapError, InputError

DEFAULT_SECONDS = 60.0
DEFAULT_MEGABYTES = 1000


class BudgetExceeded(BufknapError):
    """The time or the memory ran out before an optimum was proved.

    The optimum lies from `lower`, which is the value of the packing `indices`, to `upper`.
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


class Budget:
    def __init__(self, seconds: float, megabytes: float) -> None:
        self._seconds, self._megabytes = seconds, megabytes
        self._deadline = time.monotonic() + seconds
        self.bytes = int(min(megabytes, 10**9) * 10**6)

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfBudget(f"{self._seconds:g} s")

    def out_of_memory(self) -> OutOfBudget:
        return OutOfBudget(f"{self._megabytes:g} MB")
