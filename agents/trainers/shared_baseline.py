"""A policy gradient that plays each instance several times, with their mean as the baseline.

Most of a reward's variance is the luck of the instance. Comparing plays of one instance removes
that without a critic, which cannot see the items to come.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch

from agents.config import TrainConfig
from agents.networks.adam import Adam
from agents.networks.base import Network
from agents.trainers.base import Update
from agents.trainers.clipped_gain import ClippedLoss
from agents.trainers.lessons import Lesson, update_seeds
from agents.trainers.sampler import Sampler
from baselines import bounds
from baselines.guarding import Rule
from bufknap_env.envs.amending import AmendingEngine
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.rollout import roll_out

_MAX_GRADIENT_NORM = 0.5


class SharedBaselineTrainer:
    def __init__(self, network: Network, config: TrainConfig, rule: Rule | None) -> None:
        self._network, self._config, self._rule = network, config, rule
        self.optimizer: torch.optim.Optimizer = Adam(network.parameters())

    def update(self, lessons: Sequence[Lesson], number: int, rate: float) -> Update:
        """The rewards are each instance's mean, as its plays are not independent."""
        config = self._config
        count = config.envs // config.plays // len(lessons)
        seeds = update_seeds(config.seed, number, count * len(lessons))
        sampler = Sampler(self._network, config.plays)
        rewards: list[float] = []
        advantages, steps, illegal = [], 0, 0

        for index, lesson in enumerate(lessons):
            own = [seed for seed in seeds[index :: len(lessons)] for _ in range(config.plays)]
            sampler.begin(first_episode=len(rewards) * config.plays)
            rollout = roll_out(sampler, self._engine(lesson, len(own)), own)
            by_instance = rollout.rewards.reshape(count, config.plays)
            advantages.append(self._advantages(by_instance, lesson))
            rewards += by_instance.mean(axis=1).tolist()
            steps, illegal = steps + rollout.steps, illegal + rollout.illegal
        for group in self.optimizer.param_groups:
            group["lr"] = rate
        entropy, approx_kl = self._learn(sampler, np.concatenate(advantages))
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

    def _learn(self, sampler: Sampler, by_episode: np.ndarray) -> tuple[float, float]:
        """Return the mean entropy and KL divergence of the decisions that were learned from."""
        config = self._config
        if not sampler.asked:
            return math.nan, math.nan
        inputs, samples = sampler.gathered(by_episode)
        informative = np.flatnonzero(np.abs(samples.advantages) > 1e-9)
        if not len(informative):
            return math.nan, math.nan
        parameters, signs = list(self._network.parameters()), []
        for _ in range(config.epochs):
            shuffled = informative[torch.randperm(len(informative)).numpy()]
            for batch in np.array_split(shuffled, max(1, len(shuffled) // config.batch_size)):
                loss = ClippedLoss(samples, batch, config.clip_range, config.entropy)
                self._network.set_gradients(inputs, loss.decisions, loss.slopes)
                _clip([each.grad.numpy() for each in parameters if each.grad is not None])
                self.optimizer.step()
                signs.append(loss.entropy_and_divergence())
        entropy, divergence = np.mean(signs, axis=0).tolist()
        return entropy, divergence


def _clip(gradients: list[np.ndarray]) -> None:
    """What torch's `clip_grad_norm_` does, in a fraction of its time."""
    norm = math.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients)) + 1e-6
    if norm > _MAX_GRADIENT_NORM:
        for gradient in gradients:
            gradient *= _MAX_GRADIENT_NORM / norm
