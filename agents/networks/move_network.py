"""The layers that score a decision's moves, whatever describes them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from agents.networks.base import RULED_OUT, Inputs


def layers(widths: Sequence[int], activation: type[nn.Module]) -> nn.Sequential:
    pairs = ((nn.Linear(*shape), activation()) for shape in pairwise(widths))
    return nn.Sequential(*(layer for pair in pairs for layer in pair))


class MoveNetwork(nn.Module):
    """Encodes each move, pools a decision's encodings, and scores each move beside the pool."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(
        self, features: int, widths: Sequence[int], activation: type[nn.Module] = nn.ReLU
    ) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("scale", torch.ones(features))
        self.encode = layers([features, *widths], activation)
        self.own = nn.Linear(widths[-1], widths[-1])
        self.context = nn.Linear(widths[-1], widths[-1], bias=False)
        self.activation = activation()
        self.score = nn.Linear(widths[-1], 1, bias=False)

    def calibrate(self, inputs: Inputs) -> None:
        """Standardise the features."""
        features = torch.from_numpy(inputs.rows)
        self.centre.copy_(features.mean(dim=0))
        self.scale.copy_(1 / features.std(dim=0).clamp(min=0.05))

    def standardised(self, rows: np.ndarray) -> torch.Tensor:
        return (torch.from_numpy(rows).to(self.centre) - self.centre) * self.scale

    def scores(self, inputs: Inputs) -> torch.Tensor:
        """A row of scores per decision, in the shape of `inputs.actions`."""
        lengths = np.diff(inputs.starts)
        decisions = np.repeat(np.arange(len(lengths)), lengths)
        indices = lengths, decisions, np.arange(len(decisions)) - inputs.starts[decisions]
        counts, owners, places = (torch.from_numpy(each).to(self.centre.device) for each in indices)
        encoded = self.encode(self.standardised(inputs.rows))
        pooled = encoded.new_zeros(len(counts), encoded.shape[1]).index_add_(0, owners, encoded)
        context = self.context(pooled / counts[:, None]).index_select(0, owners)
        scores = self.score(self.activation(self.own(encoded).add_(context)))[:, 0]
        return scores.new_full(inputs.actions.shape, RULED_OUT).index_put((owners, places), scores)
