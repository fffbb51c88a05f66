"""A construction as a sampler: each episode is another variation, and each keeps the promise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from bufknap_env.opponents.adversaries.construction import Construction, check_built_for
from bufknap_env.opponents.adversaries.dice import Dice, RandomDice
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

MOST_DECOYS = 3
_DECOY_WINDOW = 32  # most episodes of a long construction end early

# The shares of epsilon that a draw may give its construction. Its decoys get the rest.
_SHARES = tuple(Fraction(twentieths, 20) for twentieths in range(8, 17, 2))


@dataclass(frozen=True)
class Decoyed(Adversary):
    """A construction with items mixed in that are worth too little to help the policy."""

    construction: Construction
    positions: tuple[int, ...]  # in the stream, ascending
    decoys: tuple[Item, ...]
    capacity: int

    @property
    def bound(self) -> float:
        return self.construction.bound

    @property
    def longest_episode(self) -> int:
        return self.construction.longest_episode + len(self.decoys)

    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> Item | None:
        probes = list(items)
        for position in reversed(self.positions):
            del probes[position : position + 1]
        sent = self.construction.next_item(probes, [e for e in buffer if e not in self.decoys])
        if sent is not None and len(items) in self.positions:
            return self.decoys[len(items) - len(probes)]
        return sent

    def most_held(self, problem: Problem) -> int:
        return self.construction.most_held(problem) + len(self.decoys)

    def check(self, problem: Problem) -> None:
        self.construction.check(problem)


@dataclass(frozen=True, init=False)
class Randomised(Opponent):
    """Draws a construction's own epsilon, scales, sizes, order and decoys for each episode."""

    kind: type[Construction]
    problem: Problem
    epsilon: float
    longest_episode: int
    _slots: int = field(repr=False)
    _epsilons: tuple[Fraction, ...] = field(repr=False)

    def __init__(self, kind: type[Construction], problem: Problem, epsilon: Fraction) -> None:
        # Sharing out the odds, not epsilon itself, lets the parts approach 1 when it does.
        epsilons = tuple(share * epsilon / (1 - epsilon + share * epsilon) for share in _SHARES)
        plain = [kind(problem, each) for each in epsilons]
        vars(self).update(
            kind=kind,
            problem=problem,
            epsilon=float(epsilon),
            longest_episode=max(each.longest_if_perturbed() for each in plain) + MOST_DECOYS,
            _slots=max(each.most_held_if_perturbed() for each in plain) + MOST_DECOYS,
            _epsilons=epsilons,
        )

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def bound(self) -> float:
        return self.kind.forced(self.problem)

    def draw(self, rng: np.random.Generator) -> Decoyed:
        dice = RandomDice(rng)
        epsilon = self._epsilons[dice.up_to(len(self._epsilons) - 1)]
        construction = self.kind(self.problem, epsilon, dice)
        decoys = self._decoys(construction, dice)
        places = dice.order(min(_DECOY_WINDOW, construction.longest_episode + len(decoys) - 1))
        positions = tuple(sorted(places[: len(decoys)]))
        return Decoyed(construction, positions, decoys, construction.capacity)

    def _decoys(self, construction: Construction, dice: Dice) -> tuple[Item, ...]:
        """Together they add so little to ALG/OPT that it stays within what epsilon allows."""
        inner, bound = construction.epsilon, self.bound
        spare = self.epsilon - inner
        if bound < math.inf:
            spare /= bound * (1 - inner) * (1 - self.epsilon)
            spare *= min(1, 4 * (bound - 1))  # or they would drown a bound that is near 1
        budget = int(0.9 * min(spare, 1) * construction.script[0].value)
        count = dice.up_to(MOST_DECOYS)
        # Worth less than every probe, so that none is taken for one.
        most = min(budget // max(1, count), min(value for _, value in construction.script) - 1)
        if self.problem.proportional:
            sizes = [1 + dice.up_to(most - 1) for _ in range(count)] if most else []
            return tuple(Item(size, size) for size in sizes)
        largest = construction.capacity - 1
        return tuple(Item(1 + dice.up_to(largest), dice.up_to(most)) for _ in range(count))

    def most_held(self, problem: Problem) -> int:
        return self._slots

    def check(self, problem: Problem) -> None:
        check_built_for(self.name, self.problem, problem)
