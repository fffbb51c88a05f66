"""Made-up episodes with times."""

import numpy as np

from bufknap_env import Instance


def timed_days(count, usual=20, *, seed=0, variation=0.3, ticks=None, capacity=40):
    """Most items come late, and the rate varies by day. `ticks` makes the clock coarse."""
    rng, days = np.random.default_rng(seed), []
    for _ in range(count):
        length = max(2, rng.poisson(usual * rng.gamma(variation**-2, variation**2)))
        times = np.sort(rng.random(length) ** 0.5)
        if ticks:
            times = np.floor(times * ticks) / ticks
        sizes = rng.integers(2, 15, length)
        values = np.ceil(10 * sizes * rng.lognormal(0, 0.8, length)).astype(int)
        days.append(Instance(capacity, np.column_stack([sizes, values]), times=times.tolist()))
    return days


def without_times(days):
    return [each.with_items(each.items) for each in days]
