"""Moving a plan's sizes to a fine grid, by linear programs that keep the shape of its argument.

Floats only propose sizes here. Each proposal is then valued exactly, and kept if it is better.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.last_item import best_last_size
from bufknap_env.analysis.proving.plans import Plan, Sizes, refitted, split_at
from bufknap_env.offline.subset_sums import subset_totals

FINE = 1_000_000
_ROUNDS = 12
_MOST_CELLS = 50_000_000  # a program's rows times its variables
_ROUNDING = 1e-3  # so that a size which the solver finds a hair too low is not rounded down
_REPAIR_WEIGHT = 1000.0

Variables = tuple[int, ...]  # indices into a list of sizes


class Tuned(NamedTuple):
    """Sizes for the variables, with the ratio and the largest buffer for which they force it."""

    ratio: Fraction
    limit: int
    sizes: list[int]


class _Row(NamedTuple):
    """Asks for sum(added) − factor × sum(subtracted) + constant ≥ gain_weight × the gain."""

    added: Variables = ()
    subtracted: Variables = ()
    factor: float = 1.0
    constant: int = 0
    gain_weight: float = 0.0

    def at(self, sizes: Sequence[int]) -> float:
        """Its left side."""
        subtracted = self.factor * sum(_pick(sizes, self.subtracted))
        return self.constant + sum(_pick(sizes, self.added)) - subtracted


class SymbolicPlan:
    """A plan with a variable in place of each item. Its sizes are for a capacity of FINE."""

    def __init__(self, plan: Plan, capacity: int, limit: int) -> None:
        self._coarse: list[int] = []
        self._over_buffer: list[Variables] = []
        self._ends: list[tuple[Variables, Variables]] = []  # the items sent, and the buffer
        self._plan = self._read(plan, limit, (), {}, ())
        self._start = self._valued([size * FINE // capacity for size in self._coarse])

    def tuned(self, R: Fraction) -> Tuned | None:
        """The best sizes found that work for `R`, if any do."""
        limit, best = math.floor(R * FINE), self._start
        for _ in range(_ROUNDS):
            proposal = self._improved(best, best.ratio, limit, widen=False)
            if proposal.limit < limit or (best.limit >= limit and proposal.ratio <= best.ratio):
                break
            best = proposal
        return best if best.limit >= limit else None

    def widened(self, best: Tuned) -> Tuned:
        """Raise the buffer for as long as four decimals of the ratio hold."""
        ratio = Fraction(math.floor(best.ratio * 10**4), 10**4)
        for _ in range(_ROUNDS):
            proposal = self._improved(best, ratio, best.limit, widen=True)
            if proposal.limit <= best.limit or proposal.ratio < ratio:
                break
            best = proposal
        return best

    def plan(self, tuned: Tuned) -> Plan:
        return refitted(_substituted(self._plan, tuned.sizes), tuned.limit)

    def _read(
        self, plan: Plan, limit: int, held: Sizes, named: dict[int, int], sent: Variables
    ) -> Plan:
        # Equal sizes in a buffer share a variable, or the policy would gain replies.
        if plan.item not in held:
            named = named | {plan.item: len(self._coarse)}
            self._coarse.append(plan.item)
        sent = (*sent, named[plan.item])
        for part in split_at((*held, plan.item), limit)[1]:
            self._over_buffer.append(tuple(named[size] for size in part))
        replies: dict[Variables, Plan | None] = {}
        for keep, rest in plan.replies.items():
            kept = tuple(named[size] for size in keep)
            replies[kept] = rest and self._read(rest, limit, keep, named, sent)
            if rest is None:
                self._ends.append((sent, kept))
        return Plan(named[plan.item], replies)

    def _valued(self, sizes: list[int]) -> Tuned:
        ratio = min(
            best_last_size(_pick(sizes, sent), _pick(sizes, held), FINE)[0]
            for sent, held in self._ends
        )
        limit = min(sum(_pick(sizes, part)) for part in self._over_buffer) - 1
        return Tuned(ratio, limit, sizes)

    def _improved(self, start: Tuned, ratio: Fraction, limit: int, *, widen: bool) -> Tuned:
        """Solve one program, whose gain is the ratio's or, with `widen`, the buffer's."""
        # Rounding down costs a sum less than 1 per size, which the constants allow for.
        sizes = list(start.sizes)
        rows = [
            _Row(part, constant=-limit - len(part) - 1, gain_weight=1 if widen else 0)
            for part in self._over_buffer
        ]
        for sent, held in self._ends:
            if last := best_last_size(_pick(sizes, sent), _pick(sizes, held), FINE)[1]:
                sent, held = (*sent, len(sizes)), (*held, len(sizes))
                sizes.append(last)
            opt = _best_packing(sizes, sent)
            rows.append(_Row(subtracted=opt, constant=FINE))
            fitting, overflowing = _split(sizes, held)
            rows += [_Row(part, constant=-FINE - len(part) - 1) for part in overflowing]
            for alg in fitting:
                weight = 0 if widen else sum(_pick(sizes, alg)) / FINE
                rows.append(_Row(opt, alg, float(ratio), -len(opt), weight))
        for each in range(len(sizes)):
            rows += [_Row((each,), constant=-2), _Row(subtracted=(each,), constant=FINE)]
        rows = list(dict.fromkeys(rows))
        if len(rows) * len(sizes) > _MOST_CELLS:
            return start
        return self._valued(_solve(rows, sizes)[: len(start.sizes)])


def _solve(rows: Sequence[_Row], sizes: Sequence[int]) -> list[int]:
    """The variables are how far each size moves, the gain, and how far the start is repaired."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    gain, repair = len(sizes), len(sizes) + 1
    at_start = np.array([row.at(sizes) for row in rows])
    # Rows that start below 0 are lifted to it, and a heavily weighted variable takes that back.
    shortfall = np.minimum(at_start, 0)
    most = max(-shortfall.min(), 1)
    cells = []
    for number, row in enumerate(rows):
        cells += [(number, each, -1.0) for each in row.added]
        cells += [(number, each, row.factor) for each in row.subtracted]
        cells += [(number, gain, row.gain_weight), (number, repair, -shortfall[number] / most)]
    numbers, variables, weights = zip(*cells, strict=True)
    solved = linprog(
        [0] * len(sizes) + [-1, -_REPAIR_WEIGHT],
        A_ub=coo_array((np.array(weights, float), (numbers, variables))),
        b_ub=at_start - shortfall,
        bounds=[(None, None)] * (len(sizes) + 1) + [(None, most)],
    )
    if not solved.success:
        return list(sizes)
    moved = np.floor(solved.x[:gain] + sizes + _ROUNDING)
    return moved.clip(1, FINE).astype(int).tolist()


def _pick(sizes: Sequence[int], variables: Variables) -> Sizes:
    return tuple([sizes[each] for each in variables])


def _best_packing(sizes: Sequence[int], sent: Variables) -> Variables:
    return tuple(sent[position] for position in subset_totals(_pick(sizes, sent), FINE)[1])


def _split(sizes: Sequence[int], held: Variables) -> tuple[list[Variables], list[Variables]]:
    """The selections that fit the knapsack, and the minimal ones that do not."""
    fitting: list[Variables] = []
    overflowing: list[Variables] = []
    for count in range(1, len(held) + 1):
        before = len(fitting)
        for part in combinations(held, count):
            picked = _pick(sizes, part)
            if sum(picked) <= FINE:
                fitting.append(part)
            elif sum(picked) - min(picked) <= FINE:
                overflowing.append(part)
        if len(fitting) == before:
            break
    return fitting, overflowing


def _substituted(shape: Plan, sizes: Sequence[int]) -> Plan:
    replies = {
        tuple(sorted(_pick(sizes, keep))): rest and _substituted(rest, sizes)
        for keep, rest in shape.replies.items()
    }
    return Plan(sizes[shape.item], replies)
