"""Algorithm 1 (Theorem 4.3 and Corollary 4.1)."""

from fractions import Fraction

from baselines.paper.algorithm import Algorithm
from bufknap_env import Problem, Situation
from bufknap_env.problem.rules import as_flags, checked


class Greedy(Algorithm):
    """Accepts every item that fits. On proportional items its ratio is max(2, 1/(R − 1))."""

    name = "greedy"
    applies_to = "any problem"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return True

    @staticmethod
    def proven_share(problem: Problem) -> Fraction | int:
        return greedy_share(problem) if problem.proportional else 0

    def keep(self, situation: Situation) -> list[bool]:
        return as_flags(situation, checked(situation).fits)


def greedy_share(problem: Problem) -> Fraction:
    """A greedy rule refuses an item only when it holds more than R − 1 of better ones.

    All of that counts under resource augmentation. Otherwise half a knapsack is what surely packs.
    """
    return min(problem.R - 1, Fraction(1) if problem.augmented else Fraction(1, 2))
