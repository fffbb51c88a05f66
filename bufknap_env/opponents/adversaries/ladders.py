"""Large items, of which few fit the buffer, then a small one that suits a dropped one alone."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from bufknap_env.opponents.adversaries.construction import Construction, Layout
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

_LARGEST_UNIT = 10**4


def _is_general_removable(problem: Problem) -> bool:
    return problem.removable and not problem.proportional and not problem.augmented


class _Rungs(Construction):
    """Rungs worth 1 to n that grow with their value, so large that only floor(R) fit the buffer."""

    def rungs(
        self, n: int, dice: Dice, step: Fraction | None = None, least_unit: int = 1
    ) -> Layout:
        too_many = math.floor(self.problem.R) + 1
        step = step or (too_many - self.problem.R) / (too_many * (n + 1))
        capacity = self.grid(step, n, dice)
        gap = 1 + dice.up_to(math.floor(step * capacity) - 1)
        unit = least_unit * dice.value_unit(_LARGEST_UNIT)
        return capacity, [
            Item(capacity - (n + 1 - rung) * gap + dice.up_to(gap - 1), rung * unit)
            for rung in range(1, n + 1)
        ]

    def unordered(self, probes: int) -> int:
        return probes

    def beside(self, rung: int, worth: int) -> Item:
        """The item that fills the knapsack beside `rung`, and so fits no higher one."""
        return Item(self.capacity - self.probes[rung - 1].size, worth * self.probes[0].value)

    def held_rungs(self, buffer: Sequence[Item]) -> list[int]:
        return [value // self.probes[0].value for _, value in buffer]

    def most_held(self, problem: Problem) -> int:
        k = math.floor(problem.R)
        least_gap = min(high.size - low.size for low, high in pairwise(self.probes))
        last_fits = k > 1 or self.capacity + least_gap <= problem.buffer_limit(self.capacity)
        return k + 1 if last_fits else k

    def most_held_if_perturbed(self) -> int:
        return 1 if self.problem.R == 1 else math.floor(self.problem.R) + 1


class OneTooMany(_Rungs):
    """Theorem 5.1: floor(R) + 1 rungs, then the item that makes a dropped one the best."""

    name = "one-too-many"
    applies_to = "general, removable problems, not augmented"
    covers = staticmethod(_is_general_removable)

    @staticmethod
    def forced(problem: Problem) -> float:
        return float(1 + Fraction(1, math.floor(problem.R) + 1))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        return self.rungs(math.floor(self.problem.R) + 1, dice)

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        n = len(self.script)
        if sent < n:
            return self.script[sent]
        held = set(self.held_rungs(buffer))
        dropped = next(rung for rung in range(n, 0, -1) if rung not in held)
        return None if dropped == n else self.beside(dropped, n + 1 - dropped)


class Ladder(_Rungs):
    """Many rungs, then an item that suits the rung just below the widest gap's upper end.

    With k = floor(R) rungs held and the best worth a, some gap is a/k or wider. The closing item
    lifts OPT to a + gap − 1 and leaves ALG at a.
    """

    name = "ladder"
    applies_to = "general, removable problems with R < 1000, not augmented"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return _is_general_removable(problem) and problem.R < 1000

    @staticmethod
    def forced(problem: Problem) -> float:
        return float(1 + Fraction(1, math.floor(problem.R)))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        # With fewer than (k + 1)² rungs it could force less than Theorem 5.1 does.
        return self.rungs(max(math.ceil(1 / epsilon), (math.floor(self.problem.R) + 1) ** 2), dice)

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        n = len(self.script)
        if sent < n:
            return self.script[sent]
        k = math.floor(self.problem.R)
        held = [0, *self.held_rungs(buffer)]
        if held[-1] * (k + 1) <= n * k:
            return None
        below, above = max(pairwise(held), key=lambda ends: ends[1] - ends[0])
        return self.beside(above - 1, held[-1] - below)


class LoneRung(Ladder):
    """Theorem 5.3: the ladder, where the buffer holds one rung."""

    name = "lone-rung"
    applies_to = "general, removable problems with 3/2 ≤ R < 2, not augmented"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return _is_general_removable(problem) and 3 <= 2 * problem.R < 4
