"""Streams that draw their own distribution first: a new one in every episode."""

import math
from typing import Any

import numpy as np

from bufknap_env.compiled import draws
from bufknap_env.compiled.jit import kernel

_TICKETS = 2**53
_DRAWS_PER_ITEM, _FIRST_ITEM_DRAW = 8, 64
LARGEST_VALUE = 10**12

# How a value follows from a size.
_LOG_NORMAL, _HEAVY_TAIL, _UNIFORM, _OFFSET = range(4)


@kernel
def between(key: Any, counter: int, low: float, high: float) -> float:
    share = (draws.uniform(key, counter, 0, _TICKETS - 1) + 0.5) / _TICKETS
    return low + (high - low) * share


@kernel
def _chance(key: Any, counter: int) -> float:
    return between(key, counter, 0.0, 1.0)


@kernel
def log_between(key: Any, counter: int, low: float, high: float) -> float:
    return math.exp(between(key, counter, math.log(low), math.log(high)))


@kernel
def _normal(key: Any, counter: int) -> float:
    """Box and Muller's method. It uses two counters."""
    radius = math.sqrt(-2 * math.log(_chance(key, counter)))
    return radius * math.cos(2 * math.pi * _chance(key, counter + 1))


@kernel
def _draw_sizes(key: Any, capacity: int, length: int, sizes: np.ndarray) -> None:
    # On average the stream would fill the knapsack at least once.
    mean = log_between(key, 3, min(0.3, max(1.2 / length, 0.004)), 0.6)
    is_uniform, spread = _chance(key, 4) < 0.5, between(key, 5, 0.1, 1.4)
    width = mean * min(1.0, between(key, 5, 0.2, 1.1))
    if _chance(key, 30) < 0.05:  # few items fit together
        is_uniform, mean = True, between(key, 31, 0.45, 0.85)
        width = (1 - mean) * between(key, 32, 0.3, 1.0)
    step = log_between(key, 7, 0.05, 0.6) * mean if _chance(key, 6) < 0.15 else 0.0
    usual = between(key, 9, 0.2, 0.7) if _chance(key, 8) < 0.15 else 0.0
    for index in range(length):
        counter = _FIRST_ITEM_DRAW + _DRAWS_PER_ITEM * index
        if _chance(key, counter + 2) < usual:  # many traces have one size that keeps coming
            size = mean * between(key, 10, 0.3, 1.0)
        elif is_uniform:
            size = between(key, counter, mean - width, min(1.0, mean + width))
        else:
            size = mean * math.exp(spread * _normal(key, counter) - spread * spread / 2)
        if size > 1:
            size = between(key, counter + 7, 0.3, 1.0)
        if step:
            size = max(1.0, math.floor(size / step + 0.5)) * step
        sizes[index] = min(capacity, max(1, int(size * capacity + 0.5)))


@kernel
def _draw_values(
    key: Any, capacity: int, length: int, sizes: np.ndarray, values: np.ndarray
) -> None:
    pick = _chance(key, 11)
    kind = int(pick > 0.4) + int(pick > 0.55) + int(pick > 0.78)
    pick = _chance(key, 12)
    power = 0.0 if pick < 0.4 else 1.0 if pick < 0.75 else between(key, 13, -0.2, 1.4)
    noise, floor = log_between(key, 14, 0.08, 1.8), max(0.0, between(key, 15, -1.2, 0.8))
    mean_size = 0.0
    for index in range(length):
        mean_size += sizes[index] / capacity / length
    jitter = log_between(key, 16, 0.05, 0.8) * mean_size * (_chance(key, 17) < 0.8)
    offset = between(key, 19, -0.4, 0.6) * mean_size * (_chance(key, 18) < 0.4)
    drift = log_between(key, 21, 0.1, 3.0) * noise * (_chance(key, 20) < 0.25)
    memory = 1 - log_between(key, 22, 0.01, 0.5)
    worthless = between(key, 24, 0.0, 0.5) * (_chance(key, 23) < 0.05)
    repeats = between(key, 26, 0.1, 0.7) * (_chance(key, 25) < 0.12)
    unit = log_between(key, 27, 1e3, 1e8)
    level = _normal(key, 28)
    trend = between(key, 34, -3.0, 3.0) * min(noise, 1.0) * (_chance(key, 33) < 0.08)
    for index in range(length):
        counter, size = _FIRST_ITEM_DRAW + _DRAWS_PER_ITEM * index, sizes[index] / capacity
        chance = _chance(key, counter + 3)
        if kind == _OFFSET:
            value = max(0.0, size + offset + jitter * (2 * chance - 1))
        elif kind == _UNIFORM:
            value = size**power * (floor + (1 - floor) * chance)
        elif kind == _HEAVY_TAIL:
            value = size**power * chance ** (-0.7 * noise)
        else:
            value = size**power * math.exp(noise * _normal(key, counter + 3))
        shock = math.sqrt(3 * (1 - memory * memory)) * between(key, counter + 5, -1.0, 1.0)
        level = memory * level + shock
        wandering = drift * level * (0.3 if kind >= _UNIFORM else 1.0)
        value *= unit * math.exp(wandering + trend * index / length)
        chance = _chance(key, counter + 6)
        if index and chance < repeats:  # the same density again
            value = values[index - 1] / sizes[index - 1] * sizes[index]
        values[index] = 0 if chance > 1 - worthless else int(min(value + 1, LARGEST_VALUE))


@kernel
def draw_varied(
    recipe: np.ndarray, seed: int, episode: int, sizes: np.ndarray, values: np.ndarray
) -> int:
    """Write an episode's items and return their number. With a SLOPE, values equal sizes."""
    key, capacity = draws.episode_key(seed, episode), recipe[draws.STREAM_CAPACITY]
    shortest, longest = recipe[draws.LENGTH_LOW], recipe[draws.LENGTH_HIGH]
    length = int(log_between(key, 2, float(shortest), longest + 1.0))
    length = min(longest, max(shortest, length))
    _draw_sizes(key, capacity, length, sizes)
    if recipe[draws.SLOPE]:
        for index in range(length):
            values[index] = sizes[index]
    else:
        _draw_values(key, capacity, length, sizes, values)
        if _chance(key, 35) < 0.04:  # some files are sorted
            draws.sort_by_density(sizes, values, length, _chance(key, 36) < 0.5)
    return length
