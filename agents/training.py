"""The training loop."""

import math
import os
import random
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from tqdm import tqdm

import baselines
from agents import warm_start
from agents.adversarial import Attacker
from agents.config import TrainConfig
from agents.networks import Architecture, as_policy
from agents.ppo import PPOTrainer
from agents.runs.folder import Point, RunFolder
from agents.shared_baseline import SharedBaselineTrainer
from bufknap_env import Opponent, Policy, Problem, make_opponent
from bufknap_env.analysis.intervals import half_width
from bufknap_env.basics.seeds import BLOCK, training_seeds
from bufknap_env.opponents.registry import OpponentLike

_MOST_SCORER_SLOTS = 64
_SECONDS_BETWEEN_SAVES = 10


def train(
    problem: Problem,
    opponent: OpponentLike,
    out: str | os.PathLike[str],
    config: TrainConfig | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
) -> Policy:
    """Train a policy, keep it in the folder `out`, and return it.

    Ctrl-C saves the run once the present update ends, and then raises KeyboardInterrupt.
    """
    config = config or TrainConfig()
    stream = make_opponent(opponent, problem)
    described = _describe(stream)
    settings = {"problem": problem.to_dict(), "opponent": described, "config": asdict(config)}
    folder = RunFolder(Path(out), tensorboard)
    folder.check(settings, resume, overwrite)
    with _own_randomness(config), closing(folder):
        run = _Run(problem, stream, config, folder)
        if resume:
            run.restore()
        else:
            run.warm_up()
        with _deferred_interrupt() as interrupted:
            folder.begin(settings, resume)
            run.loop(interrupted, progress)
        return run.policy()


class _Run:
    def __init__(
        self, problem: Problem, stream: Opponent, config: TrainConfig, folder: RunFolder
    ) -> None:
        self.config, self.folder, self.stream = config, folder, stream
        self.attacker = (
            Attacker(problem, stream, config.adversarial) if config.adversarial else None
        )
        needed = max(1, stream.most_held(problem), self.attacker.slots if self.attacker else 0)
        slots = needed if config.slots is None else config.slots
        network: str = config.network
        if network == "auto":
            scorable = config.action_mode == "sequential" and slots <= _MOST_SCORER_SLOTS
            network = "scorer" if scorable else "mlp"
        self.architecture = Architecture(
            problem, network, config.width, slots, config.action_mode, config.guard
        )
        self._reseed()
        kind = SharedBaselineTrainer if config.algorithm == "shared-baseline" else PPOTrainer
        self.trainer = kind(self.architecture, config, stream)

    def policy(self) -> Policy:
        return as_policy(self.architecture, self.trainer.network.state_dict())

    def restore(self) -> None:
        pool = self.folder.restore(self.trainer.network)
        if self.attacker:
            self.attacker.pool = pool

    def warm_up(self) -> None:
        config, network, architecture = self.config, self.trainer.network, self.architecture
        seed = training_seeds(config.seed, 1).start
        warm_start.calibrate(network, architecture, self.stream, seed)
        if config.imitate is not None:
            teacher = baselines.make(config.imitate, architecture.problem)
            warm_start.imitate(network, architecture, teacher, self.stream, config, seed)

    def loop(self, interrupted: threading.Event, progress: bool) -> None:
        config, curve = self.config, self.folder.curve
        steps, seconds = curve[-1][:2] if curve else (0, 0.0)
        began, saved = time.monotonic() - seconds, -math.inf
        opponent = self.stream
        bar = tqdm(
            total=config.steps, initial=steps, unit="step", unit_scale=True, disable=not progress
        )
        with bar:
            while steps < config.steps and not interrupted.is_set():
                if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                    saved = self._save()
                seeds = self._reseed()
                due = len(curve) % config.attack_every == 0 or opponent is self.stream
                if self.attacker and due:
                    slots = self.architecture.slots
                    opponent = self.attacker.attack(self.policy(), slots, seeds.start)
                rate = config.learning_rate * (1 - steps / config.steps)
                taken, rewards = self.trainer.update(opponent, seeds, rate)
                bar.update(min(taken, config.steps - steps))
                steps += taken
                mean = fmean(rewards) if rewards else math.nan
                seconds = round(time.monotonic() - began, 2)
                self.folder.record(Point(steps, seconds, len(rewards), mean, half_width(rewards)))
                if rewards:
                    bar.set_postfix_str(f"ALG/OPT {mean:.4f}", refresh=False)
        self._save()

    def _save(self) -> float:
        pool = self.attacker.pool if self.attacker else []
        self.folder.save(self.architecture, self.trainer.network, pool)
        return time.monotonic()

    def _reseed(self) -> range:
        """Seed this update by its number, so that a resumed run never repeats episodes."""
        envs = self.config.envs
        first = len(self.folder.curve) * envs % (BLOCK - envs)
        seeds = training_seeds(self.config.seed, BLOCK)[first : first + envs]
        entropy = random.Random(seeds.start).getrandbits(32)
        torch.manual_seed(entropy)
        np.random.seed(entropy)  # SB3 shuffles with the global generator
        return seeds


def _describe(opponent: Opponent) -> str:
    # The default repr holds an address, which would differ when the run is resumed.
    text = repr(opponent)
    return type(opponent).__qualname__ if " at 0x" in text else text


@contextmanager
def _own_randomness(config: TrainConfig) -> Iterator[None]:
    """Leave the caller's generators and thread count as they were."""
    threads, numpy_state = torch.get_num_threads(), np.random.get_state()
    torch.set_num_threads(config.threads)
    try:
        with torch.random.fork_rng():
            yield
    finally:
        torch.set_num_threads(threads)
        np.random.set_state(numpy_state)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Hold the first Ctrl-C back until the block ends. A second one acts at once."""
    interrupted = threading.Event()
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupted
        return

    def note(*details: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted.is_set():
        raise KeyboardInterrupt
