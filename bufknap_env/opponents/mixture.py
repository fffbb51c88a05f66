"""Several opponents as one."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.compiled.draws import LOTTERY_TICKETS, pick_part
from bufknap_env.opponents.base import Adversary, Numbered, Opponent, Traits
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.variant import Problem

_HEAVIEST = 1e100  # so that weights add up without overflow


@dataclass(frozen=True, init=False)
class Mixture(Numbered):
    """An opponent that takes each episode from one of several.

    Args:
        parts: The opponents.
        weights: How often each is chosen, in any unit. By default they are equal.
    """

    parts: tuple[Opponent, ...]
    weights: tuple[float, ...]

    def __init__(self, parts: Iterable[Opponent], weights: Iterable[float] | None = None) -> None:
        given = list(parts)
        flat: list[tuple[Opponent, float]] = []
        for part, share in zip(given, _shares(weights, len(given)), strict=True):
            if type(part) is Mixture:  # one level, so that one lottery picks the part
                flat += [(p, share * w) for p, w in zip(part.parts, part.weights, strict=True)]
            elif isinstance(part, Opponent):
                flat.append((part, share))
            else:
                raise InputError(
                    f"{quoted(part)} is not an Opponent; build it with make_opponent(name, problem)"
                )
        vars(self).update(
            parts=tuple(part for part, share in flat if share),
            weights=tuple(share for _, share in flat if share),
            announces=all(part.announces for part, share in flat if share),
        )

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The weights as the compiled lottery reads them."""
        totals = (np.cumsum(self.weights) * LOTTERY_TICKETS).astype(np.int64)
        totals[-1] = LOTTERY_TICKETS
        return totals

    def _numbered(self, seed: int, episode: int) -> Instance | Adversary:
        return self.parts[pick_part(self.thresholds, seed, episode)].deal(seed, episode)

    def most_held(self, problem: Problem) -> int:
        return max(part.most_held(problem) for part in self.parts)

    def check(self, problem: Problem) -> None:
        for part in self.parts:
            part.check(problem)

    def traits(self) -> Traits:
        each = [part.traits() for part in self.parts]
        return Traits(
            given=tuple(instance for part in each for instance in part.given),
            window=max(part.window for part in each),
        )

    def announcing(self, announces: bool) -> Self:
        changed = copy.copy(self)
        parts = tuple(part.announcing(announces) for part in self.parts)
        vars(changed).update(parts=parts, announces=announces)
        return changed

    def given_instance(self, seed: int) -> Instance | None:
        if type(self) is not Mixture:  # a subclass may deal anything
            return None
        return self.parts[pick_part(self.thresholds, seed, 0)].given_instance(seed)

    def stable_repr(self) -> str:
        parts = ", ".join(part.stable_repr() for part in self.parts)
        return f"{type(self).__qualname__}([{parts}], weights={list(self.weights)})"


def _shares(weights: Iterable[float] | None, count: int) -> list[float]:
    if count == 0:
        raise InputError("the mixture is empty; give it at least one opponent")
    given = [1.0] * count if weights is None else list(weights)
    usable = all(isinstance(weight, Real) and 0 <= weight <= _HEAVIEST for weight in given)
    if len(given) != count or not usable or not any(given):
        raise InputError(
            f"the weights are {quoted(given)}; give {count} finite numbers up to {_HEAVIEST:g}, "
            "none negative and not all 0"
        )
    return [weight / sum(given) for weight in given]
