"""All that is settled before a run starts."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from agents.config import TrainConfig
from agents.networks.architecture import Architecture
from bufknap_env import InputError, Opponent, Problem, make_opponent
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import nearest_task

_RECORDED = ("problem", *vars(Told()), "density_unit")


@dataclass(frozen=True)
class RunPlan:
    """`start` is the folder of the policy to fine-tune."""

    config: TrainConfig
    opponent: Opponent
    architecture: Architecture
    start: Path | None = None

    @staticmethod
    def make(
        problem: Problem,
        stream: Opponent,
        config: TrainConfig,
        told: Told,
        held_out: Opponent | None = None,
    ) -> "RunPlan":
        """The trainer's plan, or InputError if it cannot carry out what is asked."""
        config.warn_of_unused()
        plan: RunPlan = config.trainer_class.plan(problem, stream, config, told)
        return plan if plan.architecture.kind.any_slots else plan._with_slots_for(held_out)

    def _with_slots_for(self, held_out: Opponent | None) -> "RunPlan":
        """A network with fixed slots must also play the held-out episodes, and its own task."""
        problem, slots = self.architecture.problem, self.architecture.slots
        needed = max(slots, held_out.most_held(problem) if held_out else 0)
        fixed = self.config.slots or self.start
        if fixed and needed > slots:
            raise InputError(
                f"a held-out episode can put {needed} items into the buffer, but the network has "
                f"{slots} slots; train a new one with --slots {needed} or more"
            )
        if not (fixed or self.opponent.traits().oblivious):
            needed = max(needed, make_opponent(nearest_task(problem), problem).most_held(problem))
        return replace(self, architecture=replace(self.architecture, slots=needed))

    def to_dict(self) -> dict[str, Any]:
        described = self.architecture.to_dict()
        return {
            **{name: described[name] for name in _RECORDED},
            "opponent": self.opponent.stable_repr(),
            "config": asdict(self.config),
        }
