"""A `keep` policy as the environment's actions."""

import copy
from collections.abc import Sequence
from typing import Any

from bufknap_env.envs.core import core_of
from bufknap_env.envs.single import BufferKnapsackEnv
from bufknap_env.opponents import Opponent, Replay
from bufknap_env.policies.protocol import Abilities, Policy, keep_many
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.rules import Situation, checked_flags, next_buffer


class KeepAdapter:
    """Plays a `keep` policy in an environment or a batch: `env.step(adapter.action())`.

    The policy is asked once per item, and reset when an episode begins. It is told the length,
    the prediction and the time where the environment has them.

    Args:
        policy: Any policy. One with memory is copied for each row.
        env: An environment, a compiled batch or a `BatchVecEnv`, which takes its own actions.
    """

    def __init__(self, policy: Policy, env: Any) -> None:
        self._policy, self._can = policy, Abilities.of(policy)
        self._core: Any = core_of(env)
        count = len(self._core.state.held)
        self._checked: Opponent | None = None
        self._check_use(self._core.opponent)
        self._with_memory: list[Any] = []
        if self._can.remembers(self._core.settings.told):
            self._with_memory = [policy, *(copy.deepcopy(policy) for _ in range(count - 1))]
        self._asked_at = [(0, 0)] * count  # an episode and a round
        self._plans: list[list[bool]] = [[False]] * count

    def action(self) -> Any:
        """The policy's next action, or in a batch one for each row."""
        state = self._core.state
        self._ask(list(zip(state.episode.tolist(), state.round.tolist(), strict=True)))
        answers = list(map(_rest_of, self._plans, state.held.tolist()))
        single = isinstance(self._core, BufferKnapsackEnv)
        return self._core.action_for(state, answers[0] if single else answers)

    def _ask(self, moments: Sequence[tuple[int, int]]) -> None:
        fresh: dict[int, Situation] = {}
        for index, situation in enumerate(self._core.situations()):
            if moments[index] == self._asked_at[index]:
                continue
            if moments[index][0] != self._asked_at[index][0]:
                self._begin(index)
            self._asked_at[index], self._plans[index] = moments[index], []
            if situation:
                fresh[index] = situation
        if self._with_memory:
            answers: Sequence[Any] = [self._with_memory[at].keep(fresh[at]) for at in fresh]
        else:
            answers = keep_many(self._policy, list(fresh.values()))
        for (index, situation), keep in zip(fresh.items(), answers, strict=True):
            self._plans[index] = checked_flags(situation, keep)
            next_buffer(situation, self._plans[index])  # raises if the move is illegal

    def _begin(self, index: int) -> None:
        if not (self._with_memory or self._can.check_use):
            return
        briefing = self._core.briefing(index)
        self._check_use(self._core.opponent if briefing.given is None else briefing.given)
        if self._with_memory:
            can = Abilities.of(self._with_memory[index])
            can.begin(briefing.seed, briefing.length, briefing.prediction, briefing.episode)

    def _check_use(self, source: Opponent | Instance) -> None:
        """Once for each opponent, and for each instance that is passed to `reset`."""
        if self._can.check_use and source is not self._checked:
            opponent = Replay([source]) if isinstance(source, Instance) else source
            self._can.check_use(self._core.problem, opponent, self._core.settings.told.announce)
            if not isinstance(source, Instance):
                self._checked = source


def _rest_of(plan: list[bool], held: int) -> list[bool] | bool:
    """What is left of a plan, now that its last evictions are made and `held` items are left."""
    made = len(plan) - 1 - held
    if made == 0:
        return plan
    evictions = [slot for slot, kept in enumerate(plan[:-1]) if not kept]
    if not 0 <= made <= len(evictions):  # there is no item, or others have moved meanwhile
        return bool(plan) and plan[-1]
    gone = evictions[len(evictions) - made :]
    return [kept for slot, kept in enumerate(plan) if slot not in gone]
