"""Checking an optimum that a file states, without paying for a hard search."""

import time
from dataclasses import replace
from fractions import Fraction

from bufknap_env.basics.amounts import in_units
from bufknap_env.basics.errors import InputError
from bufknap_env.offline import BudgetExceeded, optimum
from bufknap_env.problem.instance import Instance, item_table

_SECONDS_EACH = 1.0
_SECONDS_IN_ALL = 5.0
_SECONDS_AT_LEAST = 0.002


class ClaimChecker:
    """Checks the optima of one file. `unproved` counts those that only lie within our bounds."""

    def __init__(self) -> None:
        self.unproved = 0
        self._seconds_left = _SECONDS_IN_ALL

    def trusting(self, instance: Instance, claimed: int | Fraction) -> Instance:
        """The instance with `claimed` as its OPT. Raises InputError if that is provably wrong."""
        seconds = max(_SECONDS_AT_LEAST, min(_SECONDS_EACH, self._seconds_left))
        start = time.monotonic()
        try:
            lower = upper = optimum(item_table(instance), instance.capacity, seconds=seconds).value
        except BudgetExceeded as stop:
            lower, upper = stop.lower, stop.upper
            self.unproved += 1
        lower, upper = lower + instance.free_value, upper + instance.free_value
        self._seconds_left -= time.monotonic() - start
        if not lower <= claimed <= upper or claimed != int(claimed):
            raise InputError(clash(instance, claimed, lower, upper))
        return replace(instance, trusted_opt=int(claimed))


def clash(instance: Instance, claimed: int | Fraction, lower: int, upper: int) -> str:
    unit = instance.value_unit
    ours = in_units(lower, unit)
    if upper > lower:
        ours += f" to {in_units(upper, unit)}"
    name = repr(instance.name) if instance.name else "an instance"
    return (
        f"the file's optimum of {in_units(1, claimed * unit)} for {name} clashes with ours, {ours}"
    )
