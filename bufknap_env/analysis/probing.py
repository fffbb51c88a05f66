"""Playing a great many similar sequences against one policy, at the least cost."""

from collections import defaultdict
from collections.abc import Sequence

from bufknap_env.basics.seeds import policy_rng
from bufknap_env.opponents.base import Opponent, most_that_fit
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.playing.game import Game, play_many
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.policy import Abilities, Policy, keep_many
from bufknap_env.problem.rules import Situation, next_buffer
from bufknap_env.problem.variant import Problem

Items = tuple[Item, ...]
Draft = tuple[int, Items]  # a capacity and a sequence: an Instance without the cost of its checks

_MOST_REMEMBERED = 50_000


class Probe:
    """A policy as `play(policy, problem, instance, announce=announce)` would meet it."""

    def __init__(self, policy: Policy, problem: Problem, announce: bool = False) -> None:
        self.policy, self.problem, self._can = policy, problem, Abilities.of(policy)
        self._tell = self._can.announce if announce else None
        self.told_length = self._tell is not None
        self.memoryless = not (self._can.reset or self._tell)
        self._answers: dict[tuple[int, Items, Item], Items] = {}

    def has_slots(self, needed: int) -> bool:
        return self._can.slots is None or needed <= self._can.slots

    def can_play(self, capacity: int, items: Items) -> bool:
        """Whether the policy has a slot for every item that its buffer could come to hold."""
        if self.has_slots(len(items)):
            return True
        limit = self.problem.buffer_limit(capacity)
        return self.has_slots(most_that_fit([size for size, _ in items], limit))

    def episode(self, instance: Instance) -> Episode:
        """Exactly what `play` gives."""
        return next(play_many(self.policy, self.problem, instance, [0], announce=self.told_length))

    def episode_holding(self, instance: Instance, most: int) -> Episode | None:
        """The same, or None as soon as the policy holds more than `most` items."""
        game = Game(self.problem, instance)
        self._begin(len(instance.items))
        while game.advance(self.policy.keep, 1):
            if len(game.buffer) > most:
                return None
        return game.result()

    def duel(self, adversary: Opponent, most: int) -> Episode:
        """Play an adaptive adversary. A policy that is told the length meets `most` items at most.

        The adversary does not know its length, so what it sends is then played as a sequence.
        """
        if not self.told_length:
            return next(play_many(self.policy, self.problem, adversary, [0]))
        game = Game(self.problem, checked_deal(adversary, self.problem, 0, 0))
        self._begin(most)
        game.advance(self.policy.keep, most - 1)
        return self.episode(game.result().instance)

    def last_buffers(self, drafts: Sequence[Draft], to_follow: int = 0) -> list[Items]:
        """The buffer after each sequence. An announced length counts `to_follow` more items."""
        if self.memoryless:
            return self._side_by_side(drafts)
        return [self._alone(*draft, to_follow) for draft in drafts]

    def _begin(self, length: int) -> None:
        if self._can.reset:
            self._can.reset(policy_rng(0))
        if self._tell:
            self._tell(length)

    def _alone(self, capacity: int, items: Items, to_follow: int) -> Items:
        self._begin(len(items) + to_follow)
        buffer: Items = ()
        for item in items:
            situation = Situation(self.problem, capacity, buffer, item)
            buffer = next_buffer(situation, self.policy.keep(situation))
        return buffer

    def _side_by_side(self, drafts: Sequence[Draft]) -> list[Items]:
        """Follow each game as far as old answers go, then ask the new questions in one batch."""
        answers = self._answers
        if len(answers) > _MOST_REMEMBERED:
            answers.clear()
        buffers: list[Items] = [()] * len(drafts)
        going = [(game, draft[0], iter(draft[1])) for game, draft in enumerate(drafts)]
        while going:
            waiting = defaultdict(list)
            for each in going:
                game, capacity, items = each
                buffer = buffers[game]
                for item in items:
                    after = answers.get((capacity, buffer, item))
                    if after is None:
                        waiting[capacity, buffer, item].append(each)
                        break
                    buffer = after
                buffers[game] = buffer
            asked = [Situation(self.problem, *question) for question in waiting]
            keeps = keep_many(self.policy, asked) if asked else []
            going = []
            for (question, games), situation, keep in zip(
                waiting.items(), asked, keeps, strict=True
            ):
                answers[question] = after = next_buffer(situation, keep)
                going += games
                for game, _, _ in games:
                    buffers[game] = after
        return buffers
