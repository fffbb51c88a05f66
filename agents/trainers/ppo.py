"""Stable-Baselines3's PPO and MaskablePPO, one update at a time."""

from collections.abc import Sequence
from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy

from agents.config import AUTO, PPO_OPTIONS, ResolvedConfig, TrainConfig
from agents.networks import network_class
from agents.networks.base import Network
from agents.runs.plan import RunPlan
from agents.trainers.base import Update
from agents.trainers.playing import PlayingTrainer
from agents.trainers.setups import Setup, in_strides, update_seeds
from agents.vec_env import BatchVecEnv
from bufknap_env import InputError


class MaskablePPOTrainer(PlayingTrainer):
    options = (*PlayingTrainer.options, *PPO_OPTIONS)

    def __init__(self, plan: RunPlan, network: Network) -> None:
        super().__init__(plan, network)
        assert isinstance(network, BasePolicy)
        self._playing: Setup | None = None
        self._model: Any = None
        self.optimizer = network.optimizer

    @classmethod
    def can_train(cls, kind: type[Network]) -> bool:
        return kind.has_critic and (kind.plays_subsets or cls.action_mode == "sequential")

    @classmethod
    def rollout_size(
        cls, config: ResolvedConfig, length: float, observation: int, inputs: int, logits: int
    ) -> tuple[float, int, str]:
        return config.rollout_steps, observation + 4 * logits + 40, "--envs, --rollout-steps"

    def learn(self, setups: Sequence[Setup], number: int, rate: float) -> Update:
        config, (setup,) = self.config, setups
        if setup is not self._playing:  # otherwise the episodes in progress go on
            self._begin(setup, update_seeds(config.seed, number, config.envs).start)
        model, illegal = self._model, []

        def count_illegal(variables: dict[str, Any], _: object) -> bool:
            illegal.append(sum(info["illegal"] for info in variables["infos"]))
            return True

        model.lr_schedule = lambda progress: rate
        steps = config.envs * config.rollout_steps
        model.learn(steps, callback=count_illegal, reset_num_timesteps=False, log_interval=None)
        rewards = [episode["r"] for episode in model.ep_info_buffer]
        model.ep_info_buffer.clear()
        logged = model.logger.name_to_value
        entropy, approx_kl = -float(logged["train/entropy_loss"]), float(logged["train/approx_kl"])
        return Update(steps, rewards, entropy, approx_kl, sum(illegal) / steps)

    def _begin(self, setup: Setup, seed: int) -> None:
        config, self._playing = self.config, setup
        arguments = {**setup.settings.arguments(), "reward": config.reward}
        opponent = in_strides(setup.opponent, config.envs)
        batch = BatchVecEnv(
            None, config.envs, guard=self.rule or False, opponent=opponent, **arguments
        )
        batch.seed(seed)
        algorithm: Any = MaskablePPO if setup.settings.sequential else PPO
        self._model = algorithm(
            lambda *spaces, **options: self.network,
            batch,
            n_steps=config.rollout_steps,
            batch_size=min(config.batch_size, config.envs * config.rollout_steps),
            n_epochs=config.epochs,
            gamma=config.gamma,
            gae_lambda=config.gae_lambda,
            clip_range=config.clip_range,
            ent_coef=config.entropy,
            stats_window_size=config.envs * config.rollout_steps,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))


class PPOTrainer(MaskablePPOTrainer):
    action_mode = "subset"

    @classmethod
    def check(cls, config: TrainConfig) -> None:
        kind = None if config.network == AUTO else network_class(config.network)
        if config.guarded or (kind and kind.has_critic and not kind.plays_subsets):
            raise InputError(
                "the scorer and training under the guard need the sequential mode; "
                "use the algorithm maskable-ppo or shared-baseline"
            )
