"""The guard: any policy, held to a proven worst-case ratio. docs/worst-cases.md has the proofs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import compress

from baselines.heuristics import fill_by_density
from baselines.paper import Algorithm, best_algorithm
from baselines.paper.density_greedy import densest_first
from baselines.paper.greedy import accept_if_it_fits
from baselines.ratios import bounds
from bufknap_env import InputError, Policy, PolicyWrapper, Problem, Situation, optimum
from bufknap_env.problem.rules import checked_flags, total_size


class Rule:
    """Which moves are safe in a problem, and the ratio that they guarantee."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # What is safe for the knapsack is safe when the whole buffer counts.
        plain = replace(problem, augmented=False)
        if math.isinf(bounds(plain).upper):
            raise InputError(
                f"no policy has a bounded ratio on a problem that is {plain}, so the guard has "
                "no guarantee to give; play the policy unguarded"
            )
        self._share = min(Fraction(1, 2), problem.R - 1)
        self._paper = best_algorithm(plain)
        follows_paper = problem.proportional and problem.removable
        self.ratio = self._paper.ratio if follows_paper else float(1 / self._share)

    def correct(self, situation: Situation, proposal: Sequence[bool]) -> list[bool]:
        """Return the proposal if it is safe and legal, or else a safe move that is close to it."""
        problem = situation.problem
        if problem is not self.problem and problem != self.problem:
            raise InputError(
                f"this guard is for a problem that is {self.problem}, not {problem}; "
                "make another with guard(policy, problem)"
            )
        keep = checked_flags(situation, proposal)
        if not problem.removable:
            return self._accept_until_safe(situation, keep)
        if problem.proportional:
            return self._follow_paper_until_safe(situation, keep)
        return self._hold_densest(situation, keep)

    def _accept_until_safe(self, situation: Situation, keep: list[bool]) -> list[bool]:
        move = accept_if_it_fits(situation)
        if move[-1] and not keep[-1]:
            packed = optimum(situation.buffer, situation.capacity).value
            move[-1] = packed < self._share * situation.capacity
        return move

    def _follow_paper_until_safe(self, situation: Situation, keep: list[bool]) -> list[bool]:
        goal, capacity = _goal(self._paper, situation.capacity), situation.capacity
        kept = list(compress(situation.candidates, keep))
        if total_size(kept) <= situation.limit and optimum(kept, capacity).value >= goal:
            return keep
        best = optimum(situation.candidates, capacity)
        if best.value < goal:
            return list(self._paper.keep(situation))
        return fill_by_density(situation, best.indices, preferred=keep)

    def _hold_densest(self, situation: Situation, keep: list[bool]) -> list[bool]:
        candidates = situation.candidates
        required, size = [], 0
        # Of equal items, those that the policy keeps come first.
        kept_first = sorted(range(len(candidates)), key=lambda index: not keep[index])
        for index in densest_first(candidates, kept_first):
            size += candidates[index].size
            if size <= situation.limit:
                required.append(index)
            if size > situation.capacity:
                break
        legal = total_size(compress(candidates, keep)) <= situation.limit
        if legal and all(keep[index] for index in required):
            return keep
        return fill_by_density(situation, required, preferred=keep)


@lru_cache(maxsize=1024)
def _goal(algorithm: Algorithm, capacity: int) -> int:
    return algorithm.goal(capacity)


class Guarded(PolicyWrapper):
    """`policy` under the guard. `ratio` bounds OPT/ALG on every sequence."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        super().__init__(policy)
        self.problem = problem
        self._rule = Rule(problem)
        self.ratio = self._rule.ratio

    def amend(self, situation: Situation, proposal: Sequence[bool]) -> list[bool]:
        return self._rule.correct(situation, proposal)


def guard(policy: Policy, problem: Problem) -> Guarded:
    """Hold `policy` to the paper's ratio for real sizes, changing only its unsafe moves."""
    return Guarded(policy, problem)
