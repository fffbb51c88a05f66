"""A network that judges each move by what the episode has shown. No input has a unit."""

from types import MappingProxyType
from typing import Any

import torch
from gymnasium import spaces

from agents.networks.base import Inputs, Network
from agents.networks.move_network import MoveNetwork
from agents.networks.prospects import FEATURES, describe_prospects
from bufknap_env.acting.decisions import Decisions


class Adaptive(Network):
    any_slots = any_variant = True
    observes = MappingProxyType({"observe_history": True, "observe_summary": False})
    plays_subsets = reads_prediction = False
    bytes_per_move = 240

    def __init__(
        self, observation_space: spaces.Box, action_space: spaces.Space[Any], width: int
    ) -> None:
        super().__init__()
        self.moves = MoveNetwork(len(FEATURES), [width] * 2)

    def inputs(self, decisions: Decisions) -> Inputs:
        return Inputs(
            *describe_prospects(decisions.state(), decisions.history(), decisions.settings.problem)
        )

    def unmasked_logits(self, inputs: Inputs) -> torch.Tensor:
        return self.moves.scores(inputs)

    def calibrate(self, inputs: Inputs) -> None:
        self.moves.calibrate(inputs)
