"""Collecting policies' rewards, and checking that their own `keep` gives them again."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bufknap_env.analysis.evaluation.folds import model_for
from bufknap_env.opponents import Opponent
from bufknap_env.playing.game import Deal, deal_in_batches, play_dealt, play_many
from bufknap_env.policies.protocol import Abilities, Policy, PolicyWrapper
from bufknap_env.policies.told import Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.rules import Answer, Situation
from bufknap_env.problem.variant import Problem

_SAME = 1e-12  # of two rewards, one of which a kernel divided


@dataclass
class Played:
    """`outside` counts the items that broke the guarantee's promise, and `broken` the episodes."""

    rewards: np.ndarray
    worst: Episode
    worst_seed: int
    outside: int = 0
    broken: int = 0

    def extend(self, more: "Played") -> None:
        """Add further passes over the same instances."""
        self.rewards = np.concatenate([self.rewards, more.rewards])
        if more.worst.reward < self.worst.reward:
            self.worst, self.worst_seed = more.worst, more.worst_seed


class KeepAlone(PolicyWrapper):
    """A policy without its `keep_many` and `rewards_on`."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy)
        self.guarantee = Abilities.of(policy).guarantee

    def keep(self, situation: Situation) -> Answer:
        return self.policy.keep(situation)


@dataclass(frozen=True)
class Arena:
    problem: Problem
    opponent: Opponent
    told: Told
    on_moves: Callable[[int], object] | None = None

    def play(self, policies: Mapping[str, Policy], seeds: Sequence[int]) -> dict[str, Played]:
        found = {name: self._by_shortcut(policy, seeds) for name, policy in policies.items()}
        played = {name: each for name, each in found.items() if each}
        # The others share each batch of episodes, so that it is dealt and solved once.
        rewards = {name: np.empty(len(seeds)) for name in policies if name not in played}
        if not rewards:
            return played
        done = 0
        for batch in deal_in_batches(self.opponent, self.problem, seeds):
            for name, row in rewards.items():
                guarantee = Abilities.of(policies[name]).guarantee
                for position, episode in enumerate(self._episodes(policies[name], batch), done):
                    row[position] = episode.reward
                    own = played.setdefault(name, Played(row, episode, seeds[position]))
                    if episode.reward < own.worst.reward:
                        own.worst, own.worst_seed = episode, seeds[position]
                    if guarantee and episode.guarantee is None:
                        own.outside += guarantee.outside(episode.instance)
                        own.broken += 1
            done += len(batch)
        return played

    def repeats(self, policy: Policy, played: Played, seeds: Sequence[int], others: int) -> bool:
        """Whether `keep` makes the worst episode again, and the rewards of so many others.

        The first is among those, as memory that is never cleared sets it apart from the rest.
        """
        if not math.isclose(played.worst.reward, played.rewards.min(), rel_tol=_SAME):
            return False
        for at in np.linspace(0, len(seeds) - 1, others).astype(int).tolist():
            again = self.episode(policy, seeds[at])
            if not math.isclose(again.reward, played.rewards[at], rel_tol=_SAME):
                return False
            if seeds[at] == played.worst_seed and again != played.worst:
                return False
        return not others or self.episode(policy, played.worst_seed) == played.worst

    def _episodes(self, policy: Policy, batch: Sequence[Deal]) -> Iterator[Episode]:
        for model, deals in groupby(batch, lambda deal: model_for(policy, deal[0])):
            yield from play_dealt(model, self.problem, [*deals], self.told, self.on_moves)

    def episode(self, policy: Policy, seed: int) -> Episode:
        return next(
            play_many(model_for(policy, seed), self.problem, self.opponent, [seed], self.told)
        )

    def _by_shortcut(self, policy: Policy, seeds: Sequence[int]) -> Played | None:
        opponent = self.opponent
        rewards = Abilities.of(policy).quick_rewards(opponent, self.problem, seeds, self.told)
        if rewards is None:
            return None
        if self.on_moves:
            self.on_moves(sum(len(x.items) for x in map(opponent.given_instance, seeds) if x))
        seed = seeds[int(rewards.argmin())]
        return Played(rewards, self.episode(policy, seed), seed)
