"""What a policy sees, which moves it may make, and how its buffer is scored."""

import math
from bisect import insort
from collections import UserList
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from operator import itemgetter
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from bufknap_env.basics.amounts import in_units
from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.basics.limits import MAX_CAPACITY, checked_pair, whole_number
from bufknap_env.offline import optimum
from bufknap_env.problem.instance import STEPS, Item, Units, as_table
from bufknap_env.problem.variant import Problem

Buffer = tuple[Item, ...]
Answer = bool | Sequence[bool]
Found = TypeVar("Found")

_size, _value = itemgetter(0), itemgetter(1)
_BOOLS = bool, np.bool_
_FEW_HELD = 100  # up to here a list of flags costs next to nothing


class _SituationFields(NamedTuple):
    problem: Problem
    capacity: int
    buffer: Buffer
    item: Item


class Situation(_SituationFields):
    """One decision: `Situation(problem, capacity, buffer, item)`, in integer steps.

    bufknap always presents `buffer` sorted by size, then by value.

    Attributes:
        units: `.size` and `.value` are what one step is worth in the data's own units.
        length_withheld: True where bufknap plays an episode without announcing its length.
        elapsed: The share of the episode's period that has passed, or None without a clock.
    """

    units: Units = STEPS
    length_withheld = False
    elapsed: float | None = None
    _checked = False

    @cached_property
    def room(self) -> int:
        """The size that is still free in the buffer."""
        return self.limit - total_size(self.buffer)

    @property
    def limit(self) -> int:
        """The total size that the buffer holds."""
        return self.problem.buffer_limit(self.capacity)

    @property
    def candidates(self) -> Buffer:
        """The buffer, then the arriving item: what `keep` answers for."""
        return (*self.buffer, self.item)

    @property
    def fits(self) -> bool:
        """Whether the item can be accepted without an eviction."""
        return self.item[0] <= self.room

    @cached_property
    def density(self) -> float:
        """The arriving item's value per size, in the data's own units."""
        return self.units.density(self.item)

    def _replace(self, **changes: Any) -> Self:
        changed = super()._replace(**changes)
        changed.units, changed.length_withheld = self.units, self.length_withheld
        changed.elapsed = self.elapsed
        return changed

    def __eq__(self, other: object) -> bool:
        """The same steps mean other items in other units, and another decision at another time."""
        if isinstance(other, Situation) and (self.units, self.elapsed) != (
            other.units,
            other.elapsed,
        ):
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _SituationFields.__hash__


def posed(
    fields: tuple[Problem, int, Buffer, Item],
    room: int,
    units: Units = STEPS,
    length_withheld: bool = False,
    elapsed: float | None = None,
) -> Situation:
    """A situation whose numbers are known to be valid, with its room already counted."""
    situation = tuple.__new__(Situation, fields)
    situation.__dict__ = {
        "room": room,
        "units": units,
        "length_withheld": length_withheld,
        "elapsed": elapsed,
        "_checked": True,
    }
    return situation


def checked(situation: Situation) -> Situation:
    """A situation that a user made, in Python's integers. Any other number is refused."""
    if situation._checked:
        return situation
    try:
        capacity = whole_number(situation.capacity, "the capacity", 1, MAX_CAPACITY)
        numbered = enumerate(situation.candidates)
        *buffer, item = (Item(*checked_pair(each, at, MAX_CAPACITY)) for at, each in numbered)
    except InputError as error:
        raise InputError(f"{error}; LiveBuffer takes items in your own units") from None
    room = situation.problem.buffer_limit(capacity) - total_size(buffer)
    fields = situation.problem, capacity, tuple(buffer), item
    return posed(fields, room, situation.units, situation.length_withheld, situation.elapsed)


def total_size(items: Iterable[Item]) -> int:
    return sum(map(_size, items))


class _LongFlags(UserList[bool]):
    """A list of flags that evicts nothing. It is written out only if someone reads it."""

    held: int
    accept: bool

    @cached_property
    def data(self) -> list[bool]:  # type: ignore[override]
        return [True] * self.held + [self.accept]


def as_flags(situation: Situation, answer: Any) -> Any:
    """A bool as the flags that it stands for, at a cost that does not grow with the buffer."""
    if not isinstance(answer, _BOOLS):
        return answer
    if len(situation.buffer) <= _FEW_HELD:
        return [True] * len(situation.buffer) + [bool(answer)]
    flags = object.__new__(_LongFlags)
    flags.held, flags.accept = len(situation.buffer), bool(answer)
    return flags


def read_answer(situation: Situation, answer: Any) -> tuple[bool, Sequence[int]]:
    """Whether a policy's answer accepts the item, and which slots it evicts."""
    return read_flags(len(situation.buffer), answer)


def read_flags(held: int, answer: Any) -> tuple[bool, Sequence[int]]:
    """The same, for a buffer of `held` items."""
    kind = type(answer)
    if kind in _BOOLS:
        return bool(answer), ()
    if kind is _LongFlags and "data" not in vars(answer) and answer.held == held:
        return answer.accept, ()
    try:
        flags = answer if kind is list else list(answer)
        if len(flags) == held + 1:
            refusals, refused, slot = held + 1 - flags.count(True), [], -1
            if refusals == (flags[-1] is False):  # the commonest answers evict nothing
                return not refusals, ()
            for _ in range(refusals):
                refused.append(slot := flags.index(False, slot + 1))
            return (False, refused[:-1]) if slot == held else (True, refused)
    except (TypeError, ValueError):
        pass
    raise IllegalMove(
        f"keep() returned {answer!r:.200}; it must return one bool, to accept or reject, or "
        f"{held + 1} bools: one per buffered item, then one for the arriving item"
    )


def checked_flags(situation: Situation, answer: Any) -> list[bool]:
    """A policy's answer as a list of flags, if it has the right shape."""
    accept, evicted = read_answer(situation, answer)
    flags = [True] * len(situation.buffer) + [accept]
    for slot in evicted:
        flags[slot] = False
    return flags


def after(situation: Situation, accept: bool, evicted: Sequence[int]) -> tuple[Buffer, int, Buffer]:
    """The move rules: the next buffer, its room and what is dropped, or else IllegalMove."""
    problem, _, buffer, item = situation
    room = situation.room
    if not (accept or evicted):
        return buffer, room, (item,)
    if evicted and not problem.removable:
        raise IllegalMove(
            f"the move evicts {buffer[evicted[0]]}, but the problem is non-removable; "
            "keep every buffered item"
        )
    held = list(buffer)
    dropped: list[Item] = []
    for slot in evicted:
        dropped.append(held.pop(slot - len(dropped)))
        room += dropped[-1][0]
    if accept:
        insort(held, item)
        room -= item[0]
    else:
        dropped.append(item)
    if room < 0:
        total, limit = (
            in_units(x, situation.units.size) for x in (total_size(held), situation.limit)
        )
        raise IllegalMove(
            f"the move holds a total size of {total}, but the buffer takes {limit}; keep less"
        )
    return tuple(held), room, tuple(dropped)


def next_buffer(situation: Situation, answer: Any) -> Buffer:
    return after(situation, *read_answer(situation, answer))[0]


class PerBuffer(Generic[Found]):
    """Remembers `work_out(situation)` for as long as the same buffer is presented."""

    def __init__(self, work_out: Callable[[Situation], Found]) -> None:
        self._work_out = work_out
        self._last: tuple[Situation, Found] | None = None

    def __call__(self, situation: Situation) -> Found:
        last = self._last
        # The room and the units tell apart the empty buffers of different episodes.
        if (
            last is None
            or last[0].buffer is not situation.buffer
            or last[0].room != situation.room
            or last[0].units is not situation.units
        ):
            last = self._last = situation, self._work_out(situation)
        return last[1]


@PerBuffer
def _buffer_table(situation: Situation) -> np.ndarray:
    return as_table(situation.buffer)


def candidate_table(situation: Situation) -> np.ndarray:
    """The candidates as an array, with a row of size and value for each."""
    return np.concatenate([_buffer_table(situation), [situation.item]])


def flags_for(items: Iterable[Item], kept: Iterable[Item]) -> list[bool]:
    """Mark which of `items` make up `kept`. Among equal items, the first are marked."""
    unmatched, flags = list(kept), []
    for item in items:
        flags.append(item in unmatched)
        if flags[-1]:
            unmatched.remove(item)
    return flags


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


def rounded_up(ratio: Any) -> float:
    """The least float that is not below an exact ratio, so that a stated guarantee holds."""
    near = float(ratio)
    while near < math.inf and ratio > Fraction(near):
        near = math.nextafter(near, math.inf)
    return near


def check_trusted_opt(problem: Problem, alg: int, opt: int) -> None:
    if alg > opt and not problem.augmented:
        raise InputError(
            f"a policy packed {alg}, more than the optimum of {opt} that came with the instance; "
            "that figure is wrong, so let bufknap solve the instance"
        )
