"""A policy gradient that plays each instance several times, with their mean as the baseline.

Most of a reward's variance is the luck of the instance. Comparing plays of one instance removes
that without a critic, which cannot see the items to come.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from agents.config import TrainConfig
from agents.networks.base import Inputs, Network
from agents.trainers.base import Update
from agents.trainers.lessons import Lesson, update_seeds
from baselines import bounds
from baselines.guarding import Rule
from bufknap_env.envs.amending import AmendingEngine
from bufknap_env.envs.decisions import Decisions
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.rollout import roll_out

_MAX_GRADIENT_NORM = 0.5


class _Played(NamedTuple):
    """The decisions of one step: whose they were, what was picked, and how likely that was."""

    inputs: Inputs
    episodes: np.ndarray
    picks: torch.Tensor
    log_odds: torch.Tensor


class SharedBaselineTrainer:
    def __init__(self, network: Network, config: TrainConfig, rule: Rule | None) -> None:
        self._network, self._config, self._rule = network, config, rule
        self.optimizer = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)

    def update(self, lessons: Sequence[Lesson], number: int, rate: float) -> Update:
        """The rewards are each instance's mean, as its plays are not independent."""
        config = self._config
        count = config.envs // config.plays // len(lessons)
        seeds = update_seeds(config.seed, number, count * len(lessons))
        played: list[_Played] = []
        rewards: list[float] = []
        advantages, steps, illegal = [], 0, 0

        def sample(decisions: Decisions) -> np.ndarray:
            inputs = self._network.inputs(decisions)
            log_odds = self._network.logits(inputs).log_softmax(dim=1)
            ladder = log_odds.exp().cumsum(dim=1)
            tickets = (1 - torch.rand(len(ladder), 1)) * ladder[:, -1:]
            picks = torch.searchsorted(ladder, tickets)
            episodes = decisions.rows + len(rewards) * config.plays
            played.append(_Played(inputs, episodes, picks, log_odds.gather(1, picks)[:, 0]))
            return inputs.actions[np.arange(len(picks)), picks.numpy()[:, 0]]

        for index, lesson in enumerate(lessons):
            own = [seed for seed in seeds[index :: len(lessons)] for _ in range(config.plays)]
            with torch.no_grad():
                rollout = roll_out(sample, self._engine(lesson, len(own)), own)
            by_instance = rollout.rewards.reshape(count, config.plays)
            advantages.append(self._advantages(by_instance, lesson))
            rewards += by_instance.mean(axis=1).tolist()
            steps, illegal = steps + rollout.steps, illegal + rollout.illegal
        for group in self.optimizer.param_groups:
            group["lr"] = rate
        entropy, approx_kl = self._learn(played, np.concatenate(advantages))
        return Update(steps, rewards, entropy, approx_kl, illegal / steps)

    def _engine(self, lesson: Lesson, count: int) -> Engine:
        if self._rule:
            return AmendingEngine(self._rule.correct, *lesson, count)
        return Engine(*lesson, count)

    def _advantages(self, rewards: np.ndarray, lesson: Lesson) -> np.ndarray:
        """`rewards` has a row per instance. Each lesson gets the same weight."""
        if self._config.caution:
            guaranteed = 1 / bounds(lesson.settings.problem).upper
            rewards = rewards - self._config.caution * np.maximum(0, guaranteed - rewards)
        advantages = (rewards - rewards.mean(axis=1, keepdims=True)).ravel()
        return advantages / advantages.std() if advantages.std() > 1e-12 else 0 * advantages

    def _learn(self, played: list[_Played], by_episode: np.ndarray) -> tuple[float, float]:
        """Return the mean entropy and KL divergence of the decisions that were learned from."""
        config, network = self._config, self._network
        if not played or not by_episode.any():
            return math.nan, math.nan
        inputs = Inputs.join([step.inputs for step in played])
        advantages = torch.from_numpy(by_episode[np.concatenate([s.episodes for s in played])])
        picks = torch.cat([step.picks for step in played])
        before = torch.cat([step.log_odds for step in played])
        informative = advantages.abs().gt(1e-9).nonzero()[:, 0]
        entropies, divergences = [], []
        for _ in range(config.epochs if len(informative) else 0):
            shuffled = informative[torch.randperm(len(informative))]
            for batch in shuffled.tensor_split(max(1, len(shuffled) // config.batch_size)):
                log_odds = network.logits(inputs.select(batch.numpy())).log_softmax(dim=1)
                log_change = log_odds.gather(1, picks[batch])[:, 0] - before[batch]
                change, advantage = log_change.exp(), advantages[batch].float()
                clipped = change.clamp(1 - config.clip_range, 1 + config.clip_range)
                gain = torch.minimum(change * advantage, clipped * advantage).mean()
                entropy = -(log_odds.exp() * log_odds).sum(dim=1).mean()
                self.optimizer.zero_grad()
                (-gain - config.entropy * entropy if config.entropy else -gain).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
                self.optimizer.step()
                entropies.append(entropy.item())
                divergences.append((change - 1 - log_change).mean().item())
        return float(np.mean(entropies or math.nan)), float(np.mean(divergences or math.nan))
