"""Playing a great many similar sequences against one policy, at the least cost."""

from collections.abc import Iterable, Sequence

from bufknap_env.analysis.hidden_state import GIVE_RESET
from bufknap_env.basics.errors import InputError
from bufknap_env.opponents.base import Opponent, most_that_fit
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.playing.game import Draft, Game, play_dealt, play_many, side_by_side
from bufknap_env.policies.protocol import Abilities, Policy, keep_many
from bufknap_env.policies.told import Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.rules import Answer, Situation, checked_flags
from bufknap_env.problem.variant import Problem

Items = tuple[Item, ...]

_MOST_REMEMBERED = 50_000


class Player:
    """A policy as `play(policy, problem, instance, announce=announce)` would meet it."""

    def __init__(self, policy: Policy, problem: Problem, announce: bool = False) -> None:
        self.policy, self.problem, self._can = policy, problem, Abilities.of(policy)
        self.told_length = bool(announce and self._can.announce)
        self._told = Told(self.told_length)
        self.memoryless = not self._can.remembers(self._told)
        self.promise = self._can.guarantee.promise if self._can.guarantee else None
        self.slots, self.trained = self._can.slots, bool(self._can.weights)
        self._answers: dict[tuple[object, ...], Answer] = {}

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

    def episode(self, instance: Instance) -> Episode:
        """Exactly what `play` gives."""
        return next(play_many(self.policy, self.problem, instance, [0], self._told))

    def check_replays(self, episodes: Iterable[Episode]) -> None:
        if any(self.episode(each.instance) != each for each in episodes):
            raise InputError(
                "the policy played one sequence in two ways, so no worst case of it would replay; "
                + GIVE_RESET
            )

    def episode_holding(self, instance: Instance, most: int) -> Episode | None:
        """`episode`, or None as soon as the policy holds more than `most` items."""
        game = Game(self.problem, instance, self._told)
        self._begin(len(instance.items))
        while game.advance(self.policy, 1):
            if len(game.buffer) > most:
                return None
        return game.result()

    def duel(self, adversary: Opponent, most: int, seed: int = 0) -> Episode:
        """Play an adaptive adversary. A policy that is told the length meets `most` items at most.

        The adversary does not know its length, so what it sends is then played as a sequence.
        `seed` picks the adversary's form, if it is randomised.
        """
        dealt = checked_deal(adversary, self.problem, seed, 0)
        if not self.told_length:
            return next(play_dealt(self.policy, self.problem, [(0, dealt)]))
        game = Game(self.problem, dealt, self._told)
        self._begin(most)
        game.advance(self.policy, most - 1)
        return self.episode(game.result().instance)

    def last_buffers(self, drafts: Sequence[Draft], to_follow: int = 0) -> list[Items]:
        """The buffer after each sequence. An announced length counts `to_follow` more items."""
        games = [Game(self.problem, draft, self._told) for draft in drafts]
        if self.memoryless:
            for _ in side_by_side(self._remembered_answers, games):
                pass
        else:
            for game, draft in zip(games, drafts, strict=True):
                self._begin(len(draft.items) + to_follow)
                game.advance(self.policy, len(draft.items))
        return [game.buffer for game in games]

    def _begin(self, length: int) -> None:
        self._can.begin(0, length if self.told_length else None)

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
