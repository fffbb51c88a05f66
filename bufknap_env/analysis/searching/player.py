"""Playing a great many similar sequences against one policy, at the least cost."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bufknap_env.analysis.hidden_state import GIVE_RESET
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.opponents.base import Adversary, Opponent, most_that_fit
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.playing.game import Draft, Game, side_by_side
from bufknap_env.policies.protocol import Abilities, Policy, keep_many
from bufknap_env.policies.told import Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import STEPS, Instance, Item
from bufknap_env.problem.rules import (
    Answer,
    Situation,
    checked_flags,
    next_buffer,
    posed,
    total_size,
)
from bufknap_env.problem.variant import Problem

Items = tuple[Item, ...]

_MOST_REMEMBERED = 50_000
_TOSSES_PER_SEED = 2**40
_CROWD = 6  # held items, with which an eviction costs about twice a plain move


class Player:
    """A policy as `play(policy, problem, instance, announce=announce)` would meet it.

    A *toss* is the seed of one episode's coins. Toss 0 is that of `play`'s default seed.

    Attributes:
        has_coins: Whether the policy has drawn from its generator in any play so far.
        plays: How many episodes were begun.
        work: The moves made outside `last_buffers`. One in a crowded buffer counts for more.
    """

    def __init__(
        self, policy: Policy, problem: Problem, announce: bool = False, seed: int = 0
    ) -> None:
        can = Abilities.of(policy)
        self.policy, self.problem, self._reset = policy, problem, can.reset
        self._can = can._replace(reset=self._reset_and_watch) if can.reset else can
        self.told_length = bool(announce and can.announce)
        self._told = Told(self.told_length)
        self.memoryless = not can.remembers(self._told)
        self.batched = self.memoryless and bool(can.keep_many)
        self.promise = can.guarantee.promise if can.guarantee else None
        self.slots, self.trained = can.slots, bool(can.weights)
        self.has_coins, self.plays, self.work = False, 0, 0
        self._answers: dict[tuple[object, ...], Answer] = {}
        self._watched: tuple[np.random.Generator, object] | None = None
        self._next_toss = episode_seed(seed * _TOSSES_PER_SEED) + 1

    def has_slots(self, needed: int) -> bool:
        return self.slots is None or needed <= self.slots

    def can_play(self, capacity: int, items: Items) -> bool:
        """Whether the policy has a slot for every item that its buffer could come to hold.

        The items must also keep the promise that its guarantee rests on.
        """
        promise = self.promise
        if promise and any(v and promise.is_broken_by(s / capacity, v / s) for s, v in items):
            return False
        if self.has_slots(len(items)):
            return True
        limit = self.problem.buffer_limit(capacity)
        return self.has_slots(most_that_fit([size for size, _ in items], limit))

    def fresh_tosses(self, count: int) -> range:
        """Tosses that this player has not handed out before."""
        self._next_toss += count
        return range(self._next_toss - count, self._next_toss)

    def episode(self, instance: Instance) -> Episode:
        """Exactly what `play` gives."""
        dealt = checked_deal(make_opponent(instance, self.problem), self.problem, 0, 0)
        return self._played(dealt, len(instance.items)).result(self._can.guarantee)

    def check_replays(self, episodes: Iterable[Episode]) -> None:
        if any(self.episode(each.instance) != each for each in episodes):
            raise InputError(
                "the policy played one sequence in two ways, so no worst case of it would replay; "
                + GIVE_RESET
            )

    def episode_within(self, instance: Instance, most_held: int, last_work: int) -> Episode | None:
        """`episode`, or None as soon as the policy holds too many items or the work is spent."""
        game = Game(self.problem, instance, self._told)
        self.begin(len(instance.items))
        while game.situation:
            game.move(self._ask(game.situation))
            if len(game.buffer) > most_held or self.work > last_work:
                return None
        self.has_coins = self.has_coins or self._has_drawn()
        return game.result(self._can.guarantee)

    def duel(self, adversary: Opponent, most: int, seed: int = 0, toss: int = 0) -> Episode:
        """Play an adaptive adversary, and return the `episode` of the sequence that it sent.

        The adversary does not know its length, so a policy that is told the length meets `most`
        items at most. `seed` picks the adversary's form, if it is randomised.
        """
        dealt = checked_deal(adversary, self.problem, seed, 0)
        game = self._played(dealt, most, toss, most - 1 if self.told_length else math.inf)
        episode = game.result(self._can.guarantee)
        return self.episode(episode.instance) if self.told_length or toss else episode

    def last_buffers(self, drafts: Sequence[Draft], to_follow: int = 0) -> list[Items]:
        """The buffer after each sequence. An announced length counts `to_follow` more items."""
        if not self.memoryless:
            return [self._played(each, len(each.items) + to_follow).buffer for each in drafts]
        games = [Game(self.problem, draft, self._told) for draft in drafts]
        for _ in side_by_side(self._remembered_answers, games):
            pass
        return [game.buffer for game in games]

    def tossed_buffers(
        self, sequence: Draft | Instance, tosses: Iterable[int], to_follow: int = 0
    ) -> list[Items]:
        """The last buffer for each toss, or only one if these items need no coin."""
        buffers = []
        for toss in tosses:
            buffers.append(self._played(sequence, len(sequence.items) + to_follow, toss).buffer)
            if not self._has_drawn():
                break
        return buffers

    def begin(self, length: int, toss: int = 0) -> None:
        """Start an episode, whose items then come by `offer`."""
        self.plays += 1
        self._can.begin(toss, length if self.told_length else None)

    def answers(self, capacity: int, buffer: Items, items: Sequence[Item]) -> list[Items]:
        """For a policy without memory, the buffer if each of these items came next."""
        situations = [self._situation(capacity, buffer, item) for item in items]
        self.work += sum(map(_work_of, situations))
        return list(map(next_buffer, situations, keep_many(self.policy, situations)))

    def offer(self, capacity: int, buffer: Items, item: Item) -> Items:
        """The buffer after one move."""
        situation = self._situation(capacity, buffer, item)
        return next_buffer(situation, self._ask(situation))

    def _situation(self, capacity: int, buffer: Items, item: Item) -> Situation:
        room = self.problem.buffer_limit(capacity) - total_size(buffer)
        return posed((self.problem, capacity, buffer, item), room, STEPS, not self.told_length)

    def _played(
        self,
        dealt: Instance | Draft | Adversary,
        length: int,
        toss: int = 0,
        moves: float = math.inf,
    ) -> Game:
        game = Game(self.problem, dealt, self._told)
        self.begin(length, toss)
        while game.situation and moves > 0:
            game.move(self._ask(game.situation))
            moves -= 1
        self.has_coins = self.has_coins or self._has_drawn()
        return game

    def _ask(self, situation: Situation) -> Answer:
        self.work += _work_of(situation)
        return self.policy.keep(situation)

    def _reset_and_watch(self, rng: np.random.Generator) -> None:
        self._watched = rng, _state_of(rng)
        if self._reset:
            self._reset(rng)

    def _has_drawn(self) -> bool:
        """In the present episode. `reset` alone does not tell, as a policy with memory has it."""
        return self._watched is not None and _state_of(self._watched[0]) != self._watched[1]

    def _remembered_answers(self, situations: list[Situation]) -> list[Answer]:
        """Similar sequences mostly meet the same situations, so the policy is asked each once."""
        known = self._answers
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        keys = [(each.capacity, each.buffer, each.item) for each in situations]
        new = {key: each for key, each in zip(keys, situations, strict=True) if key not in known}
        for (key, each), answer in zip(
            new.items(), keep_many(self.policy, [*new.values()]), strict=True
        ):
            known[key] = checked_flags(each, answer)
        return [known[key] for key in keys]


def _work_of(situation: Situation) -> int:
    return 1 if situation.fits else 1 + len(situation.buffer) ** 2 // _CROWD**2


def _state_of(rng: np.random.Generator) -> object:
    """It changes with each draw, and with each generator that is spawned from this one."""
    bits = rng.bit_generator
    return bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)
