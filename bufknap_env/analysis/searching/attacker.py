"""Adversarial training: the stream, randomised adversaries, and the policy's own worst cases."""

import math
import random
from contextlib import suppress
from itertools import islice

from bufknap_env.analysis.auditing.survey import NotAuditable, Survey, grid_items
from bufknap_env.analysis.searching.best_ending import BestEnding
from bufknap_env.analysis.searching.player import Player
from bufknap_env.analysis.searching.worst_case import climb
from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_ITEMS, whole_number
from bufknap_env.basics.seeds import MAX_RUN_SEED
from bufknap_env.opponents import Mixture, Opponent, Replay
from bufknap_env.opponents.base import most_that_fit
from bufknap_env.opponents.registry import OpponentLike, make_opponent, opponent_and_told
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.variant import Problem

_MOST_KEPT = 20_000
_AUDIT_STATES = 1500
_AUDIT_WITNESSES = 300
_SEARCH_TRIALS = 1500
_AUDIT_STARTS, _POOL_STARTS = 4, 200  # of the search
_DUELS, _LONGEST_DUEL = 20, 200  # that stand for the adversary where the length is announced
_ADVERSARIES_SHARE = 0.15
_NEWEST_SHARE = 0.5


def slots_for_attacks(problem: Problem) -> int:
    adversary = make_opponent("paper", problem, randomised=True)
    return max(adversary.most_held(problem), problem.buffer_limit(10), BestEnding.LONGEST)


class Attacker:
    """Finds a policy's worst cases for any trainer: `env.set_opponent(attacker.attack(policy))`.

    Args:
        problem: The problem that is trained on.
        stream: The ordinary episodes, as any opponent.
        share: The share of episodes that are attacks.
        slots: The environment's, which no attack needs more of. By default they are the policy's,
            or else those that the stream needs. More slots allow attacks with smaller items.
        announce: Whether the environment announces each episode's length. By default the stream
            decides. An adversary has no length, so every attack is then a fixed sequence.

    Attributes:
        worst: The worst episode of the latest attack, which is a short search. None before that.
        pool: The bad sequences of all attacks so far.
    """

    def __init__(
        self,
        problem: Problem,
        stream: OpponentLike,
        share: float = 0.8,
        slots: int | None = None,
        *,
        announce: bool | None = None,
    ) -> None:
        if not (isinstance(share, int | float) and 0 <= share <= 1):
            raise InputError(f"the share is {quoted(share)}; it must be from 0 to 1")
        self._problem, self._share = problem, share
        self._stream, told = opponent_and_told(stream, problem, announce, None)
        self._announce = told.announce
        self._slots = None if slots is None else whole_number(slots, "slots", 1, MAX_ITEMS)
        self._adversary = make_opponent("paper", problem, randomised=True)
        self._attacks = 0
        self.pool: list[Instance] = []
        self.worst: Episode | None = None

    def attack(self, policy: Policy, seed: int | None = None) -> Opponent:
        """Add the policy's present worst cases to the pool, and return the mixture to train on.

        Args:
            policy: The policy as it is now.
            seed: Fixes the search. By default the attacks are numbered from 0, and each has its
                number as its seed.
        """
        problem = self._problem
        seed = self._attacks if seed is None else whole_number(seed, "the seed")
        slots = self._slots or Abilities.of(policy).slots or self._stream.most_held(problem)
        player, rng = Player(policy, problem, self._announce), random.Random(seed)
        found = self._audit(policy, slots, rng) if player.memoryless else []
        starts = [*found[:_AUDIT_STARTS], *rng.sample(self.pool, min(len(self.pool), _POOL_STARTS))]
        climbed = climb(policy, problem, starts, _SEARCH_TRIALS, seed, announce=self._announce)
        found += [episode.instance for episode in climbed]
        newest = [instance for instance in found if self._held_at_most(instance) <= slots]
        self.pool = list(dict.fromkeys([*self.pool, *newest]))[-_MOST_KEPT:]
        self.worst = max(climbed, key=lambda episode: episode.ratio, default=None)
        self._attacks += 1

        shares: list[tuple[Opponent, float]] = []
        if self._adversary.most_held(problem) <= slots:
            shares.append((self._papers_attacks(player, rng), _ADVERSARIES_SHARE))
        for cases, weight in ((newest, _NEWEST_SHARE), (self.pool, 1 - _NEWEST_SHARE)):
            if cases:
                adapting = problem.proportional and not self._announce
                part = BestEnding(cases, slots=slots) if adapting else Replay(cases)
                shares.append((part, weight * (1 - _ADVERSARIES_SHARE)))
        attacks = Mixture(*zip(*shares, strict=True)) if shares else self._stream
        mixture = Mixture([self._stream, attacks], [1 - self._share, self._share])
        return mixture.announcing(self._announce)

    def _papers_attacks(self, player: Player, rng: random.Random) -> Opponent:
        """The paper's adversary, or else what it sent to this policy in some duels."""
        if not self._announce:
            return self._adversary
        seeds = [rng.randrange(MAX_RUN_SEED) for _ in range(_DUELS)]
        return Replay(player.duel(self._adversary, _LONGEST_DUEL, each).instance for each in seeds)

    def _audit(self, policy: Policy, slots: int, rng: random.Random) -> list[Instance]:
        # Another grid each time, so that the network cannot learn one by heart.
        problem = self._problem
        grid = rng.randint(20, 60) if problem.proportional else rng.randint(6, 12)
        smallest = max(math.ceil(grid / 10), round(grid * rng.uniform(0.1, 0.3)))
        smallest = max(smallest, 1 + problem.buffer_limit(grid) // (slots + 1))
        with suppress(NotAuditable):  # a policy with hidden memory is only searched
            if smallest <= grid:
                stock = Instance(grid, grid_items(problem, grid, smallest))
                worst = Survey(policy, problem, stock, _AUDIT_STATES).worst_first()
                return [each for each, ratio in islice(worst, _AUDIT_WITNESSES) if ratio > 1]
        return []

    def _held_at_most(self, instance: Instance) -> int:
        sizes = [item.size for item in instance.items]
        return most_that_fit(sizes, self._problem.buffer_limit(instance.capacity))
