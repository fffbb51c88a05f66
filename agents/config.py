"""Every hyperparameter, in one place. The fields are also the flags of `bufknap train`."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.seeds import MAX_RUN_SEED

Algorithm = Literal["maskable-ppo", "ppo", "shared-baseline"]
Network = Literal["auto", "scorer", "mlp"]


@dataclass(frozen=True, kw_only=True)
class TrainConfig:
    """How to train."""

    algorithm: Algorithm = "maskable-ppo"
    """maskable-ppo uses the sequential mode, and ppo the subset mode. shared-baseline is a policy
    gradient that plays each instance several times and compares the plays."""
    network: Network = "auto"
    """scorer shares one network across all moves, and runs at any slot count. auto is the scorer,
    or the mlp for ppo and for more than 64 slots."""
    steps: int = 500_000
    """Environment steps in all. The last update runs to its end."""
    seed: int = 0
    """One seed gives one result."""
    envs: int = 256
    """Environments in the batch."""
    width: int = 64
    """Units per hidden layer."""
    learning_rate: float = 1e-3
    """Adam's first step size. It falls linearly to 0."""
    batch_size: int = 1024
    """Steps per gradient step."""
    epochs: int = 4
    """Passes over each rollout."""
    clip_range: float = 0.2
    """How far one update may move an action's probability."""
    entropy: float = 0.0
    """Weight of the entropy bonus."""
    rollout_steps: int = 64
    """PPO: steps per environment between updates."""
    gamma: float = 1.0
    """PPO: the discount."""
    gae_lambda: float = 0.95
    """PPO: the advantage estimate's trade of bias for variance."""
    reward: Literal["final", "dense"] = "final"
    """PPO: pay ALG/OPT at the end, or its change at every step."""
    plays: int = 8
    """shared-baseline: plays of each instance."""
    caution: float = 0.0
    """shared-baseline: extra weight on the part of a shortfall that the paper's ratio rules out."""
    imitate: str | None = None
    """A baseline to imitate before training starts."""
    imitation_steps: int = 200_000
    """Steps of that imitation."""
    guard: bool = False
    """Train under the guard, which gives the policy the paper's worst-case ratio."""
    adversarial: float = 0.0
    """The share of episodes from randomised adversaries and the policy's own worst cases."""
    attack_every: int = 10
    """Updates between searches for new worst cases."""
    slots: int | None = None
    """Buffer slots. Unset: as many as the opponent can fill."""
    threads: int = 1
    """Torch's threads. Results repeat exactly only for the same number."""

    def __post_init__(self) -> None:
        for name, choices in (("algorithm", Algorithm), ("network", Network)):
            if getattr(self, name) not in get_args(choices):
                raise unknown_name(name, getattr(self, name), get_args(choices))
        counts = ("steps", "envs", "width", "epochs", "imitation_steps", "attack_every", "threads")
        for name in counts:
            whole_number(getattr(self, name), name, 1)
        for name in ("batch_size", "rollout_steps", "plays"):
            whole_number(getattr(self, name), name, 2)
        whole_number(self.seed, "seed", 0, MAX_RUN_SEED)
        for name in (
            "learning_rate",
            "clip_range",
            "entropy",
            "gamma",
            "gae_lambda",
            "adversarial",
        ):
            number = getattr(self, name)
            if not (math.isfinite(number) and 0 <= number <= 1):
                raise InputError(f"{name} is {number}; it must be from 0 to 1")
        if not 0 <= self.caution < math.inf:
            raise InputError(f"caution is {self.caution}; it must be finite and at least 0")
        if self.algorithm == "shared-baseline" and self.envs % self.plays:
            raise InputError(f"envs is {self.envs}; make it a multiple of plays ({self.plays})")
        if self.algorithm == "ppo" and (self.network == "scorer" or self.guard):
            raise InputError(
                "the scorer and training under the guard need the sequential mode; "
                "use the algorithm maskable-ppo or shared-baseline"
            )

    @property
    def action_mode(self) -> str:
        return "subset" if self.algorithm == "ppo" else "sequential"
