"""What a run is asked to be, and all that is settled from that before it starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from agents.config import ResolvedConfig, TrainConfig
from agents.networks.architecture import Architecture
from bufknap_env import InputError, Opponent, Policy, Problem, make_opponent
from bufknap_env.basics.amounts import counted
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import nearest_task

# The options that a network is tied to, once it has been built.
NETWORK_OPTIONS = ("network", "width", "observe_round", "observe_history", "observe_summary")


@dataclass(frozen=True)
class RunPlan:
    """`start` is the folder of the policy to fine-tune, and `teacher` the policy to imitate."""

    config: ResolvedConfig
    opponent: Opponent
    architecture: Architecture
    start: Path | None = None
    teacher: Policy | None = None

    def summary(self) -> str:
        config = self.config
        clock = " by the clock" if self.architecture.by_clock else ""
        return (
            f"Training the network {self.architecture.network}{clock} with {config.algorithm}, for "
            f"{counted(config.steps, 'step')} on {counted(config.envs, 'environment')}."
        )


@dataclass(frozen=True)
class RunRequest:
    """What is asked for.

    Attributes:
        task: The stream's name. If it is a task's, that task's defaults apply.
        held_out: What the result will be scored on.
        start: Where the weights of `config.start_from` lie, if the caller has looked them up.
        find_teacher: Builds the policy of `config.imitate`, if the caller has looked that up. It
            takes the episodes that a baseline may be tuned on.
        flags: Those of the command that give this problem and stream. None if there are none.
        settled: Parts of the architecture that a run which is resumed has already chosen.
    """

    problem: Problem
    stream: Opponent
    config: TrainConfig
    told: Told
    task: str = ""
    held_out: Opponent | None = None
    start: Path | None = None
    find_teacher: Callable[[Opponent], Policy] | None = None
    flags: tuple[str, ...] | None = None
    settled: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def plan(self) -> RunPlan:
        """The trainer's plan, or InputError if it cannot carry out what is asked."""
        self.config.warn_of_unused()
        config = self.config.for_task(self.task)
        plan: RunPlan = config.trainer_class.plan(replace(self, config=config))
        settled = dict(self.settled)
        if "slots" not in settled and not plan.architecture.kind.any_slots:
            settled["slots"] = self._fixed_slots(plan)
        return replace(plan, architecture=replace(plan.architecture, **settled))

    def _fixed_slots(self, plan: RunPlan) -> int:
        """A network with fixed slots must also play the held-out episodes, and its own task."""
        problem, slots = self.problem, plan.architecture.slots
        needed = max(slots, self.held_out.most_held(problem) if self.held_out else 0)
        fixed = plan.config.slots or plan.start
        if fixed and needed > slots:
            raise InputError(
                f"a held-out episode can put {needed} items into the buffer, but the network has "
                f"{slots} slots; train a new one with --slots {needed} or more"
            )
        if not (fixed or self.stream.traits().oblivious):
            needed = max(needed, make_opponent(nearest_task(problem), problem).most_held(problem))
        return needed
