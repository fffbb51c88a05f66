"""General, removable items below the ratio 2, from R = 7/2. docs/upper-bounds.md has the proof."""

import math
from fractions import Fraction
from functools import cache

from baselines.paper.algorithm import Algorithm
from baselines.paper.density_greedy import densest_first
from bufknap_env import Problem, Situation
from bufknap_env.problem.rules import checked

_SMALL_ROOM = Fraction(3, 2)
_MOST_CLASSES = 64  # Algorithm 2 has the better ratio long before that
_DIGITS = 10**6


class TopClasses(Algorithm):
    """Holds the densest small items, and the smallest large item of k classes of values.

    The classes are a factor g apart, and the ratio is max(g + 1/2, 1 + 1/g^(k − 1)).
    """

    name = "top-classes"
    applies_to = "removable problems with R ≥ 7/2"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.k = _class_count(problem)
        self.g = _growth(self.k)
        self._log_g = math.log(self.g)

    @staticmethod
    def covers(problem: Problem) -> bool:
        return problem.removable and _class_count(problem) >= 2

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        k = _class_count(problem)
        return 1 / _ratio(k, _growth(k))

    @classmethod
    def leanest(cls, problem: Problem, ratio: float) -> "TopClasses | None":
        """The form that holds fewest items and still has `ratio`, if the buffer takes it."""
        for k in range(2, _class_count(problem) + 1):
            if _ratio(k, _growth(k)) <= ratio:
                return cls(Problem(_SMALL_ROOM + k))
        return None

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        candidates, capacity = situation.candidates, situation.capacity
        keep = [False] * len(candidates)

        small = [index for index, item in enumerate(candidates) if 2 * item[0] <= capacity]
        held = 0
        for index in densest_first(candidates, small):
            keep[index] = True
            held += candidates[index][0]
            if held > capacity:
                break

        large = [
            (size, -value, index)
            for index, (size, value) in enumerate(candidates)
            if 2 * size > capacity and value > 0
        ]
        smallest_of: dict[int, int] = {}
        for _, negated_value, index in sorted(large):
            smallest_of.setdefault(self.value_class(-negated_value), index)
        top = max(smallest_of, default=0)
        for j, index in smallest_of.items():
            keep[index] = j > top - self.k
        return keep

    def value_class(self, value: int) -> int:
        """The j with g^j ≤ value < g^(j + 1)."""
        estimate = math.log(value) / self._log_g
        nearest = round(estimate)
        if abs(estimate - nearest) > 1e-8:
            return math.floor(estimate)
        return nearest - (self.g**nearest > value)


def _class_count(problem: Problem) -> int:
    return min(_MOST_CLASSES, math.floor(problem.R - _SMALL_ROOM))


def _ratio(k: int, g: Fraction) -> Fraction:
    return max(g + Fraction(1, 2), 1 + g ** (1 - k))


@cache
def _growth(k: int) -> Fraction:
    """The g at which the ratio's two terms meet, rounded up in its sixth decimal."""
    low, high = 1.0, 2.0
    for _ in range(40):
        middle = (low + high) / 2
        if middle - 0.5 < middle ** (1 - k):
            low = middle
        else:
            high = middle
    return Fraction(math.ceil(high * _DIGITS), _DIGITS)
