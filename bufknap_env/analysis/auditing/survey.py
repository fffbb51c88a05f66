"""A policy's exact worst case over all sequences, of any length, from a finite set of items."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bufknap_env.analysis.auditing.optimal_packings import BUFFER, VALUE, mark, path_to
from bufknap_env.analysis.move_table import UNEXPLORED, MoveTable
from bufknap_env.analysis.report import shown_ratio
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_CAPACITY, check_totals, whole_number
from bufknap_env.basics.version import VERSION
from bufknap_env.playing.game import play_many
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item, check_proportional, item_table
from bufknap_env.problem.rules import competitive_ratio, packed_value
from bufknap_env.problem.variant import Problem

DEFAULT_STATES = 100_000
_MOST_ITEMS = 100_000
_MOST_CELLS = 10**8  # of each table, which keeps an audit under about 2.5 GB
_MOST_NODES = 25_000_000


class NotAuditable(InputError):
    """The policy's moves depend on more than the buffer and the item."""


@dataclass(frozen=True, repr=False)
class Audit:
    """What `audit` found.

    Attributes:
        witness: The episode of a shortest sequence with the worst ratio found.
        exhaustive: Every buffer that the policy can reach was explored, so no sequence is worse.
        states: How many buffers were explored.
    """

    witness: Episode
    exhaustive: bool
    states: int

    @property
    def ratio(self) -> Fraction | float:
        """The witness's OPT/ALG as an exact fraction, or infinity."""
        return self.witness.ratio

    def __repr__(self) -> str:
        witness, sure = self.witness, "exact" if self.exhaustive else "or more (not exhaustive)"
        items = [size if witness.problem.proportional else (size, v) for size, v in witness.items]
        return (
            f"<Audit: worst OPT/ALG {shown_ratio(self.ratio)} {sure}, in {self.states:,} buffers; "
            f"witness {reprlib.repr(items)} at capacity {witness.capacity}>"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": "bufknap-audit",
            "version": 2,
            "bufknap_version": VERSION,
            "problem": self.witness.problem.to_dict(),
            "ratio": str(self.ratio),
            "exhaustive": self.exhaustive,
            "states": self.states,
            "capacity": self.witness.capacity,
            "items": [list(item) for item in self.witness.items],
            "alg": self.witness.alg,
            "opt": self.witness.opt,
        }


def default_grid(problem: Problem, grid: int | None, min_size: int | None) -> tuple[int, int]:
    """Fill in a grid and a smallest size that take seconds at R up to 1.5."""
    if grid is None:
        grid = 50 if problem.proportional else 10
    return grid, max(1, grid // 5) if min_size is None else min_size


def grid_items(
    problem: Problem, grid: int, min_size: int = 1, values: Sequence[int] | None = None
) -> list[Item]:
    """The items of a grid, for `audit`.

    Args:
        problem: If it is proportional, each size has only one value.
        grid: The largest size, which is usually the capacity.
        min_size: The smallest size. Every whole size between the two is included.
        values: In a general problem, each size comes with each of these. The default is 1, and a
            quarter, a half and all of `grid`.
    """
    grid = whole_number(grid, "the grid", 1, MAX_CAPACITY)
    sizes = range(whole_number(min_size, "the smallest size", 1, grid), grid + 1)
    levels = sorted(set(values or (1, max(1, grid // 4), max(1, grid // 2), grid)))
    if problem.proportional and values:
        raise InputError("a proportional item's value is its size; leave the values out")
    _check_item_count(len(sizes) * (1 if problem.proportional else len(levels)))
    if problem.proportional:
        return [Item(size, size) for size in sizes]
    return [Item(size, value) for size in sizes for value in levels]


def audit(
    policy: Policy,
    problem: Problem,
    capacity: int,
    items: Iterable[tuple[int, int]],
    *,
    max_states: int = DEFAULT_STATES,
    on_states: Callable[[int], object] | None = None,
) -> Audit:
    """Find a policy's worst OPT/ALG over all sequences, of any length, from a set of items.

    Args:
        policy: It must be deterministic, and depend on the buffer and the item alone.
        problem: The rules.
        capacity: The knapsack's.
        items: Pairs of a size and a value, each of which may come any number of times. `grid_items`
            makes a usual set.
        max_states: After so many buffers the audit ends with the worst found so far.
        on_states: Is told how many buffers were just explored.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem, audit, grid_items

        problem = Problem(R=1.25, proportional=True)
        found = audit(baselines.make("paper", problem), problem, 20, grid_items(problem, 20, 5))
        assert found.exhaustive and found.ratio <= 2**0.5
        ```
    """
    survey = Survey(policy, problem, Instance(capacity, items), max_states, on_states)
    instance, ratio = next(survey.worst_first())
    can = Abilities.of(policy)
    if can.weights and can.check_use:  # an audit takes a baseline as it is, on no stream
        can.check_use(problem, None, False)
    [witness] = play_many(policy, problem, instance, [0])
    if witness.ratio < ratio or (survey.exhaustive and witness.ratio != ratio):
        raise _inconsistent()
    return Audit(witness, survey.exhaustive, len(survey.buffers))


class Survey:
    """Every buffer that a policy reaches, and the best OPT that can go with each."""

    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        stock: Instance,
        max_states: int,
        on_states: Callable[[int], object] | None = None,
    ) -> None:
        if Abilities.of(policy).reset:
            raise NotAuditable(
                f"{type(policy).__name__} has reset(), so it has memory or tosses coins, and the "
                "audit covers only policies that depend on the buffer and the item alone; "
                "search for its worst case with `bufknap evaluate --worst-case`"
            )
        if problem.proportional:
            check_proportional(stock)
        self.policy, self.problem, self.capacity = policy, problem, stock.capacity
        self.items = sorted(set(stock.items))
        _check_item_count(len(self.items))
        whole_number(self.capacity, "an audit's capacity", 1, _MOST_CELLS // 1000)
        check_totals(0, [value * (self.capacity // size) for size, value in self.items])
        room = _MOST_CELLS // max(self.capacity + 1, len(self.items))
        stock = Instance(self.capacity, self.items)
        most = min(whole_number(max_states, "max_states", 1), room)
        table = MoveTable(policy, problem, self.capacity, self.items, most)
        while asked := table.extend(most):
            if on_states:
                on_states(asked)
        if not table.is_repeatable():
            raise _inconsistent()
        moves, self.buffers = table.moves(), table.buffers
        most_nodes = min(_MOST_NODES, 64 * moves.shape[0] * (self.capacity + 1))
        self._nodes, settled = mark(moves, item_table(stock), self.capacity, most_nodes)
        self.exhaustive = settled and not (moves == UNEXPLORED).any()

    def worst_first(self) -> Iterator[tuple[Instance, Fraction | float]]:
        """For each final buffer, a shortest sequence with its worst ratio."""
        buffers, values = self._nodes[:, BUFFER], self._nodes[:, VALUE]
        best = np.zeros(len(self.buffers), dtype=np.int64)
        np.maximum.at(best, buffers, values)
        packed = [packed_value(self.problem, self.capacity, buffer) for buffer in self.buffers]
        # Against ALG = 0, any value at all is as bad as the best.
        enough = np.where(packed, best, np.minimum(best, 1))
        tops = np.flatnonzero(values >= enough[buffers])
        ends = np.sort(tops[np.unique(buffers[tops], return_index=True)[1]]).tolist()
        ratios = {
            node: competitive_ratio(int(values[node]), packed[buffers[node]]) for node in ends
        }
        for node in sorted(ends, key=ratios.__getitem__, reverse=True):  # stable: shortest first
            path = [self.items[index] for index in path_to(self._nodes, node)]
            yield Instance(self.capacity, path), ratios[node]


def _inconsistent() -> NotAuditable:
    return NotAuditable(
        "the policy answered the same situation in two ways, so it has memory or tosses coins; "
        "give it a reset(rng) method, and search with `bufknap evaluate --worst-case`"
    )


def _check_item_count(count: int) -> None:
    if not 1 <= count <= _MOST_ITEMS:
        raise InputError(
            f"the audit has {count:,} different items; give it from 1 to {_MOST_ITEMS:,}, "
            "as with a coarser grid"
        )
