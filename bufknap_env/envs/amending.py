"""An engine whose moves pass a referee, so that a policy learns what they really lead to."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np
from gymnasium.vector import AutoresetMode

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.settings import Settings
from bufknap_env.opponents.base import Opponent
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.rules import Situation, flags_for

Amend = Callable[[Situation, Sequence[bool]], Sequence[bool]]


class AmendingEngine(Engine):
    """Evictions stay provisional until the item is settled. Then `amend` has the last word."""

    def __init__(
        self,
        amend: Amend,
        settings: Settings,
        opponent: Opponent,
        count: int = 1,
        autoreset: AutoresetMode = AutoresetMode.DISABLED,
        threads: int = 1,
    ) -> None:
        if not settings.sequential:
            raise InputError('training under the guard needs action_mode="sequential"')
        super().__init__(settings, opponent, count, autoreset, threads)
        self._amend = amend
        self._before_evictions: dict[int, Situation] = {}

    def reset(
        self,
        seeds: Sequence[int | None],
        instances: Sequence[Instance | None],
        rows: Iterable[int] | None = None,
    ) -> np.ndarray:
        chosen = list(range(self.board.count) if rows is None else rows)
        for index in chosen:
            self._before_evictions.pop(index, None)
        return super().reset(seeds, instances, chosen)

    def step(self) -> np.ndarray:
        board, actions = self.board, self.settings.choices
        rows = np.flatnonzero(board.rows[:, layout.STAGE] == layout.READY)
        choices = board.choices[rows].tolist()
        for index, now, choice in zip(rows.tolist(), board.situations(rows), choices, strict=True):
            if now is None or not 0 <= choice < actions:
                continue
            if 0 <= choice - FIRST_EVICTION < len(now.buffer):
                self._before_evictions.setdefault(index, now)
                continue
            situation = self._before_evictions.pop(index, now)
            proposal = [*flags_for(situation.buffer, now.buffer), choice == ACCEPT and now.fits]
            allowed = list(self._amend(situation, proposal))
            if allowed != proposal:
                board.set_buffer(index, list(compress(situation.buffer, allowed)))
                board.choices[index] = ACCEPT if allowed[-1] else REJECT
        return super().step()
