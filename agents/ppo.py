"""Stable-Baselines3's PPO and MaskablePPO, one update at a time."""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from agents.config import TrainConfig
from agents.networks import Architecture, Network
from agents.vec_env import BatchVecEnv
from bufknap_env import Opponent


class PPOTrainer:
    def __init__(self, architecture: Architecture, config: TrainConfig, opponent: Opponent) -> None:
        self._architecture, self._config = architecture, config
        self._opponent: Opponent | None = None
        algorithm: Any = MaskablePPO if config.algorithm == "maskable-ppo" else PPO
        self._model = algorithm(
            architecture.policy_class(),
            self._environment(opponent),
            n_steps=config.rollout_steps,
            batch_size=min(config.batch_size, config.envs * config.rollout_steps),
            n_epochs=config.epochs,
            gamma=config.gamma,
            gae_lambda=config.gae_lambda,
            clip_range=config.clip_range,
            ent_coef=config.entropy,
            stats_window_size=config.envs * config.rollout_steps,
            policy_kwargs=architecture.policy_options(),
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        self.network: Network = self._model.policy

    def update(self, opponent: Opponent, seeds: range, rate: float) -> tuple[int, list[float]]:
        """Return the steps taken and the rewards of the episodes that ended."""
        model = self._model
        if opponent is not self._opponent:  # otherwise the episodes in progress go on
            self._opponent = opponent
            environment = self._environment(opponent)
            environment.seed(seeds.start)
            model.set_env(environment)
        model.lr_schedule = lambda progress: rate
        steps = self._config.envs * self._config.rollout_steps
        model.learn(steps, reset_num_timesteps=False)
        rewards = [episode["r"] for episode in model.ep_info_buffer]
        model.ep_info_buffer.clear()
        return steps, rewards

    def _environment(self, opponent: Opponent) -> BatchVecEnv:
        return BatchVecEnv(
            None,
            self._config.envs,
            guard=self._config.guard,
            opponent=opponent,
            reward=self._config.reward,
            **self._architecture.problem.to_dict(),
            **self._architecture.settings(),
        )
