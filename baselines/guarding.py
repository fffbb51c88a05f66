"""The guard: any policy, held to a proven worst-case ratio. docs/theory/guard.md proves it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import Any

from baselines.guard_rules import AcceptUntilSafe, Correction, FollowUntilSafe, HoldTheAlgorithms
from baselines.level_rule import LevelRule
from baselines.paper import Algorithm, best_algorithm
from baselines.paper.greedy import greedy_share
from baselines.proven import best_proven
from baselines.proven.buffer_threshold import Reserve
from baselines.proven.top_classes import TopClasses
from bufknap_env import InputError, Policy, PolicyWrapper, Problem, Situation
from bufknap_env.basics.errors import quoted
from bufknap_env.basics.limits import exact_number
from bufknap_env.policies.protocol import Abilities
from bufknap_env.problem.promise import HOW_TO_PROMISE, Guarantee, Promise, shown_guarantee
from bufknap_env.problem.rules import (
    Answer,
    as_flags,
    checked,
    checked_flags,
    read_answer,
    rounded_up,
)
from bufknap_env.problem.variant import check_problem

_WEAKEST = 1e18
_ROUNDING = 1e-14  # a ratio that went through a float still means the exact one

Ratio = float | str | Fraction


class Rule:
    """The safe moves of a problem, and the `ratio` that they guarantee."""

    def __init__(self, problem: Problem, ratio: Ratio | None = None) -> None:
        self.problem = problem
        # What is safe for the knapsack is safe when the whole buffer counts.
        plain = replace(problem, augmented=False)
        algorithm = _papers_algorithm(plain)
        follows_paper = problem.proportional and problem.removable
        self.ratio = algorithm.ratio if follows_paper else rounded_up(1 / greedy_share(plain))
        asked = None if ratio is None else exact_ratio(ratio)
        if asked is not None and math.isclose(asked, self.ratio, rel_tol=_ROUNDING):
            asked = None
        if asked is not None:
            if asked < self.ratio:
                algorithm = _strong_enough(plain, asked)
            stated = ratio if isinstance(ratio, float) else rounded_up(asked)
            self.ratio = max(stated, algorithm.ratio)
        self._correction = self._chosen(plain, algorithm, asked)

    def correct(self, situation: Situation, proposal: Sequence[bool]) -> list[bool]:
        """Return the proposal if it is safe and legal, or else a safe move that is close to it."""
        _check_same_problem(self.problem, situation)
        situation = checked(situation)
        return self._correction.correct(situation, checked_flags(situation, proposal))

    def _chosen(self, problem: Problem, algorithm: Algorithm, asked: Fraction | None) -> Correction:
        if problem.proportional:
            # A float may lie just below the decimal that it shows.
            exact = None if asked is None else min(asked, Fraction(self.ratio))
            kind = FollowUntilSafe if problem.removable else AcceptUntilSafe
            return kind(algorithm, exact)
        share = greedy_share(problem)
        slack = Fraction(1) if asked is None else asked * share
        return LevelRule(share, slack) if slack >= 1 else HoldTheAlgorithms(algorithm)


def _check_same_problem(problem: Problem, situation: Situation) -> None:
    if situation.problem is not problem and situation.problem != problem:
        raise InputError(
            f"this guard is for a problem that is {problem}, not {situation.problem}; "
            "make another with guard(policy, problem)"
        )


def exact_ratio(ratio: Ratio) -> Fraction:
    exact = exact_number(ratio)
    if exact is not None and 0 < exact <= _WEAKEST:
        return exact
    raise InputError(
        f"the guard's ratio is {quoted(ratio)}; give a bound on OPT/ALG such as 3 or '4/3', "
        f"from 1 to {_WEAKEST:g}"
    )


def _papers_algorithm(problem: Problem) -> Algorithm:
    algorithm = best_algorithm(problem)
    if math.isinf(algorithm.ratio):
        without_any = not (problem.removable or problem.proportional)
        raise InputError(
            f"no policy has a bounded ratio on a problem that is {problem}, so the guard has "
            "no guarantee to give; "
            + (HOW_TO_PROMISE if without_any else "play the policy unguarded")
        )
    return algorithm


def _strong_enough(problem: Problem, ratio: Fraction) -> Algorithm:
    best = best_proven(problem)
    if ratio < best.ratio * (1 - _ROUNDING):
        raise InputError(
            f"the guard cannot guarantee a ratio of {float(ratio):.12g} on a problem that is "
            f"{problem}; the best on offer is {shown_guarantee(best.ratio)}, so ask for "
            "that or more"
        )
    if problem.proportional:
        return best
    # The less the algorithm holds, the more of the buffer is left to the policy.
    return TopClasses.leanest(problem, float(ratio) * (1 + _ROUNDING)) or best


@dataclass(frozen=True)
class GuardRequest:
    """What a guard is asked for. Without a ratio, it gives its default for the problem."""

    ratio: Ratio | None = None
    promise: Promise | None = None

    def rule(self, problem: Problem) -> Rule:
        """The rule where nothing is promised of the items."""
        return Rule(problem, self.ratio)


class Guarded(PolicyWrapper):
    """A policy under the guard, as `guard` returns it.

    Its `ratio` bounds OPT/ALG on every sequence that keeps the promise. Where the inner policy is
    out of slots, the guard moves as if that had asked to keep everything.

    Args:
        policy: The inner policy.
        problem: The rules.
        request: The ratio and the promise that were asked for.
    """

    slots = None

    def __init__(self, policy: Policy, problem: Problem, request: GuardRequest) -> None:
        super().__init__(policy)
        self._slots = Abilities.of(policy).slots
        self.problem = check_problem(problem)
        self._rule: Rule | Reserve
        if request.promise:
            asked = None if request.ratio is None else float(exact_ratio(request.ratio))
            self._rule = Reserve(problem, request.promise, asked)
        else:
            self._rule = request.rule(problem)
        self.ratio = self._rule.ratio
        self.guarantee = Guarantee(self.ratio, request.promise)

    def amend(self, situation: Situation, proposal: Sequence[bool]) -> Answer:
        if isinstance(self._rule, Rule):
            return self._rule.correct(situation, proposal)
        _check_same_problem(self.problem, situation)
        wanted = read_answer(situation, proposal)[0]
        return self._rule.accepts(checked(situation), wanted)

    def keep(self, situation: Situation) -> Answer:
        if self._has_slots(situation):
            return super().keep(situation)
        # Evictions may give it its turn back, so a policy with memory still has to meet the item.
        if self._slots and self.problem.removable and hasattr(self.policy, "reset"):
            self.policy.keep(situation._replace(buffer=situation.buffer[: self._slots - 1]))
        return self.amend(situation, as_flags(situation, True))

    def __getattr__(self, name: str) -> Any:
        # PolicyWrapper withholds batches from a subclass with its own `keep`, as this one is.
        if (
            name == "keep_many"
            and type(self).keep is Guarded.keep
            and Abilities.of(self.policy).keep_many
        ):
            return self._keep_many
        return super().__getattr__(name)

    def _keep_many(self, situations: Sequence[Situation]) -> list[Answer]:
        asked = list(map(self._has_slots, situations))
        answers = iter(super()._keep_many(list(compress(situations, asked))))
        pairs = zip(situations, asked, strict=True)
        return [next(answers) if ask else self.keep(each) for each, ask in pairs]

    def _has_slots(self, situation: Situation) -> bool:
        return self._slots is None or len(situation.buffer) + situation.fits <= self._slots


def guard(
    policy: Policy,
    problem: Problem,
    ratio: Ratio | None = None,
    *,
    L: float | None = None,
    U: float | None = None,
    largest: float | None = None,
) -> Guarded:
    """Hold `policy` to a proven ratio for real sizes, changing only its unsafe moves.

    Args:
        policy: Any policy. It may have memory, be random, or be hostile.
        problem: The problem that it will play.
        ratio: The bound on OPT/ALG to guarantee. The default is the paper's bound, or the strongest
            under a promise. A larger one leaves the policy more freedom. A smaller one may go down
            to the ratio of the policy "best-proven".
        L: For general, non-removable items: no value per size is below this, in the data's units.
        U: No value per size is above this.
        largest: No size is above this share of the capacity.

    Returns:
        A policy with the guarantee in `.ratio` and the inner policy in `.policy`.

    Raises:
        InputError: If no such ratio is proven. The message names the best that is.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem, play

        safe = baselines.guard(baselines.make("random", Problem()), Problem())
        assert play(safe, Problem(), "strongest").ratio <= safe.ratio == 2
        ```
    """
    return Guarded(policy, problem, GuardRequest(ratio, Promise.given(problem, L, U, largest)))
