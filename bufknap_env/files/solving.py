"""Solving the instances of a file, and comparing with the optima that it states."""

from fractions import Fraction
from typing import NamedTuple

from bufknap_env.files.scaling import Loaded
from bufknap_env.offline import BudgetExceeded, optimum
from bufknap_env.problem.instance import Instance, item_table


class Solution(NamedTuple):
    """The optimum is from `lower` to `upper`. They differ only if the budget `spent` ran out."""

    instance: Instance
    published: Fraction | None
    lower: int
    upper: int
    indices: tuple[int, ...]
    spent: str | None

    @property
    def clashes(self) -> bool:
        return self.published is not None and not self.lower <= self.published <= self.upper


def solve(loaded: Loaded, seconds: float, megabytes: float) -> Solution:
    instance, free = loaded.instance, loaded.instance.free_value
    try:
        best = optimum(
            item_table(instance), instance.capacity, seconds=seconds, megabytes=megabytes
        )
    except BudgetExceeded as stop:
        return Solution(*loaded, stop.lower + free, stop.upper + free, stop.indices, stop.spent)
    return Solution(*loaded, best.value + free, best.value + free, best.indices, None)
