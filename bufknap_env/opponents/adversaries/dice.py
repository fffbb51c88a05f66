"""The choices that a construction leaves open."""

import numpy as np

from bufknap_env.basics.limits import MAX_CAPACITY

_LEAST_CAPACITY = 10_000
_ROUND_UP_TO = 10**9


class Dice:
    """Makes the plainest choice every time."""

    def up_to(self, most: int) -> int:
        """An integer from 0 to `most`."""
        return 0

    def capacity(self, least: int, most: int) -> int:
        """A capacity of at least `least`, and within `most` if that is possible."""
        if least > _ROUND_UP_TO:
            return least
        return max(least, min(most, max(_LEAST_CAPACITY, 10 ** len(str(least - 1)))))

    def value_unit(self, most: int) -> int:
        """A factor for all values, from 1 to `most`."""
        return 1

    def order(self, count: int) -> list[int]:
        """An order for `count` items."""
        return list(range(count))


class RandomDice(Dice):
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def up_to(self, most: int) -> int:
        return min(most, int(self._rng.random() * (most + 1)))

    def capacity(self, least: int, most: int) -> int:
        # Finer than needed, so that perturbed sizes and decoys have many values to take.
        base = max(least, _LEAST_CAPACITY)
        return max(least, min(most, MAX_CAPACITY, int(base * 10 ** (1 + 2 * self._rng.random()))))

    def value_unit(self, most: int) -> int:
        return max(1, min(most, int(10 ** (4 * self._rng.random()))))

    def order(self, count: int) -> list[int]:
        return list(map(int, self._rng.permutation(count)))
