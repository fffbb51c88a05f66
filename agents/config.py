"""Every hyperparameter, in one place. The fields are also the flags of `bufknap train`."""

import math
import warnings
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from pkgutil import resolve_name
from typing import Any, Literal

from tyro.conf import FlagConversionOff

from agents.networks import import_network
from baselines.guarding import GuardRequest, exact_ratio
from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import MAX_ITEMS, whole_number
from bufknap_env.basics.seeds import BLOCK, MAX_RUN_SEED
from bufknap_env.problem.tasks import TASKS

AUTO = "auto"
# Each is imported when it is used, as torch takes a second to load.
TRAINERS = {
    "shared-baseline": "agents.trainers.shared_baseline:SharedBaselineTrainer",
    "maskable-ppo": "agents.trainers.ppo:MaskablePPOTrainer",
    "ppo": "agents.trainers.ppo:PPOTrainer",
    "minimax": "agents.minimax.trainer:MinimaxTrainer",
}
PPO_OPTIONS = ("rollout_steps", "gamma", "gae_lambda", "reward")  # any of them makes auto mean PPO
_DEFAULT_TRAINER = "shared-baseline"
# The defaults that a trainer may replace with its own.
_USUAL = {
    "steps": 500_000,
    "envs": 256,
    "width": 64,
    "learning_rate": 1e-3,
    "batch_size": 1024,
    "entropy": 0.0,
}
_STEPS_OF_DEFAULT_TRAINER, _STEPS_WITH_MORE_OBSERVED = 1_000_000, 6_000_000
# Episodes of six items make small, noisy updates, and some seeds then stall short of the ceiling.
_FOR_SMALL_TASKS = {"envs": 2048, "entropy": 0.01}
_MOST_STEPS, _MOST_ENVS = 10**12, BLOCK // 4
_COUNTS = {  # the least and the most
    "steps": (1, _MOST_STEPS),
    "seed": (0, MAX_RUN_SEED),
    "envs": (1, _MOST_ENVS),
    "width": (1, 4096),
    "batch_size": (2, 10**9),
    "epochs": (1, 10_000),
    "rollout_steps": (2, _MOST_STEPS),
    "plays": (2, _MOST_ENVS),
    "replay_size": (1, 10**9),
    "game_length": (2, 1000),
    "imitation_steps": (1, _MOST_STEPS),
    "attack_every": (1, _MOST_STEPS),
    "slots": (1, MAX_ITEMS),
    "threads": (1, 1024),
}
_FROM_0_TO_1 = (
    *("learning_rate", "clip_range", "entropy", "gamma", "gae_lambda", "adversarial"),
    *("toll", "final_toll", "cap", "noise"),
)


@dataclass(frozen=True, kw_only=True)
class TrainConfig:
    """How to train. An option that is left unset gets the default that suits the others."""

    algorithm: str = AUTO
    """shared-baseline is a policy gradient that plays each instance several times and compares
    the plays. maskable-ppo uses the sequential mode, and ppo the subset mode. minimax learns the
    worst case by self-play, for proportional, removable items. auto is shared-baseline, or
    maskable-ppo if an option of PPO's is set."""
    network: str = AUTO
    """scorer shares one network across all moves, and runs at any slot count. adaptive also learns
    from the episode's items so far. paced corrects the pacer, and priced the prices that follow
    from past items. mlp is a plain network. module:Class is your own subclass of agents.Network.
    auto is priced for a plain budget with a clock, paced for the summary, adaptive for the history,
    the mlp for ppo and for more than 64 slots with eviction or proportional items, and otherwise
    the scorer."""
    steps: int | None = None
    """Environment steps in all; the last update runs to its end. The default is 1,000,000 for
    shared-baseline, 500,000 for PPO and 320,000 for minimax. A new network that observes the round,
    the history or the summary has more to learn, so shared-baseline gives it 6,000,000. Episodes
    with times get 1,000,000, or 250,000 with eviction. With imitate, 0 keeps the pure clone."""
    seed: int = 0
    """One seed gives one result."""
    envs: int | None = None
    """Environments in the batch. shared-baseline rounds this up to a multiple of plays. The default
    is 256, 128 for minimax, or 2,048 where shared-baseline trains a new network on a Small task."""
    width: int | None = None
    """Units per hidden layer. The default is 64, or 160 for minimax."""
    learning_rate: float | None = None
    """Adam's first step size. It falls linearly to 0. Fine-tuning takes a tenth of it. The default
    is 0.001, or 0.002 for minimax."""
    batch_size: int | None = None
    """Environment steps in each gradient step. The default is 1,024, or 256 for minimax."""
    epochs: int = 4
    """Passes over each rollout. For minimax, gradient steps per round of self-play."""
    clip_range: float = 0.2
    """How far one update may move an action's probability."""
    entropy: float | None = None
    """Weight of the entropy bonus. The default is 0, or 0.01 where shared-baseline trains a new
    network on a Small task."""
    rollout_steps: int = 64
    """PPO: steps per environment between updates."""
    gamma: float = 1.0
    """PPO: the discount."""
    gae_lambda: float = 0.95
    """PPO: the advantage estimate's trade of bias for variance."""
    reward: Literal["final", "dense"] = "final"
    """PPO: pay ALG/OPT at the end, or its change at every step."""
    plays: int = 8
    """shared-baseline: how often each instance is played, to compare the plays with each other."""
    caution: float = 0.0
    """shared-baseline: punish episodes whose reward is below what the paper's algorithm guarantees.
    The gap is subtracted from the reward this many times. At 100, a gap of 0.01 costs as much as
    packing nothing. 0 trains for the mean alone."""
    toll: float = 0.004
    """minimax: the reward that the adversary gives up for each item that it sends, at the start of
    training. It makes the adversary prefer short attacks, which keeps the estimates honest."""
    final_toll: float = 0.001
    """minimax: the toll at the end. A high one makes the policy careless of long attacks."""
    cap: float = 0.9
    """minimax: a game ends once the policy holds a packing of this share of the capacity, so no
    ratio below 1/cap is learned."""
    noise: float = 0.03
    """minimax: the spread of the noise that makes the policy try other moves in self-play."""
    game_length: int = 14
    """minimax: the most items in a game of self-play."""
    replay_size: int = 30_000
    """minimax: how many of the latest targets it learns from."""
    imitate: str | None = None
    """A policy to copy before training starts: a baseline, a run folder, shipped weights or
    module:attribute."""
    imitation_steps: int = 200_000
    """How many steps the policy that is copied plays, to give the examples."""
    guard: bool = False
    """Train under the guard, which gives the policy the paper's worst-case ratio."""
    guard_ratio: float | str | None = None
    """Train under the guard, with this worst-case ratio, such as 3 or 4/3."""
    start_from: str | None = None
    """Fine-tune a run folder's policy or a shipped one, such as generalist."""
    fall_back: FlagConversionOff[bool | None] = None
    """Set the last quarter of the training episodes aside, and keep a baseline if it beats the
    network there. The run then holds the episodes that the baseline learns from. By default, for
    episodes with times, unless you choose the network, a PPO, a teacher or adversaries."""
    every_problem: bool = False
    """Draw the variant, R and whether the length is announced anew all the time, on the opponent
    `varied`. This is how the generalist is made."""
    observe_round: FlagConversionOff[bool | None] = None
    """Also show the network how many items have come. By default, only where the task does."""
    observe_history: FlagConversionOff[bool | None] = None
    """Beside the buffer, also show the network statistics of all the episode's items so far, the
    rejected ones too. This helps where streams differ. By default, only where the task does."""
    observe_summary: FlagConversionOff[bool | None] = None
    """Hide the buffer from the network, and show it 14 figures on how scarce the room is. This is
    for long streams without eviction. By default it is on for general items where an episode has
    500 items (60 of a file) or needs over 64 slots."""
    adversarial: float = 0.0
    """The share of episodes, from 0 to 1, that come from adversaries and from the policy's own
    worst cases."""
    attack_every: int = 10
    """With adversarial, the number of updates between searches for new worst cases."""
    slots: int | None = None
    """Buffer slots. By default, as many as the opponent can fill."""
    threads: int = 1
    """Torch's threads. Results repeat exactly only for the same number."""

    def __post_init__(self) -> None:
        if self.algorithm not in (AUTO, *TRAINERS):
            raise unknown_name("algorithm", self.algorithm, (AUTO, *TRAINERS))
        if self.network != AUTO:
            object.__setattr__(self, "network", import_network(self.network))
        if isinstance(self.guard_ratio, str | Fraction):  # "5/2" and 2.5 are the same run
            exact = exact_ratio(self.guard_ratio)
            short = Fraction(repr(float(exact))) == exact
            object.__setattr__(self, "guard_ratio", float(exact) if short else str(exact))
        self._check_numbers()
        if self.algorithm != AUTO:
            self.trainer_class.check(self)

    def _check_numbers(self) -> None:
        if self.steps == 0 and self.imitate is None:
            raise InputError("steps is 0; it must be at least 1, unless there is one to --imitate")
        counts = _COUNTS | {"steps": (0, _MOST_STEPS)} if self.imitate else _COUNTS
        for name, (least, most) in counts.items():
            if getattr(self, name) is not None:
                count = whole_number(getattr(self, name), name, least)
                if count > most:
                    raise InputError(f"{name} is too large; it must be at most {most:,}")
                object.__setattr__(self, name, count)
        for name in _FROM_0_TO_1:
            number = getattr(self, name)
            if number is not None and not 0 <= number <= 1:
                raise InputError(f"{name} is {number}; it must be from 0 to 1")
        if not 0 <= self.caution < math.inf:
            raise InputError(f"caution is {self.caution}; it must be finite and at least 0")

    def for_task(self, name: str) -> "TrainConfig":
        """With what a task calls for in the options that are unset.

        Args:
            name: A task's name. Any other opponent's name changes nothing.
        """
        task = TASKS.get(name.partition("(")[0])
        if task is None:
            return self
        wanted = dict(task.arguments)
        small = task.built_in and name == task.name and "observe_round" in wanted
        if small and self.uses_default_trainer and not self.start_from:
            wanted |= _FOR_SMALL_TASKS
        usable = (option for option in wanted if option in self.trainer_class.options)
        return replace(self, **{each: wanted[each] for each in usable if not self.sets(each)})

    def resolved(self, by_clock: bool = False) -> "ResolvedConfig":
        """With the trainer named, and a number in each option that has a default number.

        Args:
            by_clock: The network will play by the clock.
        """
        defaults = _USUAL | dict(self.trainer_class.defaults)
        if self.uses_default_trainer:
            more = self.observe_round or self.observe_history or self.observe_summary
            longer = more and not (self.start_from or self.fall_back or by_clock)
            defaults["steps"] = _STEPS_WITH_MORE_OBSERVED if longer else _STEPS_OF_DEFAULT_TRAINER
        options: dict[str, Any] = vars(self) | {
            name: defaults[name] for name in defaults if not self.sets(name)
        }
        if "plays" in self.trainer_class.options:
            options["envs"] = math.ceil(options["envs"] / self.plays) * self.plays
        options["algorithm"] = self.trainer
        return ResolvedConfig(**options)

    def warn_of_unused(self) -> None:
        others = (each.name for each in fields(self) if each.name not in self.trainer_class.options)
        unused = dict.fromkeys(others, f"the algorithm {self.trainer}")
        if self.imitate is None:
            unused["imitation_steps"] = "a run without imitate"
        if not self.adversarial:
            unused["attack_every"] = "a run without adversarial"
        for name, where in unused.items():
            if self.sets(name) and getattr(self, name) != _USUAL.get(name):
                warnings.warn(f"{name} has no effect in {where}; leave it out", stacklevel=4)

    def sets(self, name: str) -> bool:
        """Whether an option differs from that of `TrainConfig()`.

        Args:
            name: The option.
        """
        return bool(getattr(self, name) != getattr(TrainConfig, name))

    @property
    def uses_default_trainer(self) -> bool:
        return self.trainer == _DEFAULT_TRAINER

    @property
    def guarded(self) -> bool:
        return self.guard or self.guard_ratio is not None

    @property
    def guard_request(self) -> GuardRequest | None:
        """What the guard is asked for, if there is one."""
        return GuardRequest(self.guard_ratio) if self.guarded else None

    @property
    def trainer(self) -> str:
        """The algorithm, with auto resolved."""
        if self.algorithm != AUTO:
            return self.algorithm
        return "maskable-ppo" if any(map(self.sets, PPO_OPTIONS)) else _DEFAULT_TRAINER

    @property
    def trainer_class(self) -> Any:
        """A subclass of `agents.trainers.base.Trainer`. Asking for it loads torch."""
        return resolve_name(TRAINERS[self.trainer])

    @property
    def action_mode(self) -> str:
        return str(self.trainer_class.action_mode)


@dataclass(frozen=True, kw_only=True)
class ResolvedConfig(TrainConfig):
    """What a run uses and records, where `TrainConfig` is what was asked for."""

    steps: int
    envs: int
    width: int
    learning_rate: float
    batch_size: int
    entropy: float
