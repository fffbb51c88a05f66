"""A network's description, and a trained network as a `keep` policy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy

from agents.scorer import ScorerPolicy
from baselines import guard
from bufknap_env import InputError, Policy, Problem, RandomStream, Situation
from bufknap_env.basics.errors import unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.envs.acting import check_slots, keep_by_acting, rewards_by_acting
from bufknap_env.envs.interface import Interface

Network = ActorCriticPolicy | MaskableActorCriticPolicy

_EPISODES_AT_ONCE = 512


@dataclass(frozen=True)
class Architecture:
    """All that it takes to rebuild a network and to play it."""

    problem: Problem
    network: str
    width: int
    slots: int
    action_mode: str
    guard: bool

    def __post_init__(self) -> None:
        if self.network not in ("scorer", "mlp"):
            raise unknown_name("network", self.network, ("scorer", "mlp"))
        whole_number(self.width, "width", 1, 4096)

    def settings(self) -> dict[str, Any]:
        """The arguments of the environment that this network plays."""
        return {
            "slots": self.slots,
            "action_mode": self.action_mode,
            "mask_dominated": self.action_mode == "sequential",
        }

    def interface(self) -> Interface:
        return Interface(self.problem, **self.settings())

    def policy_class(self) -> type[Network]:
        if self.network == "scorer":
            return ScorerPolicy
        return MaskableActorCriticPolicy if self.action_mode == "sequential" else ActorCriticPolicy

    def policy_options(self) -> dict[str, Any]:
        return {"width": self.width} if self.network == "scorer" else {"net_arch": [self.width] * 2}

    def build(self) -> Network:
        interface = self.interface()
        spaces = interface.observation_space(), interface.action_space()
        return self.policy_class()(*spaces, lambda progress: 0.0, **self.policy_options())


def logits_of(network: Network, seen: torch.Tensor, masks: torch.Tensor | None) -> torch.Tensor:
    logits = network.action_net(network.mlp_extractor.forward_actor(seen))
    return logits if masks is None else logits.masked_fill(~masks, -1e8)


class TrainedPolicy:
    """Takes a network's most likely action every time. `slots` is None if any number will do."""

    def __init__(self, architecture: Architecture, weights: Mapping[str, torch.Tensor]) -> None:
        self.problem = architecture.problem
        self.slots = architecture.slots if architecture.network == "mlp" else None
        self._architecture = architecture
        # In float32 the batch size can tip a near tie, and an audit would not replay.
        with torch.random.fork_rng():
            self._network = architecture.build().double().requires_grad_(False)
        self._network.load_state_dict(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return TrainedPolicy, (self._architecture, self._network.state_dict())

    def keep(self, situation: Situation) -> list[bool]:
        return self.keep_many([situation])[0]

    def keep_many(self, situations: Sequence[Situation]) -> list[list[bool]]:
        if not situations:
            return []
        most_held = 1 + max(len(situation.buffer) for situation in situations)
        interface = self._interface(situations[0].problem, most_held)
        return keep_by_acting(self._act, interface, situations)

    def rewards_on(
        self, stream: RandomStream, problem: Problem, seeds: Sequence[int]
    ) -> np.ndarray:
        """What `play` would give for each seed, many times faster."""
        interface = self._interface(problem, max(1, stream.most_held(problem)))
        check_slots(interface, stream.most_held(problem))
        batches = (
            seeds[at : at + _EPISODES_AT_ONCE] for at in range(0, len(seeds), _EPISODES_AT_ONCE)
        )
        return np.concatenate([rewards_by_acting(self._act, interface, stream, b) for b in batches])

    def _interface(self, problem: Problem, most_held: int) -> Interface:
        if problem.removable != self.problem.removable:
            raise InputError(
                f"this policy was trained on a problem that is {self.problem}, and its actions "
                f"do not fit one that is {problem}; train another"
            )
        return replace(
            self._architecture.interface(), problem=problem, slots=self.slots or most_held
        )

    def _act(self, seen: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        observations = torch.from_numpy(seen).double()
        if masks is None:
            return (logits_of(self._network, observations, None) > 0).numpy()
        actions, open_rows = masks.argmax(axis=1), masks.sum(axis=1) > 1
        if open_rows.any():
            allowed = torch.from_numpy(masks[open_rows])
            logits = logits_of(self._network, observations[open_rows], allowed)
            actions[open_rows] = logits.argmax(dim=1).numpy()
        return actions


def as_policy(architecture: Architecture, weights: Mapping[str, torch.Tensor]) -> Policy:
    """A copy of the weights as a policy, under the guard if that is how they were trained."""
    policy = TrainedPolicy(architecture, weights)
    return guard(policy, architecture.problem) if architecture.guard else policy
