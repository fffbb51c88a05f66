"""The network that estimates a position's value, and the policy that plays by it."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from agents.minimax.policy import MinimaxPolicy
from agents.minimax.positions import FEATURES, LOWER, UPPER
from agents.networks.base import Network, torch_threads
from bufknap_env import InputError, Policy
from bufknap_env.acting.decisions import Actor
from bufknap_env.envs.settings import Settings

_ROWS_AT_ONCE = 2048  # so that their activations stay in the processor's cache


def check_cap(cap: float) -> None:
    if not 0.5 <= cap <= 1:  # keeping the larger item, or both, always packs a half
        raise InputError(f"cap is {cap}; it must be from 0.5 to 1")


class ValueNetwork(Network):
    """It reads a position's features, and no observation. Its games end at a packing of `cap`."""

    any_slots = True
    only_for = "minimax"

    def __init__(
        self, observations: spaces.Box, actions: spaces.Space[Any], width: int, cap: float
    ) -> None:
        super().__init__()
        check_cap(cap)
        self.cap = float(cap)
        hidden = nn.Linear(FEATURES, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        self.layers = nn.Sequential(*hidden, nn.Linear(width, 1))

    @classmethod
    def build(
        cls,
        observation_space: spaces.Box,
        action_space: spaces.Space[Any],
        width: int,
        **options: float,
    ) -> Network:
        return cls(observation_space, action_space, width, **options)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """The estimate, before the exact bounds clamp it. Both ends are scaled to about ±1."""
        estimate: torch.Tensor = self.layers(4 * features - 1)[:, 0]
        return 0.75 + 0.1 * estimate

    def values(self, features: np.ndarray) -> np.ndarray:
        parts = self.tensor(features).split(_ROWS_AT_ONCE)
        with torch.inference_mode(), torch_threads(1):
            estimates = torch.cat([self.forward(part) for part in parts])
        return np.minimum(np.maximum(estimates.numpy(), features[:, LOWER]), features[:, UPPER])

    def as_policy(self, actor: Actor, settings: Settings) -> Policy:
        return MinimaxPolicy(self.values, settings.problem, self.cap)
