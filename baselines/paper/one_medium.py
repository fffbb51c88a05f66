"""Algorithm 5 (Theorem 6.2)."""

import math
from bisect import bisect_right
from fractions import Fraction

from baselines.paper.size_classes import (
    Cuts,
    SizeClassAlgorithm,
    is_proportional_removable,
    largest_first,
)
from bufknap_env import Problem
from bufknap_env.opponents.adversaries.surds import Surd, sqrt


class OneMedium(SizeClassAlgorithm):
    """Holds the smallest medium item and fills up with small ones. r + r² = R."""

    name = "one-medium"
    applies_to = "proportional, removable problems with 1 ≤ R ≤ 10/9"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return is_proportional_removable(problem) and Fraction(10, 9) >= problem.R

    @staticmethod
    def proven_share(problem: Problem) -> Surd:
        return (sqrt(1 + 4 * problem.R) - 1) / 2

    def cuts(self, capacity: int) -> Cuts:
        return math.floor(self.r * self.r * capacity), self.problem.buffer_limit(capacity)

    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        largest_small, limit = cuts
        mediums = len(sizes) - bisect_right(sizes, largest_small)
        if arriving > largest_small and mediums == 2:
            return list(range(len(sizes) - 1))  # all but the larger medium item
        return largest_first(sizes, limit)
