"""The layers that score a decision's moves, whatever describes them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.networks.base import RULED_OUT, Inputs, Network, Slopes
from agents.networks.compiled_layers import CompiledLayers, Weights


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

    def compiled(self) -> CompiledLayers:
        """The same function without autograd, which serves until the weights change."""
        arrays = [parameter.detach().numpy() for parameter in self._in_compiled_order()]
        weights = Weights(arrays[0], arrays[1:4], [vector.ravel() for vector in arrays[4:]])
        return CompiledLayers(self.centre.numpy(), self.scale.numpy(), weights)

    def set_gradients(self, inputs: Inputs, chosen: np.ndarray, slopes: Slopes) -> None:
        first, squares, vectors = self.compiled().gradients(inputs, chosen, slopes)
        gradients = first, *squares, *vectors
        for parameter, gradient in zip(self._in_compiled_order(), gradients, strict=True):
            if parameter.requires_grad:
                parameter.grad = torch.from_numpy(gradient.reshape(parameter.shape))

    def _in_compiled_order(self) -> list[torch.Tensor]:
        first, _, second, _ = self.encode
        layers: list[Any] = [first, second, self.own, self.context]
        biases = [layer.bias for layer in layers[:3]]
        return [*(layer.weight for layer in layers), *biases, self.score.weight]


class ScoresMoves(Network):
    """A network whose logits are those of a `MoveNetwork`, so that it plays and learns compiled.

    A subclass that changes the logits goes through torch instead.
    """

    _frozen: CompiledLayers | None = None

    def layers(self) -> MoveNetwork:
        raise NotImplementedError

    def unmasked_logits(self, inputs: Inputs) -> torch.Tensor:
        return self.layers().scores(inputs)

    def calibrate(self, inputs: Inputs) -> None:
        self.layers().calibrate(inputs)

    def acting(self) -> Callable[[Inputs], np.ndarray]:
        if self._frozen:
            return self._frozen.logits
        return self.layers().compiled().logits if self._compiles() else super().acting()

    def set_gradients(self, inputs: Inputs, chosen: np.ndarray, slopes: Slopes) -> None:
        if self._compiles():
            self.layers().set_gradients(inputs, chosen, slopes)
        else:
            super().set_gradients(inputs, chosen, slopes)

    def freeze(self) -> None:
        if self._compiles():  # float32 will do, as no score depends on the batch
            self._frozen = self.eval().requires_grad_(False).layers().compiled()
        else:
            super().freeze()

    def _compiles(self) -> bool:
        own = type(self).unmasked_logits, type(self).logits, type(self.layers()).scores
        return own == (ScoresMoves.unmasked_logits, Network.logits, MoveNetwork.scores)
