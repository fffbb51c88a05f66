"""The lengths that the clock will tell a network, which it trains on in place of the true ones."""

from collections.abc import Sequence

import numpy as np

from bufknap_env import Instance, Opponent
from bufknap_env.opponents.arrivals import Arrivals, Countdown


def estimated_lengths(opponent: Opponent, seeds: Sequence[int], arrivals: Arrivals) -> np.ndarray:
    """A table of each seed's episode by its rounds. The opponent deals only instances."""
    estimates = {}
    for seed in set(seeds):
        instance = opponent.deal(seed, 0)
        assert isinstance(instance, Instance)
        clock = instance.clock or [None] * len(instance.items)
        estimates[seed] = list(map(Countdown(arrivals).length, clock))
    table = np.zeros((len(seeds), 1 + max(map(len, estimates.values()))), np.int64)
    for row, seed in enumerate(seeds):
        table[row, : len(estimates[seed])] = estimates[seed]
    return table
