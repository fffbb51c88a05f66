"""Before training: scaling the scorer's features, and imitating a baseline."""

from collections.abc import Iterator

import numpy as np
import torch
from torch.nn import functional

from agents.config import TrainConfig
from agents.networks import Architecture, Network, logits_of
from agents.scorer import MoveScorer
from baselines.heuristics import KeepBest
from bufknap_env import KeepAdapter, Opponent, Policy
from bufknap_env.envs.batch import BufferKnapsackBatch

_CALIBRATION_ENVS, _CALIBRATION_STEPS = 32, 120

Demonstration = tuple[torch.Tensor, torch.Tensor | None, torch.Tensor]


def calibrate(network: Network, architecture: Architecture, opponent: Opponent, seed: int) -> None:
    if isinstance(network.mlp_extractor, MoveScorer):
        shown = _demonstrate(KeepBest(), architecture, opponent, _CALIBRATION_ENVS, seed)
        seen = [next(shown)[0] for _ in range(_CALIBRATION_STEPS)]
        network.mlp_extractor.calibrate(torch.cat(seen))


def imitate(
    network: Network,
    architecture: Architecture,
    teacher: Policy,
    opponent: Opponent,
    config: TrainConfig,
    seed: int,
) -> None:
    """Raise the likelihood of the teacher's actions, where the masks leave a choice of them."""
    optimizer = torch.optim.Adam(network.parameters(), lr=config.learning_rate)
    shown = _demonstrate(teacher, architecture, opponent, config.envs, seed)
    for _ in range(-(-config.imitation_steps // config.envs)):
        seen, masks, actions = next(shown)
        if masks is None:
            logits = logits_of(network, seen, None)
            loss = functional.binary_cross_entropy_with_logits(logits, actions.float())
        else:
            usable = masks.gather(1, actions[:, None])[:, 0] & (masks.sum(dim=1) > 1)
            if not usable.any():
                continue
            logits = logits_of(network, seen[usable], masks[usable])
            loss = functional.cross_entropy(logits, actions[usable])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()


def _demonstrate(
    teacher: Policy, architecture: Architecture, opponent: Opponent, envs: int, seed: int
) -> Iterator[Demonstration]:
    batch = BufferKnapsackBatch(
        envs,
        autoreset_mode="SameStep",
        opponent=opponent,
        **architecture.problem.to_dict(),
        **architecture.settings(),
    )
    adapter = KeepAdapter(teacher, batch)
    seen, _ = batch.reset(seed=seed)
    while True:
        actions: np.ndarray = adapter.action()
        sequential = architecture.action_mode == "sequential"
        masks = torch.from_numpy(batch.action_masks()) if sequential else None
        yield torch.from_numpy(seen), masks, torch.from_numpy(actions)
        seen = batch.step(actions)[0]
