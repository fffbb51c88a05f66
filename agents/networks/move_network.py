"""The layers that score a decision's moves, whatever describes them."""

import numpy as np
import torch
from torch import nn

from agents.networks.base import RULED_OUT, Inputs


class MoveNetwork(nn.Module):
    """Encodes each move, pools a decision's encodings, and scores each move beside the pool."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("scale", torch.ones(features))
        self.encode = nn.Sequential(
            nn.Linear(features, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1, bias=False)

    def calibrate(self, inputs: Inputs) -> None:
        """Standardise the features."""
        features = torch.from_numpy(inputs.rows)
        self.centre.copy_(features.mean(dim=0))
        self.scale.copy_(1 / features.std(dim=0).clamp(min=0.05))

    def standardised(self, rows: np.ndarray) -> torch.Tensor:
        return (torch.from_numpy(rows).to(self.centre) - self.centre) * self.scale

    def scores(self, inputs: Inputs) -> torch.Tensor:
        """A row of scores per decision, in the shape of `inputs.actions`."""
        counts = torch.from_numpy(np.diff(inputs.starts))
        owners = torch.repeat_interleave(counts)
        places = torch.arange(len(owners)) - torch.from_numpy(inputs.starts)[owners]
        encoded = self.encode(self.standardised(inputs.rows))
        pooled = encoded.new_zeros(len(counts), encoded.shape[1]).index_add_(0, owners, encoded)
        context = self.context(pooled / counts[:, None]).index_select(0, owners)
        scores = self.score(torch.relu(self.own(encoded) + context))[:, 0]
        return scores.new_full(inputs.actions.shape, RULED_OUT).index_put((owners, places), scores)
