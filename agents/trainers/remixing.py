"""New episodes from a file's items, as a network learns a few hundred real ones by heart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bufknap_env import Instance, Opponent, Problem
from bufknap_env.basics.limits import MAX_ITEMS, MAX_TOTAL
from bufknap_env.opponents.base import Traits
from bufknap_env.problem.instance import Units, item_table

_LENGTH_SPREAD = 0.3  # of the log length, around that of a real episode
_MOST_STRETCH = 2.0
_MEAN_AGE = 20  # episodes; the estimate of the length suits the latest, and so does the future
_OWN_SHARE = 0.3  # of the items, which keep something of that episode's character


class _Pool(NamedTuple):
    items: np.ndarray
    times: np.ndarray
    most: int  # of its items, whose totals are sure to stay within the limits


class Remixed(Opponent):
    """Each episode is modelled on a recent one, but is longer or shorter and borrows others' items.

    An item keeps its time, so what is usual at each hour stays so. It leaves out episodes
    without times.
    """

    def __init__(self, episodes: Sequence[Instance]) -> None:
        self._episodes = [each for each in episodes if each.times]
        alike: dict[tuple[int, Units], list[Instance]] = {}
        for each in self._episodes:
            alike.setdefault((each.capacity, each.units), []).append(each)
        self._pools = {key: _pool(group) for key, group in alike.items()}

    def draw(self, rng: np.random.Generator) -> Instance:
        age = int(rng.exponential(_MEAN_AGE)) % len(self._episodes)
        model = self._episodes[-1 - age]
        stretch = min(_MOST_STRETCH, math.exp(rng.normal(0, _LENGTH_SPREAD)))
        pool, own = self._pools[model.capacity, model.units], _pool([model])
        length = max(1, min(round(len(model.items) * stretch), pool.most))
        kept = rng.permutation(len(own.times))[: rng.binomial(length, _OWN_SHARE)]
        borrowed = rng.integers(len(pool.times), size=length - len(kept))
        items = np.concatenate([own.items[kept], pool.items[borrowed]])
        times = np.concatenate([own.times[kept], pool.times[borrowed]])
        order = np.lexsort((rng.random(length), times))
        return Instance(
            model.capacity,
            map(tuple, items[order].tolist()),
            size_unit=model.size_unit,
            value_unit=model.value_unit,
            times=times[order].tolist(),
        )

    def most_held(self, problem: Problem) -> int:
        longest = round(_MOST_STRETCH * max(len(each.items) for each in self._episodes))
        crowds = (
            problem.buffer_limit(capacity) // int(pool.items[:, 0].min())
            for (capacity, _), pool in self._pools.items()
        )
        return min(longest, max(crowds))

    def traits(self) -> Traits:
        return Traits(oblivious=True)


def _pool(episodes: Sequence[Instance]) -> _Pool:
    items = np.concatenate([item_table(each) for each in episodes])
    times = np.concatenate([each.times or () for each in episodes])
    return _Pool(items, times, min(MAX_ITEMS, MAX_TOTAL // int(items.max())))
