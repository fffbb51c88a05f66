"""Adversaries for proportional, removable problems: Theorems 6.1, 6.4, 6.6 and 6.8."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bufknap_env.opponents.adversaries.construction import (
    Construction,
    Layout,
    most_held_with_complement,
    proportional_items,
)
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.opponents.adversaries.surds import (
    FIRST_PLATEAU,
    SECOND_PLATEAU,
    Surd,
    sqrt,
    surd,
)
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem


def _is_proportional_removable(problem: Problem) -> bool:
    return problem.removable and problem.proportional and not problem.augmented


class _FewProbes(Construction):
    def grid_with_play(self, epsilon: Fraction, dice: Dice) -> tuple[int, int]:
        """A capacity, and how far each size may stray without costing epsilon or an inequality."""
        share = min(epsilon / 10, Fraction(1, 100), (2 - self.problem.R) / 20)
        capacity = self.grid(share / 10, 6, dice)
        return capacity, math.floor(share * capacity)


class GoldenPair(_FewProbes):
    """Theorem 6.1: r and just over r², which do not fit the buffer together as r + r² = R.

    Under resource augmentation the smaller one stays at or below 1/2, so that its complement does
    not fit beside the larger one either. That gives Iwama and Zhang's 2/(2R − 1).
    """

    name = "golden-pair"
    applies_to = "proportional, removable problems with R < 2, or R < 3/2 if augmented"

    @staticmethod
    def covers(problem: Problem) -> bool:
        in_range = (3 if problem.augmented else 4) > 2 * problem.R
        return problem.removable and problem.proportional and in_range

    @staticmethod
    def _r(problem: Problem) -> Surd:
        if problem.augmented and FIRST_PLATEAU[0] <= problem.R:
            return surd(problem.R - Fraction(1, 2))
        return (sqrt(1 + 4 * problem.R) - 1) / 2

    @staticmethod
    def forced(problem: Problem) -> float:
        return 1 / float(GoldenPair._r(problem))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        R = self.problem.R
        if self.problem.augmented:
            epsilon = min(epsilon, 3 - 2 * R)  # R − 1/2 and its play must fit the knapsack
        capacity, play = self.grid_with_play(epsilon, dice)
        smaller = math.floor((R - self._r(self.problem)) * capacity) - dice.up_to(play)
        larger = self.problem.buffer_limit(capacity) - smaller + 1 + dice.up_to(play)
        return capacity, proportional_items(larger, smaller)

    def unordered(self, probes: int) -> int:
        return 2

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        if sent == 1:
            return self.script[1]
        larger, smaller = self.probes
        return self.complement(smaller.size) if larger in buffer else None

    def most_held(self, problem: Problem) -> int:
        larger, smaller = self.probes
        return 1 + (
            larger.size + self.capacity - smaller.size <= problem.buffer_limit(self.capacity)
        )

    def most_held_if_perturbed(self) -> int:
        return 1 if self.problem.augmented else 2


class FiveProbes(_FewProbes):
    """Theorem 6.4: r, just over 1 − r, 2r − 1 twice, and just over R − 1, where 4r² − r = R.

    Below R = 2 − √2/2 it is built for that number.
    """

    name = "five-probes"
    applies_to = (
        "proportional, removable problems with (1 + √2)/2 (1.2071) ≤ R ≤ 17 − 9√3 (1.4115), "
        "not augmented"
    )

    @staticmethod
    def covers(problem: Problem) -> bool:
        R = problem.R
        return _is_proportional_removable(problem) and FIRST_PLATEAU[0] <= R <= SECOND_PLATEAU[0]

    @staticmethod
    def _r(problem: Problem) -> Surd:
        return sqrt(2) / 2 if FIRST_PLATEAU[1] >= problem.R else (sqrt(16 * problem.R + 1) + 1) / 8

    @staticmethod
    def forced(problem: Problem) -> float:
        return 1 / float(FiveProbes._r(problem))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        capacity, play = self.grid_with_play(epsilon, dice)
        first = math.ceil(self._r(self.problem) * capacity) + dice.up_to(play)
        second = capacity - first + 1 + dice.up_to(play)
        third, fourth = (first - second + 1 + dice.up_to(play) for _ in range(2))
        spare = self.problem.buffer_limit(capacity) - first - second
        fifth = max(spare, second) + 1 + dice.up_to(play)
        return capacity, proportional_items(first, second, third, fourth, fifth)

    def unordered(self, probes: int) -> int:
        return 3

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        if sent < 3:
            return self.script[sent]
        first, second, _, _, fifth = self.probes
        if first not in buffer:
            return self.complement(first.size) if sent < 5 else None
        if second not in buffer:
            return self.complement(second.size)
        return self.script[sent] if sent < 5 else self.complement(second.size + fifth.size)

    def most_held(self, problem: Problem) -> int:
        return 3


class FourProbes(_FewProbes):
    """Theorem 6.6: r = R/2, just over r², R − 1, and just over 1 − r.

    Below R = 2√3 − 2 it is built for that number.
    """

    name = "four-probes"
    applies_to = "proportional, removable problems with 17 − 9√3 (1.4115) ≤ R < 2, not augmented"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return _is_proportional_removable(problem) and SECOND_PLATEAU[0] <= problem.R < 2

    @staticmethod
    def _r(problem: Problem) -> Surd:
        return sqrt(3) - 1 if SECOND_PLATEAU[1] >= problem.R else surd(problem.R / 2)

    @staticmethod
    def forced(problem: Problem) -> float:
        return 1 / float(FourProbes._r(problem))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        capacity, play = self.grid_with_play(epsilon, dice)
        r = self._r(self.problem)
        first = math.ceil(r * capacity) + dice.up_to(play)
        third = math.ceil((2 * r - 1) * capacity) + dice.up_to(play)
        second = max(math.floor(r * r * capacity), capacity - third, third) + 1 + dice.up_to(play)
        spare = self.problem.buffer_limit(capacity) - first - third
        fourth = max(spare, capacity - first, first - third) + 1 + dice.up_to(play)
        return capacity, proportional_items(first, second, third, fourth)

    def unordered(self, probes: int) -> int:
        return 3

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        if sent < 3:
            return self.script[sent]
        first, second, third, fourth = self.probes
        if first not in buffer:
            return None if sent == 3 else self.complement(first.size)
        if third not in buffer:
            return self.complement(third.size if sent == 3 else second.size)
        return fourth if sent == 3 else self.complement(fourth.size)

    def most_held(self, problem: Problem) -> int:
        return 3


class Staircase(Construction):
    """Theorem 6.8: just over 1/n, 2/n, ... for n = ⌈2R⌉ + 1, then a dropped one's complement."""

    name = "staircase"
    applies_to = "proportional, removable problems, not augmented"
    covers = staticmethod(_is_proportional_removable)

    @staticmethod
    def forced(problem: Problem) -> float:
        return float(1 + Fraction(1, math.ceil(2 * problem.R)))

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        n = math.ceil(2 * self.problem.R) + 1
        most_packed = math.isqrt(2 * n) + 1
        step = epsilon / (2 * n * most_packed)
        capacity = self.grid(step, n, dice, multiple_of=n)
        # Any two excesses outweigh a third, so the closing item overflows beside two steps.
        excess = 1 + dice.up_to(math.floor(step * capacity) - 1)
        sizes = (i * capacity // n + excess + dice.up_to(excess - 1) for i in range(1, n))
        return capacity, proportional_items(*sizes)

    def unordered(self, probes: int) -> int:
        return probes

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        if sent < len(self.script):
            return self.script[sent]
        held = set(buffer)
        return self.complement(next(probe.size for probe in self.probes if probe not in held))

    def most_held(self, problem: Problem) -> int:
        sizes = [size for size, _ in self.probes]
        return most_held_with_complement(sizes, self.capacity, problem.buffer_limit(self.capacity))

    def most_held_if_perturbed(self) -> int:
        return self.most_held(self.problem) + 1
