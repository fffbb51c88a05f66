"""Scaling a network's features, before it is trained."""

from collections.abc import Sequence

import numpy as np

from agents.networks.base import Inputs, Network
from agents.trainers.setups import Setup, update_seeds
from bufknap_env.acting.decisions import Decisions
from bufknap_env.acting.rollout import roll_out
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
