"""What an opponent is. Opponents are immutable: an episode's state lives in the environment."""

import copy
import re
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bufknap_env.basics.seeds import opponent_rng
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.variant import Problem

UNDECLARED_SLOTS = 32
_DEALS_COMPARED = 2000


class Traits(NamedTuple):
    """What is known of an opponent without playing it.

    Attributes:
        given: The user's instances that it plays, alone or among other episodes.
        replayed: The same, if every episode is one of them.
        shuffles_items: Their items come in a new order each time.
        oblivious: Every episode is a fixed sequence that fills at most `most_held` slots.
        long: Its episodes have thousands of items, so that few are played by default.
        window: How many items an environment stores at once. Longer episodes come in pieces.
        recipe: The parameters with which a kernel draws its episodes, if one does.
    """

    given: tuple[Instance, ...] = ()
    replayed: tuple[Instance, ...] = ()
    shuffles_items: bool = False
    oblivious: bool = False
    long: bool = False
    window: int = 128
    recipe: np.ndarray | None = None

    @property
    def has_clock(self) -> bool:
        """Some of its episodes have times."""
        return not self.shuffles_items and any(each.clock for each in self.given)


class Opponent:
    """A source of episodes. Subclass it and write `draw`, or subclass `Adversary`.

    Attributes:
        announces: Policies are told each episode's length, unless a call says `announce=False`.
    """

    announces: bool = False

    def draw(self, rng: np.random.Generator) -> "Instance | Adversary":
        """Return one episode: a fixed sequence, or an adversary that reacts to the buffer.

        Args:
            rng: The episode's generator, which must be the only source of chance.
        """
        raise NotImplementedError(f"{type(self).__name__} must define draw(rng)")

    def deal(self, seed: int, episode: int) -> "Instance | Adversary":
        """Return one episode of an environment.

        Args:
            seed: The one that was given to `reset`.
            episode: How many episodes have been played since then.
        """
        return self.draw(opponent_rng(seed, episode))

    def most_held(self, problem: Problem) -> int:
        """The most items that can lie in the buffer at once: the default number of slots.

        Args:
            problem: The rules, which set the buffer's size.
        """
        return UNDECLARED_SLOTS

    def check(self, problem: Problem) -> None:
        """Raise InputError if this opponent cannot play a problem. By default it plays any.

        Args:
            problem: The rules that it is about to play under.
        """

    def traits(self) -> Traits:
        """What the environments, the evaluation and the trainers may count on."""
        return Traits()

    def announcing(self, announces: bool) -> Self:
        """The same episodes, with their length announced or not.

        Args:
            announces: Whether policies are told the length.
        """
        if announces == self.announces:
            return self
        changed = copy.copy(self)
        vars(changed)["announces"] = announces
        return changed

    def given_instance(self, seed: int) -> Instance | None:
        """The one of `traits().given` that this seed plays, perhaps shuffled.

        Args:
            seed: The episode's.
        """
        return None

    def on_instances(self, instances: Sequence[Instance]) -> "Opponent":
        """The same way of dealing, with these in place of `traits().replayed`.

        Args:
            instances: The ones to replay.
        """
        raise NotImplementedError(f"{type(self).__name__} replays no instances")

    def count_episodes(self) -> int | None:
        """How many different episodes it deals in turn, if nothing in it is random."""
        return None

    def stable_repr(self) -> str:
        """What a run records of its opponent: the same text in every process."""
        text = repr(self)
        if type(self).__repr__ is object.__repr__:
            own = getattr(self, "__dict__", {}).items()
            shown = (
                f"{key}={reprlib.repr(value)}" for key, value in own if not key.startswith("_")
            )
            text = f"{type(self).__qualname__}({', '.join(shown)})"
        return re.sub(r"( at 0x|\.\.\.)[0-9a-fA-Fx]+>", ">", text)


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
    """An opponent that picks each item after seeing the buffer.

    Attributes:
        capacity: The knapsack's. A subclass has to set it.
    """

    capacity: int

    @abstractmethod
    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> tuple[int, int] | None:
        """Return the (size, value) to send next, or None to end the stream.

        Args:
            items: Those that were sent so far. Do not change them.
            buffer: What the policy holds, sorted by size and then by value.
        """

    def draw(self, rng: np.random.Generator) -> "Adversary":
        return self

    def deal(self, seed: int, episode: int) -> "Instance | Adversary":
        # Making a generator costs more than a short episode, so only those that use one get it.
        return self if type(self).draw is Adversary.draw else super().deal(seed, episode)

    def traits(self) -> Traits:
        return Traits(window=1)

    def count_episodes(self) -> int | None:
        return 1 if all(self.deal(seed, 0) is self for seed in range(_DEALS_COMPARED)) else None


def most_that_fit(sizes: Sequence[int] | np.ndarray, limit: int) -> int:
    """How many of these sizes fit `limit` together."""
    return int(np.searchsorted(np.cumsum(np.sort(sizes)), min(limit, 2**62), side="right"))
