"""What a policy sees, which moves it may make, and how its buffer is scored."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import compress
from operator import itemgetter
from typing import Any, NamedTuple

from bufknap_env.basics.errors import IllegalMove
from bufknap_env.offline import optimum
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem

_size, _value = itemgetter(0), itemgetter(1)
_FLAGS = frozenset({False, True})


class Situation(NamedTuple):
    """One decision. bufknap always presents `buffer` sorted by size, then by value."""

    problem: Problem
    capacity: int
    buffer: tuple[Item, ...]
    item: Item

    @property
    def limit(self) -> int:
        """The total size that the buffer holds."""
        return self.problem.buffer_limit(self.capacity)

    @property
    def candidates(self) -> tuple[Item, ...]:
        """The buffer, then the arriving item: what `keep` answers for."""
        return (*self.buffer, self.item)

    @property
    def fits(self) -> bool:
        """Whether the item can be accepted without an eviction."""
        problem, capacity, buffer, item = self
        return sum(map(_size, buffer), item[0]) <= problem.buffer_limit(capacity)


def total_size(items: Iterable[Item]) -> int:
    return sum(map(_size, items))


def checked_flags(situation: Situation, keep: Any) -> list[bool]:
    """Return a policy's answer as a list, if it has the right shape."""
    expected = len(situation.buffer) + 1
    try:
        flags = list(keep)
        well_formed = len(flags) == expected and _FLAGS.issuperset(flags)
    except TypeError:
        well_formed = False
    if not well_formed:
        raise IllegalMove(
            f"keep() returned {keep!r:.200}; it must return {expected} bools: "
            "one per buffered item, then one for the arriving item"
        )
    return flags


def next_buffer(situation: Situation, keep: Any) -> tuple[Item, ...]:
    """Return the sorted buffer after a policy's answer, or raise IllegalMove."""
    return buffer_after(situation, checked_flags(situation, keep))


def buffer_after(situation: Situation, flags: list[bool]) -> tuple[Item, ...]:
    """`next_buffer` for flags whose shape is already checked."""
    if not situation.problem.removable and not all(flags[:-1]):
        raise IllegalMove(
            f"keep() evicts {situation.buffer[flags.index(False)]}, but the problem is "
            "non-removable; return True for every buffered item"
        )
    kept = sorted(compress(situation.candidates, flags))
    if total_size(kept) > situation.limit:
        raise IllegalMove(
            f"keep() holds a total size of {total_size(kept)}, but the buffer takes "
            f"{situation.limit}; keep fewer items"
        )
    return tuple(kept)


def packed_value(problem: Problem, capacity: int, buffer: Sequence[Item]) -> int:
    """ALG, if the stream ended now."""
    if problem.augmented or total_size(buffer) <= capacity:
        return sum(map(_value, buffer))
    return optimum(buffer, capacity).value


def competitive_ratio(opt: int, alg: int) -> Fraction | float:
    """OPT / ALG exactly: 1 for a worthless stream, and infinity if only ALG is 0."""
    if opt == 0:
        return Fraction(1)
    return Fraction(opt, alg) if alg else math.inf
