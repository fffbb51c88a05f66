"""The paper's Table 1 as code, and the best bounds that are known beyond it."""

import math
from dataclasses import dataclass
from fractions import Fraction

from baselines.paper import best_algorithm
from baselines.paper.value_classes import ValueClasses
from baselines.proven import best_proven
from baselines.proven.buffer_threshold import BufferThreshold
from bufknap_env import Problem
from bufknap_env.certificates import best_certificate
from bufknap_env.opponents.adversaries.grains import RungsAndGrains
from bufknap_env.opponents.adversaries.rising import RisingDensities
from bufknap_env.opponents.adversaries.rising_curve import forced_ratio
from bufknap_env.opponents.adversaries.surds import FIRST_PLATEAU, SECOND_PLATEAU
from bufknap_env.problem.promise import Promise
from bufknap_env.problem.variant import check_problem

_IWAMA_ZHANG = "Iwama and Zhang"
_NO_ALGORITHM = "none"

_Figure = tuple[float, str]


@dataclass(frozen=True)
class Bounds:
    """Limits on the best deterministic policy's competitive ratio, which may be infinite.

    Attributes:
        lower: The paper's lower bound.
        upper: The ratio that the paper proves for its best algorithm.
        lower_theorem: Where the paper proves the first.
        upper_theorem: Where it proves the second.
        best_lower: The highest ratio that any of bufknap's adversaries forces.
        best_lower_source: That adversary or theorem.
        best_upper: The ratio of the policy "best-proven".
        best_upper_source: That algorithm or theorem.
    """

    lower: float
    upper: float
    lower_theorem: str
    upper_theorem: str
    best_lower: float
    best_lower_source: str
    best_upper: float = math.inf
    best_upper_source: str = _NO_ALGORITHM

    @property
    def gap(self) -> float:
        """What is still open: `best_upper` − `best_lower`, or 0 where they meet."""
        return self.best_upper - self.best_lower if self.best_lower < self.best_upper else 0.0


def bounds(
    problem: Problem,
    *,
    L: float | None = None,
    U: float | None = None,
    largest: float | None = None,
) -> Bounds:
    """What is proven about the best deterministic policy's competitive ratio.

    The paper's figures are those of its Table 1. With a promise about the items, the best bounds
    are those under it.

    Args:
        problem: The rules.
        L: For general, non-removable items: a promise that no value per size is below this.
        U: No value per size is above this.
        largest: No size is above this share of the capacity.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem

        known = baselines.bounds(Problem(R=2, proportional=True))
        assert known.best_lower == known.best_upper == 1.25
        ```
    """
    promise = Promise.given(check_problem(problem), L, U, largest)
    lower, upper = _augmented(problem) if problem.augmented else _buffered(problem)
    # An upper bound is a guarantee, so it is the algorithm's ratio, which is rounded up.
    papers, best = best_algorithm(problem).ratio, best_proven(problem)
    lower, upper = (papers if lower[0] == upper[0] else lower[0], lower[1]), (papers, upper[1])
    best_lower, best_upper = lower, (best.ratio, best.name) if best.ratio < papers else upper
    if promise:
        forced = 1.0 if problem.augmented else forced_ratio(float(problem.R), promise.U / promise.L)
        best_lower = forced, RisingDensities.name
        threshold = BufferThreshold(problem, promise)
        best_upper = threshold.ratio, threshold.name
    elif lower[0] < upper[0]:
        best_lower = max([lower, *_beyond_the_paper(problem)], key=lambda figure: figure[0])
    return Bounds(lower[0], upper[0], lower[1], upper[1], *best_lower, *best_upper)


def bounds_with_coins(problem: Problem) -> tuple[float, float]:
    """The lower and the upper bound on the best OPT / E[ALG], from docs/theory/upper-bounds.md."""
    R = problem.R
    if not (problem.removable or problem.proportional):
        return math.inf, math.inf
    if not problem.removable:
        lower, upper = 2.0, 2.0
    elif problem.proportional:
        lower, upper = 1 + 1 / (8 * math.ceil(2 * R) - 5), 10 / 7
    else:
        lower, upper = 1 + 1 / (3 * math.floor(R) + 2), 2.0
    # The lower bounds are for the knapsack alone, and a policy may leave its coins unused.
    return 1.0 if problem.augmented else lower, min(upper, bounds(problem).best_upper)


def _buffered(problem: Problem) -> tuple[_Figure, _Figure]:
    R = problem.R
    if not problem.removable:
        if not problem.proportional:
            return _tight(math.inf, "Theorem 3.1", _NO_ALGORITHM)
        if 2 * R <= 3:
            return _tight(_over_spare_room(R), "Theorem 4.1", "Theorem 4.3")
        return _tight(2.0, "Theorem 4.2", "Corollary 4.1")
    if problem.proportional:
        return _proportional_removable(problem)
    if 2 * R <= 3:
        return _tight(_over_spare_room(R), "Theorem 5.2", "Theorem 5.5")
    if R < 2:
        return _tight(2.0, "Theorem 5.3", "Theorem 5.5")
    lower = float(1 + 1 / (R + 1)), "Theorem 5.1"
    return lower, _or_value_classes((2.0, "Theorem 5.5"), problem)


def _proportional_removable(problem: Problem) -> tuple[_Figure, _Figure]:
    R = problem.R
    if FIRST_PLATEAU[0] >= R:
        return _tight(_golden(R), "Theorem 6.1", "Theorem 6.2" if 9 * R <= 10 else "Theorem 6.3")
    if FIRST_PLATEAU[1] >= R:
        return _tight(math.sqrt(2), "Theorem 6.4", "Theorem 6.3")
    if SECOND_PLATEAU[0] >= R:
        return _tight((math.sqrt(16 * R + 1) - 1) / float(2 * R), "Theorem 6.4", "Theorem 6.5")
    if SECOND_PLATEAU[1] >= R:
        return _tight((1 + math.sqrt(3)) / 2, "Theorem 6.6", "Theorem 6.5")
    if 2 * R <= 3:
        return _tight(float(2 / R), "Theorem 6.6", "Theorem 6.7")
    lower = max(
        (float(2 / R), "Theorem 6.6"),
        (float(1 + Fraction(1, math.ceil(2 * R) + 1)), "Theorem 6.8"),
    )
    return lower, _or_value_classes((4 / 3, "Theorem 6.7"), problem)


def _augmented(problem: Problem) -> tuple[_Figure, _Figure]:
    R = problem.R
    if not (problem.removable or problem.proportional):
        return _tight(math.inf, "Theorem 3.1", _NO_ALGORITHM)
    if not (problem.removable and problem.proportional):
        ratio = _over_spare_room(R)
    else:
        ratio = _golden(R) if FIRST_PLATEAU[0] >= R else float(2 / (2 * R - 1))
    return _tight(max(1.0, ratio), _IWAMA_ZHANG, _IWAMA_ZHANG)


def _beyond_the_paper(problem: Problem) -> list[_Figure]:
    R = problem.R
    if problem.proportional:
        figures = [(float(1 + Fraction(1, math.ceil(2 * R))), "Theorem 6.8's items")]
    else:
        figures = [(float(1 + Fraction(1, math.floor(R))), "the ladder")]
        if RungsAndGrains.covers(problem):
            figures.append((RungsAndGrains.forced(problem), RungsAndGrains.name))
    certificate = best_certificate(problem)
    if certificate is not None:
        figures.append((float(certificate.ratio), f"certificate {certificate.name}"))
    return figures


def _tight(ratio: float, lower_theorem: str, upper_theorem: str) -> tuple[_Figure, _Figure]:
    return (ratio, lower_theorem), (ratio, upper_theorem if ratio < math.inf else _NO_ALGORITHM)


def _or_value_classes(upper: _Figure, problem: Problem) -> _Figure:
    if not ValueClasses.covers(problem):
        return upper
    return min(upper, (ValueClasses(problem).ratio, "Theorem 5.4"))


def _over_spare_room(R: Fraction) -> float:
    return float(1 / (R - 1)) if R > 1 else math.inf


def _golden(R: Fraction) -> float:
    return (1 + math.sqrt(4 * R + 1)) / float(2 * R)
