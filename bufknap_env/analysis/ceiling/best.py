"""The highest mean that an online policy can reach on a stream."""

from dataclasses import dataclass, field
from functools import lru_cache

from bufknap_env.analysis.ceiling.budget import (
    DEFAULT_STATES,
    StateBudget,
    StreamTooLarge,
    checked_states,
)
from bufknap_env.analysis.ceiling.distribution import Distribution, obstacle_in
from bufknap_env.analysis.ceiling.induction import StateSpace
from bufknap_env.analysis.ceiling.policy import BestOnlinePolicy
from bufknap_env.analysis.ceiling.solution import solve, solve_space
from bufknap_env.opponents import RandomStream
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.policies.protocol import Policy
from bufknap_env.problem.variant import Problem

_QUICK_STATES, _QUICK_STEPS = 4_000_000, 100_000_000


@dataclass(frozen=True)
class BestOnline:
    """What `best_online` found.

    Attributes:
        value: The highest mean ALG/OPT of any online policy, exact but for float rounding.
        policy: A deterministic policy with that mean. It has memory, and plays this stream only.
        states: How many states were solved.
    """

    value: float
    policy: Policy = field(repr=False, compare=False)
    states: int


def best_online(
    problem: Problem,
    stream: RandomStream | str,
    *,
    max_states: int = DEFAULT_STATES,
    **options: object,
) -> BestOnline:
    """Find the best online policy that knows a stream's distribution and length, and its mean.

    Args:
        problem: The rules.
        stream: A `RandomStream` of one length in drawn order, or a name that stands for one.
        max_states: The budget. A state takes 12 bytes. The states are estimated first, and a
            stream past the budget raises InputError.
        options: Options for a name, as in `make_opponent`.
    """
    distribution = Distribution.of(make_opponent(stream, problem, **options))
    solution = solve(problem, distribution, checked_states(max_states))
    return BestOnline(solution.value, BestOnlinePolicy(solution), solution.states)


def known_ceiling(problem: Problem, opponent: OpponentLike) -> float | None:
    """`best_online`'s value where it is quick to find, and otherwise None at once.

    Args:
        problem: The rules.
        opponent: Any. Only a small random stream has a known ceiling.
    """
    source = make_opponent(opponent, problem) if isinstance(opponent, str) else opponent
    if obstacle_in(source):
        return None
    return _quick_value(problem, Distribution.of(make_opponent(source, problem)))


@lru_cache(maxsize=1024)
def _quick_value(problem: Problem, stream: Distribution) -> float | None:
    # The cache of solutions is not asked first: a report must not depend on what ran before it.
    try:
        space = StateSpace(problem, stream, StateBudget(stream, _QUICK_STATES, _QUICK_STEPS))
        return solve_space(space, DEFAULT_STATES).value
    except StreamTooLarge:
        return None
