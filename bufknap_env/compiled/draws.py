"""Random streams. An episode is a pure function of (seed, episode number), on every path."""

from typing import Any

import numpy as np

from bufknap_env.compiled.intrinsics import high_product, product_at_least
from bufknap_env.compiled.jit import inlined, kernel

# A stream's recipe. Value = max(VALUE_FLOOR, SLOPE × size + uniform[OFFSET_LOW, OFFSET_HIGH]).
(
    STREAM_CAPACITY,
    LENGTH_LOW,
    LENGTH_HIGH,
    SIZE_LOW,
    SIZE_HIGH,
    SLOPE,
    OFFSET_LOW,
    OFFSET_HIGH,
    VALUE_FLOOR,
    DENSITY_ORDER,  # +1 rising, -1 falling, 0 as drawn
    DRIFTS,  # in a long stream
    RECIPE_FIELDS,
) = range(12)

LOTTERY_TICKETS = 2**53

# SplitMix64's constants (Steele, Lea and Flood, 2014).
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inlined
def _scrambled(key: Any, counter: int) -> Any:
    bits = key + np.uint64(counter) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inlined
def episode_key(seed: int, episode: int) -> Any:
    return _scrambled(_scrambled(np.uint64(seed), 1), episode + 1)


@inlined
def uniform(key: Any, counter: int, low: int, high: int) -> int:
    return low + high_product(_scrambled(key, counter), np.uint64(high - low + 1))


@kernel
def pick_part(thresholds: np.ndarray, seed: int, episode: int) -> int:
    """Choose a mixture's part; `thresholds` are running totals out of LOTTERY_TICKETS."""
    ticket = uniform(episode_key(seed, episode), 1, 0, LOTTERY_TICKETS - 1)
    part = 0
    while ticket >= thresholds[part]:
        part += 1
    return part


@kernel
def draw_stream(
    recipe: np.ndarray, seed: int, episode: int, sizes: np.ndarray, values: np.ndarray
) -> int:
    """Write an episode's items and return their number."""
    key = episode_key(seed, episode)
    length = uniform(key, 2, recipe[LENGTH_LOW], recipe[LENGTH_HIGH])
    size_low, size_high, slope = recipe[SIZE_LOW], recipe[SIZE_HIGH], recipe[SLOPE]
    low, high, floor = recipe[OFFSET_LOW], recipe[OFFSET_HIGH], recipe[VALUE_FLOOR]
    for index in range(length):
        size = uniform(key, 3 + 2 * index, size_low, size_high)
        sizes[index] = size
        values[index] = max(floor, slope * size + uniform(key, 4 + 2 * index, low, high))
    if recipe[DENSITY_ORDER] != 0:
        sort_by_density(sizes, values, length, recipe[DENSITY_ORDER] > 0)
    return length


@inlined
def _denser(size: int, value: int, other_size: int, other_value: int) -> bool:
    """Compare value / size exactly: the cross products need up to 100 bits."""
    return not product_at_least(other_value, size, value, other_size)


@inlined
def sort_by_density(sizes: np.ndarray, values: np.ndarray, length: int, rising: bool) -> None:
    """Shell sort, in place."""
    gap = length
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for start in range(gap, length):
            size, value, index = sizes[start], values[start], start
            while index >= gap:
                other_size, other_value = sizes[index - gap], values[index - gap]
                if rising:
                    misplaced = _denser(other_size, other_value, size, value)
                else:
                    misplaced = _denser(size, value, other_size, other_value)
                if not misplaced:
                    break
                sizes[index], values[index] = other_size, other_value
                index -= gap
            sizes[index], values[index] = size, value
