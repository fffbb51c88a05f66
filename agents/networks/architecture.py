"""A network's description."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from agents.networks import NETWORKS, network_class
from baselines.guarding import Rule
from bufknap_env import InputError, Problem
from bufknap_env.basics.errors import unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.envs.settings import Settings

if TYPE_CHECKING:
    from agents.networks.base import Network

LATEST_GUARD = 2


@dataclass(frozen=True)
class Architecture:
    """All that it takes to rebuild a network and to play it."""

    problem: Problem
    network: str
    width: int
    slots: int
    action_mode: str
    guard: bool
    guard_ratio: float | str | None = None
    guard_version: int = LATEST_GUARD
    observe_round: bool = False
    announce: bool = False
    observe_history: bool = False
    observe_summary: bool = False
    prediction_error: float | None = None
    density_unit: float | None = 1.0

    def __post_init__(self) -> None:
        if self.network not in NETWORKS:
            unknown = unknown_name("network", self.network, NETWORKS)
            raise InputError(f"{unknown}; for one of your own, call agents.register_network first")
        whole_number(self.width, "width", 1, 4096)

    def settings(self) -> Settings:
        """The environment that this network plays."""
        return Settings(
            self.problem,
            self.slots,
            self.action_mode,
            mask_dominated=self.action_mode == "sequential",
            observe_round=self.observe_round,
            announce=self.announce,
            observe_history=self.observe_history,
            observe_summary=self.observe_summary,
            prediction_error=self.prediction_error,
            density_unit=self.density_unit,
        )

    def rule(self) -> Rule | None:
        """The guard's rule that the network trains and plays under, if any."""
        return Rule(self.problem, self.guard_ratio, self.guard_version) if self.guard else None

    def build(self) -> "Network":
        settings = self.settings()
        spaces = settings.observation_space(), settings.action_space()
        return network_class(self.network).build(*spaces, self.width)
