"""From a problem and a user's options to an adversary."""

import math
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.opponents.adversaries.construction import Construction, TooLarge
from bufknap_env.opponents.adversaries.grains import RungsAndGrains
from bufknap_env.opponents.adversaries.ladders import Ladder, LoneRung, OneTooMany
from bufknap_env.opponents.adversaries.non_removable import Blocker, Halves, SoaringValues
from bufknap_env.opponents.adversaries.one_item import OneItem
from bufknap_env.opponents.adversaries.proportional import (
    FiveProbes,
    FourProbes,
    GoldenPair,
    Staircase,
)
from bufknap_env.opponents.adversaries.ramp import Ramp
from bufknap_env.opponents.adversaries.randomised import Randomised
from bufknap_env.problem.variant import Problem

# Of two that force the same ratio, the earlier has the shorter episodes.
_PAPERS = (
    *(SoaringValues, Blocker, Halves),
    *(LoneRung, Ramp, OneTooMany),
    *(GoldenPair, FiveProbes, FourProbes, Staircase),
    OneItem,
)
_MOST_LOOSENINGS = 20


def papers_construction(
    problem: Problem, *, epsilon: float | None = None, randomised: bool = False
) -> Construction | Randomised:
    """The paper's adversary that forces the highest ratio on `problem`."""
    return build(_strongest(_PAPERS, problem), problem, epsilon, randomised)


def best_construction(
    problem: Problem, *, epsilon: float | None = None, randomised: bool = False
) -> Construction | Randomised:
    """The strongest among the paper's adversaries and ours.

    Args:
        problem: The rules.
        epsilon: It forces at least (1 − epsilon) times its bound, or 1/epsilon if that is infinite.
            A smaller one needs longer episodes or larger numbers.
        randomised: Vary the sizes and mix in decoys in each episode, so that a learner cannot
            memorise it.
    """
    return build(
        _strongest((Ladder, RungsAndGrains, *_PAPERS), problem), problem, epsilon, randomised
    )


def _strongest(kinds: Iterable[type[Construction]], problem: Problem) -> type[Construction]:
    able = (kind for kind in kinds if kind.covers(problem))
    return max(able, key=lambda kind: kind.forced(problem))


def build(
    kind: type[Construction], problem: Problem, epsilon: float | None, randomised: bool
) -> Construction | Randomised:
    """A given epsilon is met or refused. The default grows until the numbers fit the limits."""
    if not isinstance(randomised, bool | np.bool_):
        raise InputError(f"randomised is {randomised!r}; it must be True or False")

    def attempt(exact: Fraction) -> Construction | Randomised:
        return Randomised(kind, problem, exact) if randomised else kind(problem, exact)

    if epsilon is not None:
        return attempt(checked_epsilon(epsilon))
    exact = kind.default_randomised_epsilon if randomised else kind.default_epsilon
    for _ in range(_MOST_LOOSENINGS):
        try:
            return attempt(exact)
        except TooLarge:
            exact = Fraction(f"{math.sqrt(exact):.8f}")
    raise TooLarge(
        f"{kind.name} needs numbers above bufknap's limits for {problem}, whatever epsilon is; "
        "choose a rounder or smaller R"
    )


def checked_epsilon(epsilon: object) -> Fraction:
    if not isinstance(epsilon, Real) or epsilon <= 0 or not epsilon < 1:
        raise InputError(
            f"epsilon is {quoted(epsilon)}; give a number between 0 and 1, such as 0.02"
        )
    return Fraction(str(epsilon))
