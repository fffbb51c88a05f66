"""A policy's mean over all of a stream's sequences."""

import numpy as np

from bufknap_env.analysis.ceiling import kernels
from bufknap_env.analysis.ceiling.budget import DEFAULT_STATES, StateBudget, checked_states
from bufknap_env.analysis.ceiling.distribution import Distribution, Kinds
from bufknap_env.analysis.ceiling.fronts import Fronts
from bufknap_env.analysis.ceiling.induction import Round, rewards
from bufknap_env.analysis.move_table import MoveTable
from bufknap_env.basics.errors import InputError
from bufknap_env.opponents import RandomStream
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import packed_value
from bufknap_env.problem.variant import Problem

_STATES_PER_QUESTION = 25  # what a call of the policy costs in the budget


def exact_mean(
    policy: Policy,
    problem: Problem,
    stream: RandomStream | str,
    *,
    max_states: int = DEFAULT_STATES,
    **options: object,
) -> float:
    """A policy's mean ALG/OPT over all sequences of a small stream, with no sampling.

    Args:
        policy: It must be deterministic, and depend on the buffer and the item alone. It is told no
            length.
        problem: The rules.
        stream: A `RandomStream` of one length in drawn order, or a name that stands for one.
        max_states: The budget, as for `best_online`.
        options: Options for a name, as in `make_opponent`.
    """
    can = Abilities.of(policy)
    if can.reset:
        raise _not_memoryless(f"{type(policy).__name__} has reset()")
    source = make_opponent(stream, problem, **options)
    distribution = Distribution.of(source)
    budget = StateBudget(distribution, checked_states(max_states))
    kinds = distribution.kinds()
    fronts = Fronts(distribution, kinds, budget)
    if can.check_use:
        can.check_use(problem, source, False)
    moves = MoveTable(policy, problem, distribution.capacity, [*map(Item._make, kinds.pairs())])

    starts, buffers, chances = _final_states(fronts, kinds, moves, budget)
    if not moves.is_repeatable():
        raise _not_memoryless("the policy answered the same situation in two ways")
    packed = np.array(
        [packed_value(problem, distribution.capacity, each) for each in moves.buffers]
    )
    final = rewards(packed[buffers], fronts.optima_of(starts))
    return float(np.average(final, weights=chances))


def _final_states(fronts: Fronts, kinds: Kinds, moves: MoveTable, budget: StateBudget) -> Round:
    """The states in which the policy can end, with their chances."""
    now, visited = Round.first(fronts, 1.0), 0
    for seen, step in enumerate(fronts.steps):
        count = len(now.buffers)
        # Later rounds seldom have fewer states, so a hopeless stream is refused early.
        budget.check_states(visited + count * (len(fronts.steps) - seen), len(kinds.chances))
        visited += count
        reached = len(moves.buffers)
        questions = reached * len(kinds.chances)
        if questions * _STATES_PER_QUESTION > max(budget.states, DEFAULT_STATES):
            raise budget.refusal(f"{questions:,} situations or more to ask the policy about")
        while moves.extend(reached):
            pass
        table = moves.moves()
        most = min(step.targets * len(moves.buffers), count * len(kinds.chances), budget.states)
        starts = np.zeros(step.targets + 1, dtype=np.int64)
        then = Round(starts, np.empty(most, dtype=np.int32), np.empty(most))
        places = np.full(len(moves.buffers), -1)
        if not kernels.carry(*step.arrows, kinds.chances, table, *now, *then, places):
            raise budget.refusal(f"over {most:,} states")
        now = Round(starts, then.buffers[: starts[-1]], then.amounts[: starts[-1]])
    return now


def _not_memoryless(sign: str) -> InputError:
    return InputError(
        f"{sign}, so it has memory or is randomised, and exact_mean covers only policies that "
        "depend on the buffer and the item alone; estimate its mean with evaluate()"
    )
