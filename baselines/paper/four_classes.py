"""Algorithm 8 (Theorem 6.7)."""

import math
from bisect import bisect_left
from fractions import Fraction

from baselines.paper.size_classes import Cuts, SizeClassAlgorithm, is_proportional_removable
from bufknap_env import Problem
from bufknap_env.opponents.adversaries.surds import SECOND_PLATEAU


class FourClasses(SizeClassAlgorithm):
    """Holds the smallest items of four classes of medium size. r = R/2.

    Above R = 3/2 it runs as if R were 3/2.
    """

    name = "four-classes"
    applies_to = "proportional, removable problems with R ≥ 2√3 − 2 (1.4641)"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return is_proportional_removable(problem) and SECOND_PLATEAU[1] <= problem.R

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        return min(problem.R, Fraction(3, 2)) / 2

    def cuts(self, capacity: int) -> Cuts:
        """The least size in each of M1 to M4."""
        r = self.r
        return (
            math.floor((1 - r) * capacity) + 1,
            math.ceil(r / 2 * capacity),
            (capacity + 1) // 2,
            math.ceil(r * r * capacity),
        )

    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        m1, m2, m3, m4 = [bisect_left(sizes, least) for least in cuts]
        A1, A2, A3, A4 = range(m1, m2), range(m2, m3), range(m3, m4), range(m4, len(sizes))

        B = []
        if A1:
            B.append(A1[0])
            if len(A1) >= 2 and (not A2 or not A4 or sizes[A1[0]] + sizes[A1[1]] <= sizes[A4[0]]):
                B.append(A1[1])
        if A2:
            B.append(A2[0])
        below_half = len(B)
        if A3 and (not (A1 or A2) or not A4):
            B.append(A3[0])
        if A4 and below_half <= 2:
            B.append(A4[0])
        return [*B, *range(m1)]
