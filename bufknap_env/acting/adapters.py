"""A `keep` policy as the environment's actions."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.engine import Engine
from bufknap_env.policies.protocol import Abilities, Policy, keep_many
from bufknap_env.problem.rules import Situation, checked_flags, next_buffer


class KeepAdapter:
    """Plays a `keep` policy in an environment or a batch: `env.step(adapter.action())`.

    The policy is asked once per item, and reset when an episode begins. It is told the length
    and the prediction where the environment has them.
    """

    def __init__(self, policy: Policy, env: Any) -> None:
        can = Abilities.of(policy)
        core = getattr(env, "unwrapped", env)
        if not isinstance(getattr(core, "_engine", None), Engine):
            raise InputError(f"{env!r:.100} is not a bufknap environment or compiled batch")
        self.engine: Engine = core._engine
        self._batched = not isinstance(core, gymnasium.Env)
        count = self.engine.board.count
        self._policy = policy
        self._with_memory: list[Any] = []
        told = self.engine.settings.told
        if can.check_use:
            can.check_use(self.engine.problem, self.engine.opponent, told.announce)
        if can.remembers(told):
            self._with_memory = [policy, *(copy.deepcopy(policy) for _ in range(count - 1))]
        self._asked_at: list[tuple[int, ...]] = [()] * count
        self._plans: list[list[bool]] = [[False]] * count

    def action(self) -> Any:
        """The policy's next action, or in a batch one for each row."""
        board = self.engine.board
        self._ask()
        if self.engine.settings.sequential:
            held = board.rows[:, layout.HELD].tolist()
            choices = [_next_choice(plan, now) for plan, now in zip(self._plans, held, strict=True)]
            return np.array(choices) if self._batched else choices[0]
        bits = np.zeros_like(board.bits)
        for row, plan in zip(bits, self._plans, strict=True):
            row[0] = plan[-1]
            if board.settings.evictions:
                row[1 : len(plan)] = [not kept for kept in plan[:-1]]
        return bits if self._batched else bits[0]

    def _ask(self) -> None:
        board = self.engine.board
        fresh: dict[int, Situation] = {}
        moments = board.rows[:, [layout.SEED, layout.EPISODE, layout.ROUND, layout.LENGTH]].tolist()
        resets, situations = self.engine.resets, board.situations()
        for index, (seed, episode, decided, length) in enumerate(moments):
            moment = (resets[index], episode, decided)
            if moment == self._asked_at[index]:
                continue
            if self._with_memory and moment[:2] != self._asked_at[index][:2]:
                told = (
                    length if board.settings.told.announce else None,
                    self.engine.predictions[index],
                )
                Abilities.of(self._with_memory[index]).begin(seed, *told, episode)
            self._asked_at[index], self._plans[index] = moment, [False]
            if situation := situations[index]:
                fresh[index] = situation
        answers: Sequence[Any] = (
            [self._with_memory[index].keep(situation) for index, situation in fresh.items()]
            if self._with_memory
            else keep_many(self._policy, list(fresh.values()))
        )
        for (index, situation), keep in zip(fresh.items(), answers, strict=True):
            self._plans[index] = checked_flags(situation, keep)
            next_buffer(situation, self._plans[index])  # raises if the move is illegal


def _next_choice(plan: Sequence[bool], held: int) -> int:
    """The sequential action that carries out `plan`, now that `held` items are left."""
    # Evicting from the back leaves the other slots' numbers as they were.
    evictions = [slot for slot, kept in enumerate(plan[:-1]) if not kept]
    remaining = len(evictions) - (len(plan) - 1 - held)
    if 0 < remaining <= len(evictions):
        return FIRST_EVICTION + evictions[remaining - 1]
    return ACCEPT if plan[-1] else REJECT
