"""Value iteration: a target for each position from a turn of lookahead, and the fit to those."""

import numpy as np
import torch

from agents.minimax.network import ValueNetwork
from agents.minimax.positions import LOWER, UPPER
from agents.minimax.replay import Replay
from agents.minimax.self_play import Games

_SURPRISES_PER_ROUND = 4
_FAR_WEIGHT = 0.2
_CLAMPED_WEIGHT = 0.02  # of an error that the clamp removes
_LOSS_SCALE = 100  # as the network's output is scaled by a tenth


def remember(network: ValueNetwork, games: Games, values: np.ndarray, replay: Replay) -> None:
    """`values` has each game's after the adversary's best item, with that item's toll."""
    begun = games.begun
    features, positions = games.features[begun], games.positions[begun]
    targets = np.clip(values[begun], features[:, LOWER], features[:, UPPER])
    excess = (network.values(features) - targets) * _weights(games, targets)
    top = np.argsort(-excess)[:_SURPRISES_PER_ROUND]
    replay.add_targets(features, targets)
    replay.add_surprises(positions[top], features[top])


def loss(
    network: ValueNetwork, games: Games, features: np.ndarray, targets: np.ndarray
) -> torch.Tensor:
    errors = network(torch.from_numpy(features)) - torch.from_numpy(targets)
    above = errors.detach().numpy() > 0
    clamped = np.where(above, targets >= features[:, UPPER], targets <= features[:, LOWER])
    weights = _weights(games, targets) * np.where(clamped, _CLAMPED_WEIGHT, 1)
    return (_LOSS_SCALE * torch.from_numpy(weights).float() * errors**2).mean()


def _weights(games: Games, targets: np.ndarray) -> np.ndarray:
    return np.where(games.is_far(targets), _FAR_WEIGHT, 1)
