"""A policy gradient that plays each instance several times, with their mean as the baseline.

Most of a reward's variance is the luck of the instance. Comparing plays of one instance removes
that without a critic, which cannot see the items to come.
"""

from collections.abc import Sequence

import numpy as np
import torch

from agents.networks.base import Inputs, Network
from agents.runs.plan import RunPlan
from agents.trainers.base import Update
from agents.trainers.clocked import estimated_lengths
from agents.trainers.playing import PlayingTrainer
from agents.trainers.sampler import Sampler, Samples
from agents.trainers.setups import Setup, update_seeds
from baselines import bounds
from bufknap_env.acting.rollout import roll_out
from bufknap_env.envs.engine import Engine

_MAX_GRADIENT_NORM = 0.5
_LOG_NEGLIGIBLE = -30.0


class SharedBaselineTrainer(PlayingTrainer):
    options = (*PlayingTrainer.options, "plays", "caution")

    def __init__(self, plan: RunPlan, network: Network) -> None:
        super().__init__(plan, network)
        self.optimizer = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)

    def learn(self, setups: Sequence[Setup], number: int, rate: float) -> Update:
        """The rewards are each instance's mean, as its plays are not independent."""
        config = self.config
        count = config.envs // config.plays // len(setups)
        seeds = update_seeds(config.seed, number, count * len(setups))
        sampler = Sampler(self.network.eval(), config.plays)
        rewards: list[float] = []
        advantages, steps, illegal = [], 0, 0

        for index, setup in enumerate(setups):
            own = [seed for seed in seeds[index :: len(setups)] for _ in range(config.plays)]
            sampler.first_episode = len(rewards) * config.plays
            rollout = roll_out(sampler, self._engine(setup, own), own)
            by_instance = rollout.rewards.reshape(count, config.plays)
            advantages.append(self._advantages(by_instance, setup))
            rewards += by_instance.mean(axis=1).tolist()
            steps, illegal = steps + rollout.steps, illegal + rollout.illegal
        for group in self.optimizer.param_groups:
            group["lr"] = rate
        entropy, approx_kl = self._descend(sampler, np.concatenate(advantages))
        return Update(steps, rewards, entropy, approx_kl, illegal / steps)

    def _engine(self, setup: Setup, seeds: Sequence[int]) -> Engine:
        amend = self.rule.correct if self.rule else None
        lengths = estimated_lengths(setup.opponent, seeds, self.arrivals) if self.arrivals else None
        return Engine(*setup, len(seeds), amend=amend, told_lengths=lengths)

    def _advantages(self, rewards: np.ndarray, setup: Setup) -> np.ndarray:
        """`rewards` has a row per instance. Each setup gets the same weight."""
        if self.config.caution:
            guaranteed = 1 / bounds(setup.settings.problem).upper
            rewards = rewards - self.config.caution * np.maximum(0, guaranteed - rewards)
        advantages = (rewards - rewards.mean(axis=1, keepdims=True)).ravel()
        return advantages / advantages.std() if advantages.std() > 1e-12 else 0 * advantages

    def _descend(self, sampler: Sampler, by_episode: np.ndarray) -> tuple[float, float]:
        """Return the mean entropy and KL divergence. Both are 0 if no move had an alternative."""
        config, network = self.config, self.network
        if not sampler.asked:
            return 0.0, 0.0
        inputs, drawn = sampler.gathered(by_episode)
        samples = drawn.select(np.abs(drawn.advantages) > 1e-9)
        if not len(samples.picks):  # all plays did equally well, so the weights stay as they are
            return float(-drawn.log_probabilities.mean()), 0.0
        count, signs = max(1, len(samples.picks) // config.batch_size), []
        for _ in range(config.epochs):
            # A decision's samples stay together, so that the network sees it once per epoch.
            turns = torch.randperm(len(inputs.actions)).numpy()[samples.decisions]
            for batch in np.array_split(turns.argsort(kind="stable"), count):
                signs.append(self._step(inputs, samples.select(batch)))
        if len(seen := np.unique(samples.decisions[batch])) > 1:
            with torch.no_grad():  # for layers that keep running statistics
                network.train().logits(inputs.select(seen))
        entropy, divergence = np.mean(signs, axis=0).tolist()
        return entropy, divergence

    def _step(self, inputs: Inputs, samples: Samples) -> tuple[float, float]:
        """One gradient step on PPO's clipped objective."""
        config = self.config
        decisions, places = np.unique(samples.decisions, return_inverse=True)
        logs = self.network.logits(inputs.select(decisions)).log_softmax(dim=1)
        # Probabilities too small to matter would only make denormal floats, which are slow.
        logs = logs.clamp(min=_LOG_NEGLIGIBLE)
        entropy = -(logs.exp() * logs).sum(dim=1)[places].mean()
        log_ratios = logs[places, samples.picks] - torch.from_numpy(samples.log_probabilities)
        ratios, advantages = log_ratios.exp(), torch.from_numpy(samples.advantages)
        clipped = ratios.clamp(1 - config.clip_range, 1 + config.clip_range)
        gain = torch.minimum(ratios * advantages, clipped * advantages).mean()
        self.optimizer.zero_grad()
        (-gain - config.entropy * entropy).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM)
        self.optimizer.step()
        return entropy.item(), (ratios - 1 - log_ratios).mean().item()
