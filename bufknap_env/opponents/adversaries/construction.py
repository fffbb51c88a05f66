"""The frame of the paper's adversaries: a script of probes, then at most one closing item."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_ITEMS, MAX_TOTAL, MAX_VALUE
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.opponents.base import Adversary
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

Layout = tuple[int, list[Item]]

_MOST_WORK = 50_000_000  # each move reads the buffer, so an episode with more takes minutes


class TooLarge(InputError):
    """A construction whose numbers would pass bufknap's limits."""


@dataclass(frozen=True, init=False)
class Construction(Adversary):
    """Forces (1 − epsilon) × `bound` on every deterministic policy, or 1/epsilon if that is inf.

    Each reply asks only which probes are missing from the buffer. ALG cannot gain from holding
    less, so a policy that drops more than it must fares no better than the proof's.
    """

    name: ClassVar[str]
    applies_to: ClassVar[str]
    default_epsilon: ClassVar[Fraction] = Fraction(1, 50)
    default_randomised_epsilon: ClassVar[Fraction] = Fraction(1, 10)
    closes: ClassVar[bool] = True

    problem: Problem
    epsilon: float
    capacity: int
    probes: tuple[Item, ...] = field(repr=False)  # in the order of the proof
    script: tuple[Item, ...] = field(repr=False)  # in the order of sending

    def __init__(self, problem: Problem, epsilon: Fraction, dice: Dice | None = None) -> None:
        self.require(problem)
        dice = dice or Dice()
        vars(self).update(problem=problem, epsilon=float(epsilon))
        capacity, probes = self.lay_out(epsilon, dice)
        sizes, values = zip(*probes, strict=True)
        self.within("values", max(values), MAX_VALUE)
        self.within("totals", max(sum(sizes) + capacity, sum(values) + max(values)), MAX_TOTAL)
        mixed = [probes[position] for position in dice.order(self.unordered(len(probes)))]
        script = (*mixed, *probes[len(mixed) :])
        vars(self).update(capacity=capacity, probes=tuple(probes), script=script)

    @staticmethod
    @abstractmethod
    def covers(problem: Problem) -> bool:
        """Whether `problem` lies in `applies_to`."""

    @staticmethod
    @abstractmethod
    def forced(problem: Problem) -> float:
        """The ratio that it forces as epsilon goes to 0."""

    @abstractmethod
    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        """The capacity and the probes."""

    @abstractmethod
    def reply(self, sent: int, buffer: Sequence[Item]) -> Item | None:
        """What follows the first `sent` items of the script, of which there is at least one."""

    def unordered(self, probes: int) -> int:
        """How many of the first probes may come in any order."""
        return 0

    @property
    def bound(self) -> float:
        """The ratio that it forces as epsilon goes to 0."""
        return self.forced(self.problem)

    @property
    def longest_episode(self) -> int:
        return len(self.script) + 1 if self.closes else len(self.script)

    def most_held_if_perturbed(self) -> int:
        """A limit on `most_held` that holds for any dice."""
        return self.most_held(self.problem)

    def longest_if_perturbed(self) -> int:
        """A limit on `longest_episode` that holds for any dice."""
        return self.longest_episode

    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> Item | None:
        sent = len(items)
        if sent == 0:
            return self.script[0]
        if sent > len(self.script) or items[-1] != self.script[sent - 1]:
            return None  # that was the closing item
        return self.reply(sent, buffer)

    def check(self, problem: Problem) -> None:
        check_built_for(self.name, self.problem, problem)

    @classmethod
    def require(cls, problem: Problem) -> None:
        if not cls.covers(problem):
            raise InputError(
                f"{cls.name} is for {cls.applies_to}, but the problem is {problem}; "
                "the opponent 'paper' picks the right adversary for any problem"
            )

    def grid(self, step: Fraction, probes: int, dice: Dice, multiple_of: int = 1) -> int:
        """A capacity of which the share `step` is at least one unit."""
        self.within("episodes", probes + 1, MAX_ITEMS)
        held = min(probes, math.floor(self.problem.R))
        self.within("a count of items sent times items held", probes * held, _MOST_WORK)
        least = math.ceil(1 / step)
        most = min(MAX_CAPACITY, MAX_TOTAL // (probes + 10)) - multiple_of
        self.within("a capacity", least, most)
        return -(-dice.capacity(least, most) // multiple_of) * multiple_of

    def within(self, what: str, needed: float, most: int) -> None:
        if needed > most:
            raise TooLarge(
                f"{self.name} with epsilon {self.epsilon:.6g} needs {what} above the limit of "
                f"{most:,} for {self.problem}; choose a larger epsilon, or a rounder or smaller R"
            )

    def complement(self, size: int) -> Item:
        """The proportional item that fills the knapsack beside `size`."""
        return Item(self.capacity - size, self.capacity - size)


def check_built_for(name: str, built_for: Problem, problem: Problem) -> None:
    if problem != built_for:
        raise InputError(
            f"this {name} adversary was built for {built_for}, but the problem is {problem}; "
            "call make_opponent with its name and that problem"
        )


def proportional_items(*sizes: int) -> list[Item]:
    return [Item(size, size) for size in sizes]


def over_spare_room(problem: Problem) -> float:
    """1/(R − 1)."""
    return float(1 / (problem.R - 1)) if problem.R > 1 else math.inf


def most_held_with_complement(sizes: Sequence[int], capacity: int, limit: int) -> int:
    """The most that fit, when the first of `sizes` to be dropped is answered by its complement."""
    held = most = 0
    for count, size in enumerate(sizes):
        complement_fits = held + capacity - size <= limit
        most = count + 1 if complement_fits else count
        held += size
        if held > limit:
            break
    return most
