"""The best packing of a list of items."""

from collections.abc import Iterable
from typing import NamedTuple

from bufknap_env.limits import MAX_CAPACITY, checked_pair, whole_number


class Packing(NamedTuple):
    value: int
    indices: tuple[int, ...]


def optimum(items: Iterable[tuple[int, int]], capacity: int) -> Packing:
    """Return a most valuable subset of (size, value) items that fits `capacity`."""
    capacity = whole_number(capacity, "the capacity", 0, MAX_CAPACITY)
    front: list[tuple[int, int, tuple[int, ...]]] = [(0, 0, ())]
    for index, item in enumerate(items):
        size, value = checked_pair(item, index, MAX_CAPACITY)
        grown = [
            (s + size, v - value, (*held, index)) for s, v, held in front if s + size <= capacity
        ]
        merged, front = sorted(front + grown), []
        for state in merged:
            if not front or state[1] < front[-1][1]:
                front.append(state)
    return Packing(-front[-1][1], front[-1][2])
