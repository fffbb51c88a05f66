"""The record of a finished episode."""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.promise import Promise
from bufknap_env.problem.rules import competitive_ratio
from bufknap_env.problem.variant import Problem


@dataclass(frozen=True)
class Episode:
    """A finished episode.

    Attributes:
        problem: The rules that it was played under.
        instance: The capacity, and the items that arrived.
        dropped: For each item, what was rejected or evicted when it arrived.
        buffer: What was held at the end.
        alg: The value of the best packing of that buffer, with the instance's `free_value`.
        opt: The value of the best packing of all the items, with the same.
        prediction: The critical density that was predicted to the policy, if any.
        guarantee: The ratio that the policy's guard proves, if the items kept its promise.
        promise: That promise, whether they kept it or not.
        untried: In the result of `find_worst_case`, what the search could not try, if anything.
    """

    problem: Problem
    instance: Instance
    dropped: tuple[tuple[Item, ...], ...] = field(repr=False)
    buffer: tuple[Item, ...]
    alg: int
    opt: int
    prediction: float | None = field(default=None, compare=False)
    guarantee: float | None = field(default=None, compare=False)
    promise: Promise | None = field(default=None, compare=False, repr=False)
    untried: str | None = field(default=None, compare=False, repr=False)

    @property
    def capacity(self) -> int:
        """The knapsack's capacity."""
        return self.instance.capacity

    @property
    def items(self) -> tuple[Item, ...]:
        """The items in order of arrival."""
        return self.instance.items

    @property
    def reward(self) -> float:
        """ALG / OPT, and 1 for an empty or worthless stream."""
        return self.alg / self.opt if self.opt else 1.0

    @property
    def ratio(self) -> Fraction | float:
        """OPT / ALG as an exact fraction, or infinity."""
        return competitive_ratio(self.opt, self.alg)

    def buffers(self) -> Iterator[tuple[Item, ...]]:
        """The buffer after each item."""
        held: list[Item] = []
        for item, gone in zip(self.items, self.dropped, strict=True):
            insort(held, item)
            for each in gone:
                held.remove(each)
            yield tuple(held)
