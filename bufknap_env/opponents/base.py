"""What an opponent is. Opponents are immutable: an episode's state lives in the environment."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bufknap_env.basics.seeds import opponent_rng
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.variant import Problem

UNDECLARED_SLOTS = 32


class Opponent:
    """A source of episodes. Subclass it and write `draw`, or subclass `Adversary`."""

    def draw(self, rng: np.random.Generator) -> "Instance | Adversary":
        """Return one episode: a fixed sequence, or an adversary that reacts to the buffer."""
        raise NotImplementedError(f"{type(self).__name__} must define draw(rng)")

    def deal(self, seed: int, episode: int) -> "Instance | Adversary":
        """Return the episode that follows `episode` others since `reset(seed=seed)`."""
        return self.draw(opponent_rng(seed, episode))

    def most_held(self, problem: Problem) -> int:
        """The most items that can lie in the buffer at once: the default number of slots."""
        return UNDECLARED_SLOTS

    def check(self, problem: Problem) -> None:
        """Raise InputError if this opponent cannot play `problem`. By default it plays any."""


class Numbered(Opponent):
    """An opponent whose episodes follow from their numbers, unless a subclass writes `draw`."""

    _SEEDS: ClassVar[int] = 2**62

    def _numbered(self, seed: int, episode: int) -> Any:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> Any:
        deal = self.deal if type(self).draw is Numbered.draw else self._numbered
        return deal(int(rng.integers(self._SEEDS)), 0)

    def deal(self, seed: int, episode: int) -> Any:
        if type(self).draw is Numbered.draw:
            return self._numbered(seed, episode)
        return super().deal(seed, episode)


class Adversary(Opponent, ABC):
    """An opponent that picks each item after seeing the buffer. Give it a `capacity`."""

    capacity: int

    @abstractmethod
    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> tuple[int, int] | None:
        """Return the (size, value) to send after `items`, or None to end the stream.

        `buffer` is sorted by size, then by value. Change neither argument.
        """

    def draw(self, rng: np.random.Generator) -> "Adversary":
        return self

    def deal(self, seed: int, episode: int) -> "Instance | Adversary":
        # Making a generator costs more than a short episode, so only those that use one get it.
        return self if type(self).draw is Adversary.draw else super().deal(seed, episode)


def most_that_fit(sizes: Sequence[int] | np.ndarray, limit: int) -> int:
    """How many of these sizes fit `limit` together."""
    return int(np.searchsorted(np.cumsum(np.sort(sizes)), min(limit, 2**62), side="right"))
