"""The one loop that plays a batch of episodes with an actor, such as a network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bufknap_env.acting.decisions import Actor, act
from bufknap_env.envs.engine import Engine


class Rollout(NamedTuple):
    """Each episode's reward, and the steps taken in all, of which some may be illegal."""

    rewards: np.ndarray
    steps: int
    illegal: int


def roll_out(actor: Actor, engine: Engine, seeds: Sequence[int]) -> Rollout:
    """Play one episode in each row of an engine that does not reset by itself."""
    board = engine.board
    observations = engine.reset(seeds, [None] * len(seeds))
    rewards, steps, illegal = np.zeros(len(seeds)), 0, 0
    while playing := act(actor, board, observations):
        observations = engine.step()
        rewards += board.rewards
        steps += playing
        illegal += board.illegal_count
    return Rollout(rewards, steps, illegal)
