"""A network's description."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from agents.networks import network_class
from baselines.guarding import GuardRequest, Rule
from bufknap_env import Problem
from bufknap_env.basics.limits import whole_number
from bufknap_env.envs.settings import Settings
from bufknap_env.policies.told import NOTHING_TOLD, Told

if TYPE_CHECKING:
    from agents.networks.base import Network


@dataclass(frozen=True)
class Architecture:
    """All that it takes to rebuild a network and to play it.

    `mask_dominated` counts in the sequential mode. `network_options` go to the network's `build`.
    With `by_clock` it observes a length, which comes from the clock unless one is announced.
    """

    problem: Problem
    network: str
    width: int
    slots: int
    action_mode: str
    guard: GuardRequest | None = None
    told: Told = NOTHING_TOLD
    observe_round: bool = False
    observe_history: bool = False
    observe_summary: bool = False
    density_unit: float | None = 1.0
    mask_dominated: bool = True
    by_clock: bool = False
    network_options: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        whole_number(self.width, "width", 1, 4096)

    def to_dict(self) -> dict[str, Any]:
        """As a run folder stores it."""
        own, guard = dict(vars(self)), self.guard or GuardRequest()
        own |= vars(own.pop("told")) | {
            "problem": self.problem.to_dict(),
            "guard": bool(self.guard),
        }
        return own | {"guard_ratio": guard.ratio}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Architecture":
        own = {each.name: stored[each.name] for each in fields(cls) if each.name != "told"}
        guard = GuardRequest(stored["guard_ratio"])
        own |= {"problem": Problem(**own["problem"]), "guard": guard if own["guard"] else None}
        return cls(**own, told=Told(**{each.name: stored[each.name] for each in fields(Told)}))

    @property
    def kind(self) -> "type[Network]":
        return network_class(self.network)

    def settings(self) -> Settings:
        """The environment that this network plays."""
        return Settings(
            self.problem,
            self.slots,
            self.action_mode,
            mask_dominated=self.mask_dominated and self.action_mode == "sequential",
            observe_round=self.observe_round,
            observe_history=self.observe_history,
            observe_summary=self.observe_summary,
            told=replace(self.told, announce=True) if self.by_clock else self.told,
            density_unit=self.density_unit,
        )

    def rule(self) -> Rule | None:
        """The guard's rule that the network trains and plays under, if any."""
        return self.guard.rule(self.problem) if self.guard else None

    def build(self) -> "Network":
        settings = self.settings()
        spaces = settings.observation_space(), settings.action_space()
        return self.kind.build(*spaces, self.width, **self.network_options)
