"""Which problem is being played."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import exact_number

MAX_R = 10**6


@dataclass(frozen=True, init=False)
class Problem:
    """The size of the buffer, and the rules that apply to it.

    Args:
        R: The buffer's size over the knapsack's, at least 1. It is kept exactly: 1.1 means 11/10,
            and "10/9" works.
        removable: Whether an accepted item may be evicted later.
        proportional: Whether every item's value equals its size.
        augmented: Whether the whole buffer counts as packed. This is the resource-augmentation
            model.

    Example:
        ```python
        from bufknap_env import Problem

        plain_budget = Problem(R=1, removable=False)
        assert Problem(R=1.25).buffer_limit(100) == 125
        ```
    """

    R: Fraction
    removable: bool
    proportional: bool
    augmented: bool

    def __init__(
        self,
        R: float | str | Fraction | Decimal = 1.5,
        removable: bool = True,
        proportional: bool = False,
        augmented: bool = False,
    ) -> None:
        object.__setattr__(self, "R", _exact_ratio(R))
        flags = {"removable": removable, "proportional": proportional, "augmented": augmented}
        for name, flag in flags.items():
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} is {flag!r}; it must be True or False")
            object.__setattr__(self, name, bool(flag))

    def buffer_limit(self, capacity: int) -> int:
        """The total size that the buffer holds: floor(R × capacity).

        Args:
            capacity: The knapsack's, in integer steps.
        """
        numerator, denominator = self.R.as_integer_ratio()
        return numerator * capacity // denominator

    def to_dict(self) -> dict[str, Any]:
        """JSON values that `Problem(**values)` takes back."""
        return {**vars(self), "R": str(self.R)}

    def __str__(self) -> str:
        shown = f"{float(self.R):.12g}"
        return ", ".join(
            [
                "proportional" if self.proportional else "general",
                "removable" if self.removable else "non-removable",
                *(["augmented"] if self.augmented else []),
                f"R = {shown if Fraction(shown) == self.R else self.R}",
            ]
        )


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"{quoted(problem)} is not a Problem; give one such as Problem(R=1.5)")
    return problem


def _exact_ratio(number: object) -> Fraction:
    ratio = exact_number(number)
    if ratio is None:
        raise InputError(
            f"R is {quoted(number)}; give a number from 1 to {MAX_R:,}, such as '10/9'"
        )
    if not 1 <= ratio <= MAX_R:
        raise InputError(
            f"R is {number}; it must be at least 1, as the buffer is no smaller than the "
            f"knapsack, and at most {MAX_R:,}"
        )
    return ratio
