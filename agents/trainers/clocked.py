"""Episodes in which a network is told what the clock will tell it, and not the true length."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bufknap_env import Instance, Opponent
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.settings import Settings
from bufknap_env.opponents.arrivals import Arrivals, Countdown


class ClockedEngine(Engine):
    """For one episode in each row, from an opponent that deals only instances."""

    def __init__(
        self, settings: Settings, opponent: Opponent, count: int, arrivals: Arrivals, **options: Any
    ) -> None:
        super().__init__(settings, opponent, count, **options)
        self._arrivals, self._lengths = arrivals, np.zeros((count, 1), np.int64)

    def reset(
        self,
        seeds: Sequence[Any],
        instances: Sequence[Instance | None],
        rows: Iterable[int] | None = None,
    ) -> np.ndarray:
        dealt: dict[int, Any] = {seed: self.feeder.opponent.deal(seed, 0) for seed in set(seeds)}
        told = {seed: self._told_lengths(instance) for seed, instance in dealt.items()}
        self._lengths = np.zeros((len(seeds), 1 + max(map(len, told.values()))), np.int64)
        for row, seed in enumerate(seeds):
            self._lengths[row, : len(told[seed])] = told[seed]
        return super().reset(seeds, [dealt[seed] for seed in seeds])

    def _told_lengths(self, instance: Instance) -> list[int]:
        countdown = Countdown(self._arrivals)
        return list(map(countdown.length, instance.clock or [None] * len(instance.items)))

    def _add_extras(self, observations: np.ndarray, stepped: bool) -> None:
        self.board.tell_lengths(self._lengths)
        super()._add_extras(observations, stepped)
