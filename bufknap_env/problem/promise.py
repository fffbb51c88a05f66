"""What a user promises of the items, and the guarantee that a policy gives in return."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.problem.instance import Instance, item_table
from bufknap_env.problem.variant import Problem, check_problem

HOW_TO_PROMISE = (
    "give L=, U= and largest= (--L, --U and --largest, or --promise-from-training): the least "
    "and the greatest value per size, and the largest size as a share of the capacity"
)
_ROUNDING = 1 + 1e-12  # a bound that went through a float still admits the item that set it


def positive(name: str, given: Any, meaning: str = "a density (value / size)") -> float:
    """A finite float above 0, or InputError."""
    if isinstance(given, Number) and not isinstance(given, complex | bool):
        number: Any = given
        if number == number and 1e-300 < number < 1e300:
            return float(number)
    raise InputError(f"{name} is {quoted(given)}; give {meaning} above 0")


def density_range(L: Any, U: Any) -> tuple[float, float]:
    lowest, highest = positive("L", L), positive("U", U)
    if lowest > highest:
        raise InputError(f"L is {lowest:g} and U is {highest:g}; give densities with L ≤ U")
    if highest > 1e100 * lowest:
        raise InputError(f"L is {lowest:g} and U is {highest:g}; give them within 1e100 times")
    return lowest, highest


@dataclass(frozen=True)
class Promise:
    """Densities lie in [L, U], in the data's units, and no size is above `largest` × the capacity.

    An item that is worth nothing may have any size, as no packing needs it.
    """

    L: float
    U: float
    largest: float

    @classmethod
    def given(
        cls, problem: Problem, L: Any = None, U: Any = None, largest: Any = None
    ) -> "Promise | None":
        """A user's arguments, checked. It is None if they gave none."""
        missing = [name for name, x in (("L", L), ("U", U), ("largest", largest)) if x is None]
        if len(missing) == 3:
            return None
        if check_problem(problem).removable or problem.proportional:
            raise InputError(
                f"L, U and largest are for general, non-removable problems, and this one is "
                f"{problem}; leave them out"
            )
        if missing:
            raise InputError(f"the promise lacks {' and '.join(missing)}; {HOW_TO_PROMISE}")
        if not positive("largest", largest, "a share of the capacity") < 1:
            raise InputError(f"largest is {largest}; give a share of the capacity below 1")
        return cls(*density_range(L, U), float(largest))

    @classmethod
    def kept_by(cls, instances: Iterable[Instance]) -> "Promise":
        """The tightest promise that all their items keep."""
        shares, densities = map(np.concatenate, zip(*map(_valued_items, instances), strict=True))
        if not len(shares):
            raise InputError("no item has a value, so there are no densities to take L and U from")
        return cls(float(densities.min()), float(densities.max()), float(shares.max()))

    def is_broken_by(self, share: Any, density: Any) -> Any:
        """For one item that has a value, or for arrays of them."""
        too_large = share > self.largest * _ROUNDING
        return too_large | (density * _ROUNDING < self.L) | (density > self.U * _ROUNDING)

    def outside(self, instance: Instance) -> int:
        """How many of its items break the promise."""
        return int(self.is_broken_by(*_valued_items(instance)).sum())

    def __str__(self) -> str:
        return (
            f"densities from {self.L:.6g} to {self.U:.6g}, and sizes up to {self.largest:.6g} of "
            "the capacity"
        )


@dataclass(frozen=True)
class Guarantee:
    """OPT/ALG is at most `ratio` on every sequence that keeps the `promise`, if there is one."""

    ratio: float
    promise: Promise | None = None

    def outside(self, instance: Instance) -> int:
        return self.promise.outside(instance) if self.promise else 0


def shown_guarantee(ratio: float) -> str:
    """Five digits, rounded up."""
    scale = 10.0 ** (4 - math.floor(math.log10(ratio)))
    return f"{math.ceil(ratio * scale / (1 + 1e-15)) / scale:.5g}"


def _valued_items(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    table = item_table(instance)
    sizes, values = table[table[:, 1] > 0].T
    return sizes / instance.capacity, values / sizes * float(instance.units.density_unit)
