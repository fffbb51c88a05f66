"""The one loop that plays a batch of episodes with an actor, such as a network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bufknap_env.acting.decisions import Actor, choose
from bufknap_env.envs.engine import Engine


class Rollout(NamedTuple):
    """Each episode's reward, and the steps taken in all, of which some may be illegal."""

    rewards: np.ndarray
    steps: int
    illegal: int


def roll_out(actor: Actor, engine: Engine, seeds: Sequence[int], always: bool = False) -> Rollout:
    """Play one episode in each row of an engine that does not reset by itself.

    `always` is as for `choose`.
    """
    observations = engine.reset(seeds, [None] * len(seeds))
    rewards, steps, illegal = np.zeros(len(seeds)), 0, 0
    while True:
        actions, playing = choose(actor, engine.board, observations, always)
        if not playing:
            return Rollout(rewards, steps, illegal)
        step = engine.step(actions)
        observations = step.observations
        rewards += step.rewards
        steps += playing
        illegal += step.illegal_count
