"""Algorithm 7 (Theorem 6.5)."""

import math
from bisect import bisect_left, bisect_right

from baselines.paper.size_classes import Cuts, SizeClassAlgorithm, is_proportional_removable
from bufknap_env import Problem
from bufknap_env.opponents.adversaries.surds import FIRST_PLATEAU, SECOND_PLATEAU, Surd, sqrt


class ThreeMediums(SizeClassAlgorithm):
    """Holds up to three medium items, in spaces of r and R − r, where 4r² − r = R.

    Above R = 17 − 9√3 it runs as if R were that number.
    """

    name = "three-mediums"
    applies_to = "proportional, removable problems with 2 − √2/2 (1.2929) ≤ R ≤ 2√3 − 2 (1.4641)"

    @staticmethod
    def covers(problem: Problem) -> bool:
        R = problem.R
        return is_proportional_removable(problem) and FIRST_PLATEAU[1] <= R <= SECOND_PLATEAU[1]

    @staticmethod
    def proven_share(problem: Problem) -> Surd:
        if SECOND_PLATEAU[0] <= problem.R:
            return sqrt(3) - 1
        return (sqrt(16 * problem.R + 1) + 1) / 8

    def cuts(self, capacity: int) -> Cuts:
        r = self.r
        R = 4 * r * r - r
        return (
            math.floor((1 - r) * capacity),
            math.ceil((2 * r - 1) * capacity),
            math.ceil(r * r * capacity),
            math.floor((R - r) * capacity),
            math.floor(R * capacity),
        )

    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        largest_small, least_m2, least_m4, second_space, limit = cuts
        first_medium = bisect_right(sizes, largest_small)
        A1 = range(first_medium, bisect_left(sizes, least_m2))
        A4 = range(bisect_left(sizes, least_m4), len(sizes))

        B = []
        if first_medium < A4.start:
            B.append(first_medium)
        long_part = None  # the size of two M1-items, or of one M4-item
        if len(A1) >= 2 and (not A4 or sizes[A1[0]] + sizes[A1[1]] <= sizes[A4[0]]):
            B.append(A1[1])
            long_part = sizes[A1[0]] + sizes[A1[1]]
        elif A4:
            B.append(A4[0])
            long_part = sizes[A4[0]]
        if long_part is not None and long_part <= second_space:
            a = next((e for e in range(first_medium, len(sizes)) if e not in B), None)
            if a is not None and sum(sizes[e] for e in B) + sizes[a] <= limit:
                B.append(a)
        return [*B, *range(first_medium)]
