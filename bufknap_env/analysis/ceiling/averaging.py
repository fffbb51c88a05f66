"""A policy's mean over all of a stream's sequences."""

import random
from collections.abc import Sequence

import numpy as np

from bufknap_env.analysis.ceiling import kernels
from bufknap_env.analysis.ceiling.budget import DEFAULT_STATES, Budget, checked_states
from bufknap_env.analysis.ceiling.distribution import Distribution, Kinds
from bufknap_env.analysis.ceiling.fronts import Fronts
from bufknap_env.analysis.ceiling.induction import Round, rewards
from bufknap_env.basics.errors import InputError
from bufknap_env.opponents import RandomStream
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.problem.instance import Item
from bufknap_env.problem.policy import Abilities, Policy, keep_many
from bufknap_env.problem.rules import Situation, next_buffer, packed_value
from bufknap_env.problem.variant import Problem

_QUESTIONS_AT_ONCE, _QUESTIONS_REPEATED = 4096, 500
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

    The policy must be deterministic, and depend on the buffer and the item alone. It is told no
    length. The other arguments are those of `best_online`.
    """
    can = Abilities.of(policy)
    if can.reset:
        raise _not_memoryless(f"{type(policy).__name__} has reset()")
    source = make_opponent(stream, problem, **options)
    distribution = Distribution.of(source)
    budget = Budget(distribution, checked_states(max_states))
    kinds = distribution.kinds()
    fronts = Fronts(distribution, kinds, budget)
    if can.check_use:
        can.check_use(problem, source, False)
    moves = _Moves(policy, problem, distribution.capacity, kinds, budget)

    starts, buffers, chances = _final_states(fronts, kinds, moves, budget)
    moves.ask_again()
    packed = np.array([packed_value(problem, moves.capacity, each) for each in moves.buffers])
    final = rewards(packed[buffers], fronts.optima_of(starts))
    return float(np.average(final, weights=chances))


def _final_states(fronts: Fronts, kinds: Kinds, moves: "_Moves", budget: Budget) -> Round:
    """The states in which the policy can end, with their chances."""
    now, visited = Round.first(fronts, 1.0), 0
    for seen, step in enumerate(fronts.steps):
        count = len(now.buffers)
        # Later rounds seldom have fewer states, so a hopeless stream is refused early.
        budget.check_states(visited + count * (len(fronts.steps) - seen), len(kinds.chances))
        visited += count
        table = moves.table_so_far()
        most = min(step.targets * len(moves.buffers), count * len(kinds.chances), budget.states)
        starts = np.zeros(step.targets + 1, dtype=np.int64)
        then = Round(starts, np.empty(most, dtype=np.int32), np.empty(most))
        places = np.full(len(moves.buffers), -1)
        if not kernels.carry(*step.arrows, kinds.chances, table, *now, *then, places):
            raise budget.refusal(f"over {most:,} states")
        now = Round(starts, then.buffers[: starts[-1]], then.amounts[: starts[-1]])
    return now


class _Moves:
    """The buffers that a policy reaches, and its move for each buffer and kind of item."""

    def __init__(
        self, policy: Policy, problem: Problem, capacity: int, kinds: Kinds, budget: Budget
    ) -> None:
        self._policy, self._problem, self.capacity, self._budget = policy, problem, capacity, budget
        self._items = [Item(*pair) for pair in kinds.pairs()]
        self.buffers: dict[tuple[Item, ...], int] = {(): 0}
        self._table = np.empty((0, len(self._items)), dtype=np.int64)

    def table_so_far(self) -> np.ndarray:
        """The next buffer's number by buffer and kind, for every buffer reached before now."""
        count = len(self.buffers) * len(self._items)
        if count * _STATES_PER_QUESTION > max(self._budget.states, DEFAULT_STATES):
            raise self._budget.refusal(f"{count:,} situations or more to ask the policy about")
        if count > self._table.size:
            known, numbers = list(self.buffers), self.buffers
            answers = [
                numbers.setdefault(reached, len(numbers))
                for start in range(self._table.size, count, _QUESTIONS_AT_ONCE)
                for reached in self._ask(known, range(count)[start : start + _QUESTIONS_AT_ONCE])
            ]
            self._table = np.append(self._table, answers).reshape(-1, len(self._items))
        return self._table

    def ask_again(self) -> None:
        """Catch memory or randomness that the policy does not declare with reset()."""
        known, size = list(self.buffers), self._table.size
        # The first answers are those that a counter of calls is likeliest to have changed.
        cells = [*range(min(size, _QUESTIONS_REPEATED))]
        cells += random.Random(0).sample(range(size), len(cells))
        if cells and self._ask(known, cells) != [known[self._table.flat[cell]] for cell in cells]:
            raise _not_memoryless("the policy answered the same situation in two ways")

    def _ask(self, known: list[tuple[Item, ...]], cells: Sequence[int]) -> list[tuple[Item, ...]]:
        questions = (divmod(cell, len(self._items)) for cell in cells)
        situations = [
            Situation(self._problem, self.capacity, known[buffer], self._items[kind])
            for buffer, kind in questions
        ]
        answers = keep_many(self._policy, situations)
        return [next_buffer(*pair) for pair in zip(situations, answers, strict=True)]


def _not_memoryless(sign: str) -> InputError:
    return InputError(
        f"{sign}, so it has memory or is randomised, and exact_mean covers only policies that "
        "depend on the buffer and the item alone; estimate its mean with evaluate()"
    )
