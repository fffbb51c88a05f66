"""The training loop."""

import math
import os
import random
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch

from agents.config import TrainConfig
from agents.networks.base import torch_threads
from agents.runs.checkpoint import Checkpoint
from agents.runs.command import source_flags
from agents.runs.curve import Point, draw_curve
from agents.runs.folder import RunFolder
from agents.runs.opening import Opening, opened
from agents.runs.plan import RunPlan, RunRequest
from agents.trainers import fine_tuning
from agents.trainers.base import Trainer
from agents.trainers.setups import update_seeds
from bufknap_env import Policy, Problem
from bufknap_env.analysis.intervals import half_width
from bufknap_env.basics.progress import progress_bar
from bufknap_env.opponents.registry import OpponentLike, opponent_and_told

_SECONDS_BETWEEN_SAVES = 10


def train(
    problem: Problem,
    opponent: OpponentLike,
    out: str | os.PathLike[str],
    config: TrainConfig | None = None,
    *,
    announce: bool | None = None,
    prediction_error: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
) -> Policy:
    """Train a policy, keep it in the folder `out`, and return it.

    Ctrl-C saves the run once the present update ends, and then raises KeyboardInterrupt.

    Args:
        problem: The problem to train on.
        opponent: Where the episodes come from: a name, an Opponent, instances, or a dict from
            opponents to weights.
        out: The run's folder. It must be empty or new, unless you resume or overwrite.
        config: How to train. The default is `TrainConfig()`.
        announce: Tell the policy each episode's length. By default, only where the task does.
        prediction_error: Show the policy a prediction with this error. It later needs one.
        resume: Go on with the run in `out`. Options that are unset keep the run's values.
        overwrite: Replace the run in `out`.
        tensorboard: Also write TensorBoard logs into the folder.
        progress: Report on standard error.

    Example:
        ```python
        import agents
        from bufknap_env import Problem

        config = agents.TrainConfig(steps=5000, seed=1)
        policy = agents.train(Problem(R=1.2), "uncorrelated", "runs/example", config)
        ```
    """
    stream, told = opponent_and_told(opponent, problem, announce, prediction_error)
    name = opponent if isinstance(opponent, str) else ""
    flags = source_flags(problem, opponent, told)
    request = RunRequest(problem, stream, config or TrainConfig(), told, name, flags=flags)
    with opened(Path(out), request, resume, overwrite) as opening:
        policy = carry_out(opening, tensorboard, progress)
        draw_curve(Path(out), problem, name or "training")
    return policy


def carry_out(
    opening: Opening,
    tensorboard: bool = False,
    progress: bool = False,
    stop: threading.Event | None = None,
) -> Policy:
    """Train in a folder that the caller has `opened`. To set `stop` is the same as Ctrl-C."""
    plan, stop = opening.plan, stop or threading.Event()
    with _own_randomness(plan.config), closing(RunFolder(opening, tensorboard)) as folder:
        folder.begin()
        if progress:
            print(plan.summary(), file=sys.stderr)
        run = _Run(plan, folder)
        if opening.has_state:
            run.restore()
        elif agreement := run.trainer.warm_up():
            folder.note_imitation(agreement)
            if progress:
                print(agreement, file=sys.stderr)
        with _deferred_interrupt(stop):
            run.loop(stop, progress)
            finished = folder.steps >= plan.config.steps
            result = run.save(run.trainer.final() if finished else run.trainer.present())
            if progress and run.trainer.verdict:
                print(run.trainer.verdict, file=sys.stderr)
            # A run that fine-tunes the one it replaces needs that until it ends.
            if finished or not (plan.start and plan.start.samefile(opening.home)):
                folder.finish()
    if stop.is_set():
        raise KeyboardInterrupt
    return result.policy(str(opening.home))


class _Run:
    def __init__(self, plan: RunPlan, folder: RunFolder) -> None:
        self.config, self.folder = plan.config, folder
        self._rate = plan.config.learning_rate * (fine_tuning.RATE_FACTOR if plan.start else 1)
        self._reseed()
        self.trainer: Trainer = plan.config.trainer_class(plan, plan.architecture.build())

    def restore(self) -> None:
        trainer = self.trainer
        trainer.restore(self.folder.path, self.folder.restore(trainer.network, trainer.optimizer))

    def loop(self, interrupted: threading.Event, progress: bool) -> None:
        curve, total = self.folder.curve, self.config.steps
        steps, seconds = curve[-1][:2] if curve else (0, 0.0)
        began, saved = time.monotonic() - seconds, -math.inf
        bar = progress_bar(
            total=total, initial=steps, unit="step", unit_scale=True, disable=not progress
        )
        with bar:
            while steps < total and not interrupted.is_set():
                if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                    self.save(self.trainer.present())
                    saved = time.monotonic()
                self._reseed()
                rate = self._rate * (1 - steps / total)
                played, rewards, *signs = self.trainer.update(len(curve), rate)
                bar.update(min(played, total - steps))
                steps += max(played, 1)  # empty episodes must not make the run endless
                mean = fmean(rewards) if rewards else math.nan
                seconds = round(time.monotonic() - began, 2)
                point = Point(steps, seconds, len(rewards), mean, half_width(rewards), *signs)
                self.folder.record(point)
                if rewards or point.worst_ratio > 0:
                    bar.set_postfix_str(point.summary(), refresh=False)

    def save(self, policy: Checkpoint) -> Checkpoint:
        """Store the run, and return the policy with its count of steps."""
        folder, trainer = self.folder, self.trainer
        policy = policy._replace(steps=(folder.steps, self.config.steps))
        folder.save(policy, trainer.network, trainer.optimizer, trainer.save(folder.path))
        return policy

    def _reseed(self) -> None:
        """Seed this update by its number, so that a resumed run goes on as an unbroken one."""
        seed = update_seeds(self.config.seed, len(self.folder.curve), self.config.envs).start
        entropy = random.Random(seed).getrandbits(32)
        torch.default_generator.manual_seed(entropy)  # the CPU's alone
        np.random.seed(entropy)  # SB3 shuffles with the global generator


@contextmanager
def _own_randomness(config: TrainConfig) -> Iterator[None]:
    """Leave the caller's generators and thread count as they were."""
    numpy_state = np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]), torch_threads(config.threads):
            yield
    finally:
        np.random.set_state(numpy_state)


@contextmanager
def _deferred_interrupt(interrupted: threading.Event) -> Iterator[None]:
    """In the block, the first Ctrl-C only sets the event. A second one acts at once."""
    previous: Any = signal.getsignal(signal.SIGINT)
    usual = previous is signal.default_int_handler or hasattr(previous, "may_be_deferred")
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(*details: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
