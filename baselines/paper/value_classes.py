"""Algorithm 2 (Theorem 5.4)."""

import math
from collections import defaultdict
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from baselines.paper.algorithm import Algorithm
from baselines.paper.density_greedy import densest_first
from bufknap_env import Problem, Situation
from bufknap_env.problem.instance import STEPS, Units
from bufknap_env.problem.rules import checked

_DIGITS = 10**12


class ValueClasses(Algorithm):
    """Keeps the densest small items, and the smallest items of each high class of values.

    Its ratio is (1 + ε) / (1 − 2ε − 2ε²), which is 1 + O(log R / R).
    """

    name = "value-classes"
    applies_to = "removable problems with R ≥ 3"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.m, self.epsilon = parameters(problem.R)
        self.value_class = ValueScale(1 + self.epsilon).class_of

    @staticmethod
    def covers(problem: Problem) -> bool:
        return problem.removable and problem.R >= 3

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        _, epsilon = parameters(problem.R)
        return max(Fraction(0), (1 - 2 * epsilon - 2 * epsilon**2) / (1 + epsilon))

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        candidates, capacity = situation.candidates, situation.capacity
        largest_small = self.epsilon.numerator * capacity // self.epsilon.denominator
        keep = [False] * len(candidates)

        small = [index for index, item in enumerate(candidates) if item[0] <= largest_small]
        held = 0
        for index in densest_first(candidates, small):
            keep[index] = True
            held += candidates[index][0]
            if held > 2 * capacity:
                break

        medium = [
            (size, -value, index)
            for index, (size, value) in enumerate(candidates)
            if size > largest_small and value > 0
        ]
        if medium:
            mu = self.value_class(max(value for _, value in candidates), situation.units)
            nu = mu - 2 * self.m
            held_in: defaultdict[int, int] = defaultdict(int)
            for size, negated_value, index in sorted(medium):
                j = self.value_class(-negated_value, situation.units)
                if j >= nu and held_in[j] + size <= capacity:
                    keep[index] = True
                    held_in[j] += size
        return keep


class ValueScale:
    """Classes of values in the data's units, each `growth` times the one before."""

    def __init__(self, growth: Fraction) -> None:
        self._growth, self._log_growth = growth, math.log1p(growth - 1)

    def class_of(self, value: int, units: Units = STEPS) -> int:
        """The j with growth^j ≤ value < growth^(j + 1)."""
        amount = value if units is STEPS else value * units.value
        estimate = math.log(amount) / self._log_growth
        if abs(estimate - round(estimate)) > 1e-6 + 1e-14 * abs(estimate):
            return math.floor(estimate)
        return _class_near_boundary(Fraction(amount), self._growth)


@lru_cache(maxsize=4096)
def _class_near_boundary(value: Fraction, growth: Fraction) -> int:
    precise = Context(prec=80)
    logs = (precise.ln(precise.divide(*each.as_integer_ratio())) for each in (value, growth))
    return math.floor(precise.add(precise.divide(*logs), Decimal("1e-60")))


@lru_cache(maxsize=256)
def parameters(R: Fraction) -> tuple[int, Fraction]:
    """The largest m, and its ε, for which 2m + 1 classes and 2 + ε of small items fit R."""
    m = (R - 3) // 2
    if m and 2 * m + 3 + _epsilon(m) > R:
        m -= 1
    return m, _epsilon(m)


def _epsilon(m: int) -> Fraction:
    """The root of (1 + ε)^m = 1/ε, rounded up: the proof needs no more than (1 + ε)^m ≥ 1/ε."""
    if m == 0:
        return Fraction(1)
    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        if m * math.log1p(middle) + math.log(middle) < 0:
            low = middle
        else:
            high = middle
    return Fraction(math.ceil(high * _DIGITS) + 1, _DIGITS)
