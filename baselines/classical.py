"""Rules from the literature on the online knapsack without a buffer. Neither ever evicts."""

import math
import sys
from numbers import Real

import numpy as np

from bufknap_env import InputError, Policy, Problem, Situation
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.rules import total_size

# The least and the greatest density in the general tasks.
_TASK_DENSITIES = (1 / 7000, 10_000 / 1000)


class RisingThreshold:
    """Zhou, Chakrabarty and Lukose's rule for densities in [L, U].

    It accepts an item that fits if its density is at least (Ue/L)^z × L/e, where z is the filled
    share of the buffer. At R = 1, on items that are small, its ratio is ln(U/L) + 1.
    """

    def __init__(self, L: float, U: float) -> None:
        self.L, self.U = L, U

    def threshold(self, z: float) -> float:
        return math.exp(z * math.log(self.U) + (1 - z) * (math.log(self.L) - 1))

    def keep(self, situation: Situation) -> list[bool]:
        size, value = situation.item
        held, limit = total_size(situation.buffer), situation.limit
        accept = held + size <= limit and value / size >= self.threshold(held / limit)
        return [True] * len(situation.buffer) + [accept]


class OneBit:
    """A coin picks greedy, or greedy begun at the first item that greedy would refuse.

    That item is the first to overflow the knapsack, not the buffer: the two branches then pack
    more than a knapsack between them, so the expected ALG is at least OPT/2 for every R.
    """

    def __init__(self) -> None:
        self.reset(np.random.default_rng())

    def reset(self, rng: np.random.Generator) -> None:
        self._begun = rng.random() < 0.5
        self._seen = 0

    def keep(self, situation: Situation) -> list[bool]:
        self._seen += situation.item[0]
        self._begun = self._begun or self._seen > situation.capacity
        return [True] * len(situation.buffer) + [self._begun and situation.fits]


def _rising_threshold(
    problem: Problem, *, L: float | None = None, U: float | None = None
) -> RisingThreshold:
    defaults = (1.0, 1.0) if problem.proportional else _TASK_DENSITIES
    lowest, highest = _density("L", L, defaults[0]), _density("U", U, defaults[1])
    if lowest > highest:
        raise InputError(f"L is {lowest:g} and U is {highest:g}; give densities with L ≤ U")
    return RisingThreshold(lowest, highest)


def _density(name: str, given: object, default: float) -> float:
    if given is None:
        return default
    if not isinstance(given, Real) or given <= 0 or not given < sys.float_info.max:
        raise InputError(f"{name} is {given!r}; give a density (value / size) above 0")
    return float(given)


def _one_bit(problem: Problem) -> OneBit:
    if not problem.proportional:
        raise InputError(
            f"one-bit is for proportional problems, but the problem is {problem}; "
            "for general items there is 'rising-threshold'"
        )
    return OneBit()


CLASSICAL: tuple[Entry[Policy], ...] = (
    Entry(
        "rising-threshold",
        _rising_threshold,
        "Zhou, Chakrabarty and Lukose: a density threshold that rises as the buffer fills",
        aliases=("zcl",),
    ),
    Entry(
        "one-bit",
        _one_bit,
        "a coin picks greedy, or greedy from its first refusal on",
        "proportional problems",
    ),
)
