"""Algorithm 6 (Theorem 6.3)."""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction

from baselines.paper.size_classes import Cuts, SizeClassAlgorithm, is_proportional_removable
from bufknap_env import Problem
from bufknap_env.opponents.adversaries.surds import FIRST_PLATEAU, Surd, sqrt


class TwoSpaces(SizeClassAlgorithm):
    """Splits the buffer into spaces of r and r², where r + r² = R.

    Above R = (1 + √2)/2 it runs as if R were that number.
    """

    name = "two-spaces"
    applies_to = "proportional, removable problems with 10/9 ≤ R ≤ 2 − √2/2 (1.2929)"

    @staticmethod
    def covers(problem: Problem) -> bool:
        R = problem.R
        return is_proportional_removable(problem) and Fraction(10, 9) <= R <= FIRST_PLATEAU[1]

    @staticmethod
    def proven_share(problem: Problem) -> Surd:
        if FIRST_PLATEAU[0] <= problem.R:
            return sqrt(2) / 2
        return (sqrt(1 + 4 * problem.R) - 1) / 2

    def cuts(self, capacity: int) -> Cuts:
        return math.floor((1 - self.r) * capacity), math.ceil(self.r * self.r * capacity)

    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        largest_small, r_squared = cuts
        first_medium = bisect_right(sizes, largest_small)
        if sum(sizes[first_medium:]) < r_squared:
            return list(range(len(sizes)))

        # Any two medium items reach r², so T is the two smallest, or the smallest of M3.
        first_m3 = bisect_left(sizes, r_squared)
        T = [first_m3]
        if first_m3 - first_medium >= 2 and (
            first_m3 == len(sizes)
            or sizes[first_medium] + sizes[first_medium + 1] <= sizes[first_m3]
        ):
            T = [first_medium, first_medium + 1]
        first_space = [*range(first_medium), *T]
        second_space = [a for a in range(first_medium, first_m3) if a not in T][:1]
        return first_space + second_space
