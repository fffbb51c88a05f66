"""Adversaries for a policy that cannot evict: Theorems 3.1, 4.1 and 4.2."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bufknap_env.basics.limits import MAX_TOTAL, MAX_VALUE
from bufknap_env.opponents.adversaries.construction import (
    Construction,
    Layout,
    most_held_with_complement,
    over_spare_room,
    proportional_items,
)
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem


class SoaringValues(Construction):
    """Theorem 3.1: items that fill the knapsack, each worth 1/epsilon times the last."""

    name = "soaring-values"
    applies_to = "general, non-removable problems"
    closes = False

    @staticmethod
    def covers(problem: Problem) -> bool:
        return not problem.removable and not problem.proportional

    @staticmethod
    def forced(problem: Problem) -> float:
        return math.inf

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        count = math.floor(self.problem.R) + 1
        values, packed = [1], 1
        while len(values) < count:
            value = packed * epsilon.denominator // epsilon.numerator + 1
            self.within("values", value, MAX_VALUE)
            values.append(value)
            packed = packed + value if self.problem.augmented else value
        unit = dice.value_unit(min(MAX_VALUE // values[-1], MAX_TOTAL // (4 * sum(values))))
        capacity = self.grid(Fraction(1), count, dice)
        play = capacity - self.problem.buffer_limit(capacity) // count - 1
        return capacity, [Item(capacity - dice.up_to(play), value * unit) for value in values]

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        return self.script[sent] if len(buffer) == sent else None

    def most_held(self, problem: Problem) -> int:
        return len(self.script) - 1


class Blocker(Construction):
    """Theorem 4.1: an item just above R − 1, then a full one that no longer fits."""

    name = "blocker"
    applies_to = "proportional, non-removable problems with R ≤ 3/2, or R < 2 if augmented"
    closes = False

    @staticmethod
    def covers(problem: Problem) -> bool:
        in_range = problem.R < 2 if problem.augmented else 2 * problem.R <= 3
        return not problem.removable and problem.proportional and in_range

    forced = staticmethod(over_spare_room)

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        spare = self.problem.R - 1
        largest_share = min(Fraction(1), spare / (1 - epsilon)) if spare else epsilon
        step = (largest_share - spare) / 5
        capacity = self.grid(step, 2, dice)
        play = math.floor(step * capacity)
        full = capacity - dice.up_to(play)
        blocker = self.problem.buffer_limit(capacity) - full + 1 + dice.up_to(play)
        return capacity, proportional_items(blocker, full)

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        return self.script[1] if sent == 1 and buffer else None

    def most_held(self, problem: Problem) -> int:
        return 1


class Halves(Construction):
    """Theorem 4.2: ever smaller items just above 1/2, then the complement of the one refused."""

    name = "halves"
    applies_to = "proportional, non-removable problems with R ≥ 3/2, not augmented"

    @staticmethod
    def covers(problem: Problem) -> bool:
        variant = not problem.removable and problem.proportional and not problem.augmented
        return variant and 2 * problem.R >= 3

    @staticmethod
    def forced(problem: Problem) -> float:
        return 2.0

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        count = math.ceil(2 * self.problem.R)
        step = epsilon / (2 * count)
        capacity = self.grid(step, count, dice)
        gap = 1 + dice.up_to(math.floor(step * capacity) - 1)
        sizes: list[int] = []
        held, limit = 0, self.problem.buffer_limit(capacity)
        while held <= limit:
            sizes.append(capacity // 2 + (count - len(sizes)) * gap - dice.up_to(gap - 1))
            held += sizes[-1]
        return capacity, proportional_items(*sizes)

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        if len(buffer) == sent:
            return self.script[sent]
        return self.complement(self.script[sent - 1].size)

    def most_held(self, problem: Problem) -> int:
        sizes = [size for size, _ in self.probes]
        return most_held_with_complement(sizes, self.capacity, problem.buffer_limit(self.capacity))

    def most_held_if_perturbed(self) -> int:
        return math.ceil(2 * self.problem.R)

    def longest_if_perturbed(self) -> int:
        return math.ceil(2 * self.problem.R) + 1
