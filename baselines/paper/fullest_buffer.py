"""The one bound of Table 1 that none of the paper's algorithms reaches: 2/(2R − 1), augmented."""

from fractions import Fraction

from baselines.paper.size_classes import (
    Cuts,
    SizeClassAlgorithm,
    is_proportional_removable,
    largest_first,
)
from bufknap_env import Problem


class FullestBuffer(SizeClassAlgorithm):
    """Fills the buffer to between r = min(1, R − 1/2) and r + 1/2 as soon as it can.

    Items up to 1/2 cannot jump over that window, so until then it holds them all, and the largest
    other item too. No packing has two items above 1/2, so that is worth OPT or more.
    """

    name = "fullest-buffer"
    applies_to = "proportional, removable, augmented problems"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return is_proportional_removable(problem) and problem.augmented

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        return min(Fraction(1), problem.R - Fraction(1, 2))

    def room(self, capacity: int) -> int:
        return min(self.problem.buffer_limit(capacity), 3 * capacity // 2)

    def cuts(self, capacity: int) -> Cuts:
        return (self.room(capacity),)

    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        return largest_first(sizes, *cuts)
