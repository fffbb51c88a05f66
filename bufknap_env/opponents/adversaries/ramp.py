"""Theorem 5.2, with a ramp that is short enough to train on."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bufknap_env.basics.limits import MAX_ITEMS, MAX_TOTAL, MAX_VALUE
from bufknap_env.opponents.adversaries.construction import Construction, Layout, over_spare_room
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

_MOST_SLOTS = 100_000


class Ramp(Construction):
    """Theorem 5.2: a full item, then ever denser small ones until the policy lets go of it.

    m small items fill the knapsack, and q do not fit beside the full one, so whoever evicts it
    holds q at most. Values rise in batches, so slowly that the last m are always worth the target
    times the last q. The ramp ends when they are worth that much more than the full item too.
    """

    name = "ramp"
    applies_to = "general, removable problems with R ≤ 3/2, or R < 2 if augmented"
    default_epsilon = Fraction(1, 10)
    default_randomised_epsilon = Fraction(1, 4)
    closes = False

    @staticmethod
    def covers(problem: Problem) -> bool:
        in_range = problem.R < 2 if problem.augmented else 2 * problem.R <= 3
        return problem.removable and not problem.proportional and in_range

    forced = staticmethod(over_spare_room)

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        target, m, q = self._counts(epsilon * Fraction(999, 1000))
        full_value, batches = self._values(target, m, q)
        total = full_value + sum(value * count for value, count in batches)
        largest = max(full_value, batches[-1][0])
        unit = dice.value_unit(min(MAX_VALUE // largest, MAX_TOTAL // (4 * total)))

        # In a multiple of m the sizes are exact, however near m/q is to 1/(R − 1).
        capacity = self.grid(Fraction(1, m), sum(count for _, count in batches), dice, m)
        size = capacity // m
        play = size - (self.problem.buffer_limit(capacity) - capacity) // q - 1
        probes = [Item(capacity, full_value * unit)]
        for value, count in batches:
            probes += [Item(size - dice.up_to(play), value * unit)] * count
        return capacity, probes

    def _counts(self, epsilon: Fraction) -> tuple[Fraction, int, int]:
        """The target, m and q. Half of epsilon goes to m/q, the rest to the ramp's slope."""
        spare = self.problem.R - 1
        if not spare:
            return 1 / epsilon, math.ceil(3 / epsilon), 1
        target = max((1 - epsilon) / spare, min(Fraction(2), (1 + 1 / spare) / 2))
        halfway = (target + 1 / spare) / 2
        q = 0
        while True:
            q += 1
            self.within("a number of slots", q, _MOST_SLOTS)
            m = (q * spare.denominator - 1) // spare.numerator
            if m * halfway.denominator >= q * halfway.numerator:
                return target, min(m, math.ceil(3 * q * target)), q

    def _values(self, target: Fraction, m: int, q: int) -> tuple[int, list[tuple[int, int]]]:
        """The full item's value, and each batch's value and length."""
        growth = (m - q) / (q * (target - 1))
        length = max(q, m - q)
        self.within("episodes", m, MAX_ITEMS)
        self.within("episodes", length * math.log(target) / math.log1p(growth - 1), MAX_ITEMS)
        value = math.ceil(10 / (growth - 1))
        full_value = math.ceil(target * q * value)
        batches, last_m = [(value, m)], m * value
        while True:
            packed = full_value + (q - 1) * value * self.problem.augmented
            if last_m * target.denominator >= packed * target.numerator:
                return full_value, batches
            earlier, value = value, value * growth.numerator // growth.denominator
            last_m = length * value + (m - length) * earlier
            batches.append((value, length))
            self.within("episodes", m + length * len(batches), MAX_ITEMS)

    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        holds_full = bool(buffer) and buffer[-1] == self.script[0]
        return self.script[sent] if holds_full and sent < len(self.script) else None

    def most_held(self, problem: Problem) -> int:
        return (problem.buffer_limit(self.capacity) - self.capacity) // self.script[1].size + 1
