"""Before training: scaling the network's features, and imitating a baseline."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from agents.config import TrainConfig
from agents.networks.base import Inputs, Network
from agents.trainers.setups import Setup, in_strides, update_seeds
from bufknap_env import KeepAdapter, Policy
from bufknap_env.acting.decisions import Decisions, choose
from bufknap_env.acting.rollout import roll_out
from bufknap_env.envs.batch import BufferKnapsackBatch
from bufknap_env.envs.engine import Engine

_CALIBRATION_EPISODES = 128
_CALIBRATION_DECISIONS = 50_000


def calibrate(network: Network, setups: Sequence[Setup], seed: int) -> None:
    """Show the network the decisions of episodes that are played at random."""
    if type(network).calibrate is Network.calibrate:
        return
    shown: list[Inputs] = []
    rng = np.random.default_rng(seed)

    def at_random(decisions: Decisions) -> np.ndarray:
        if len(shown) * len(decisions.rows) < _CALIBRATION_DECISIONS:
            shown.append(network.inputs(decisions))
        assert decisions.masks is not None
        return (rng.random(decisions.masks.shape) * decisions.masks).argmax(axis=1)

    for setup in setups:
        seeds = update_seeds(seed, 0, _CALIBRATION_EPISODES)
        roll_out(at_random, Engine(*setup, len(seeds)), seeds)
    if shown:
        network.calibrate(Inputs.join(shown))


def imitate(network: Network, setup: Setup, teacher: Policy, config: TrainConfig) -> None:
    """Raise the likelihood of the teacher's actions, where the masks leave a choice of them."""
    optimizer = torch.optim.Adam(network.parameters(), lr=config.learning_rate)
    batch = BufferKnapsackBatch(
        config.envs,
        autoreset_mode="SameStep",
        opponent=in_strides(setup.opponent, config.envs),
        **setup.settings.arguments(),
    )
    adapter, network = KeepAdapter(teacher, batch), network.eval()
    observations, _ = batch.reset(seed=update_seeds(config.seed, 0, 1).start)

    def learn(decisions: Decisions) -> np.ndarray:
        inputs, taught = network.inputs(decisions), actions[decisions.rows]
        logits = network.logits(inputs)
        if decisions.masks is None:
            loss = functional.binary_cross_entropy_with_logits(logits, network.tensor(taught))
        else:
            matches = torch.from_numpy(inputs.actions == taught[:, None])
            if not matches.any():
                return taught
            loss = -logits.log_softmax(dim=1)[matches].mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        return taught

    for _ in range(-(-config.imitation_steps // config.envs)):
        actions = adapter.action()
        choose(learn, batch._engine.board, observations)
        observations = batch.step(actions)[0]
