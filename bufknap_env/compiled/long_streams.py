"""Long streams of small items. Each episode draws its own load, spreads and unit of value."""

import math
from typing import Any

import numpy as np

from bufknap_env.compiled import draws
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.varied import LARGEST_VALUE, between, log_between

_FIRST_ITEM_DRAW = 16


@inlined
def _bell(key: Any, counter: int) -> float:
    """The sum of four uniform numbers, with mean 0 and variance 1: near normal, and quicker."""
    bits = draws.uniform(key, counter, 0, 2**60 - 1)
    total = (bits & 32767) + (bits >> 15 & 32767) + (bits >> 30 & 32767) + (bits >> 45)
    return (total - 2 * 32767) * (math.sqrt(3) / 32768)


@kernel
def draw_long(
    recipe: np.ndarray, seed: int, episode: int, sizes: np.ndarray, values: np.ndarray
) -> int:
    """Write an episode's items and return their number.

    If it DRIFTS, the level of its log densities is a random walk or a wave.
    """
    key, capacity = draws.episode_key(seed, episode), recipe[draws.STREAM_CAPACITY]
    length = draws.uniform(key, 2, recipe[draws.LENGTH_LOW], recipe[draws.LENGTH_HIGH])
    size_spread, noise = between(key, 3, 0.1, 1.0), log_between(key, 4, 0.2, 1.5)
    usual_size = (
        log_between(key, 5, 5.0, 60.0) * capacity / length * math.exp(-(size_spread**2) / 2)
    )
    unit = log_between(key, 6, 1e2, 1e6)
    reach = log_between(key, 7, 0.5, 3.0) * noise * recipe[draws.DRIFTS]
    walks = between(key, 8, 0.0, 1.0) < 0.5
    turn = 2 * math.pi * log_between(key, 9, 0.3, 3.0) / length
    phase, level = between(key, 10, 0.0, 2 * math.pi), 0.0
    for index in range(length):
        counter = _FIRST_ITEM_DRAW + 3 * index
        size = usual_size * math.exp(size_spread * _bell(key, counter))
        sizes[index] = min(capacity, max(1, int(size + 0.5)))
        if reach and walks:
            level += reach / math.sqrt(length) * _bell(key, counter + 1)
        elif reach:
            level = reach / 2 * math.sin(phase + turn * index)
        density = unit * math.exp(level + noise * _bell(key, counter + 2))
        values[index] = int(min(density * sizes[index] + 1, LARGEST_VALUE))
    return length
