"""What the training loop asks of a trainer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

import torch

from agents.config import TrainConfig
from agents.networks.base import Network
from agents.runs.checkpoint import Checkpoint
from agents.runs.plan import RunPlan, RunRequest
from agents.runs.record import Agreement


class Update(NamedTuple):
    """`rewards` are of the episodes that ended. The next three are means over decisions."""

    steps: int
    rewards: Sequence[float]
    entropy: float = math.nan
    approx_kl: float = math.nan
    illegal_share: float = math.nan
    worst_ratio: float = math.nan  # the highest OPT/ALG that an attack in this update found


class Trainer(ABC):
    """One way to learn. The loop builds the network, seeds each update, logs, saves and resumes.

    Attributes:
        options: The fields of `TrainConfig` that it reads. Any other that is set gets a warning.
        defaults: Its own defaults, for those fields that have no fixed one.
        search_trials: With these, the command ends by searching for the policy's worst case.
        optimizer: The loop sets nothing in it, and stores it with the weights.
        verdict: A sentence on what `final` chose, if it had a choice.
    """

    options: ClassVar[tuple[str, ...]] = (
        *("algorithm", "network", "steps", "seed", "envs", "width", "learning_rate", "threads"),
    )
    defaults: ClassVar[Mapping[str, float]] = {}
    action_mode: ClassVar[str] = "sequential"
    search_trials: ClassVar[int] = 0
    optimizer: torch.optim.Optimizer
    verdict = ""

    def __init__(self, plan: RunPlan, network: Network) -> None:
        self.config, self.architecture, self.network = plan.config, plan.architecture, network

    @classmethod  # noqa: B027
    def check(cls, config: TrainConfig) -> None:
        """Raise InputError for options that do not go together, whatever the problem."""

    @classmethod
    @abstractmethod
    def plan(cls, request: RunRequest) -> RunPlan:
        """Settle the network, or raise InputError if this trainer cannot do what is asked."""

    def warm_up(self) -> Agreement | None:
        """Prepare the network of a run that is not resumed. Say how well it copies any teacher."""
        return None

    @abstractmethod
    def update(self, number: int, rate: float) -> Update:
        """Learn once, at that learning rate. `number` updates came before."""

    def present(self) -> Checkpoint:
        """The policy as it is now."""
        return Checkpoint(self.architecture, self.network.state_dict(), {})

    def final(self) -> Checkpoint:
        """The policy that a finished run keeps."""
        return self.present()

    def save(self, folder: Path) -> dict[str, torch.Tensor]:
        """What else a resumed run needs: tensors to store with the weights, or files of its own."""
        return {}

    def restore(self, folder: Path, state: Mapping[str, torch.Tensor]) -> None:  # noqa: B027
        """Take up what `save` left."""
