"""The guard as part of the environment, so that a policy learns what its moves really lead to."""

from typing import Any

import numpy as np

from baselines.guarding import Rule
from bufknap_env import InputError, Situation
from bufknap_env.compiled import layout as at
from bufknap_env.envs.acting import flags_for
from bufknap_env.envs.engine import Engine
from bufknap_env.problem.rules import total_size


class GuardedEngine(Engine):
    """Evictions stay provisional until the item is settled; then the guard corrects the move."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        if not self.interface.sequential:
            raise InputError('training under the guard needs action_mode="sequential"')
        self._rule = Rule(self.problem)
        self._before_evictions: dict[int, Situation] = {}

    def reset(self, *arguments: Any, **options: Any) -> np.ndarray:
        self._before_evictions.clear()
        return super().reset(*arguments, **options)

    def step(self) -> np.ndarray:
        board = self.board
        for index in np.flatnonzero(board.rows[:, at.STAGE] == at.READY).tolist():
            now, choice = board.situation(index), int(board.choices[index])
            if now is None or not 0 <= choice < at.FIRST_EVICTION + self.interface.evictions:
                continue
            if 0 <= choice - at.FIRST_EVICTION < len(now.buffer):
                self._before_evictions.setdefault(index, now)
                continue
            situation = self._before_evictions.pop(index, now)
            accepts = choice == at.ACCEPT and total_size(now.candidates) <= now.limit
            proposal = [*flags_for(situation.buffer, now.buffer), accepts]
            allowed = self._rule.correct(situation, proposal)
            if allowed != proposal:
                kept = [
                    item for item, stays in zip(situation.buffer, allowed, strict=False) if stays
                ]
                board.set_buffer(index, kept)
                board.choices[index] = at.ACCEPT if allowed[-1] else at.REJECT
        return super().step()
