"""The guard's rule for general, removable items. docs/theory/guard.md proves it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress

from baselines.paper.density_greedy import densest_first, fill_by_density
from bufknap_env import Item, Situation, optimum
from bufknap_env.offline.screening import FEW_TO_SCREEN, in_no_best_packing
from bufknap_env.problem.instance import density_rank
from bufknap_env.problem.rules import candidate_table, total_size

_Density = tuple[int, int]  # numerator and denominator, as Fraction is too slow for training


class LevelRule:
    """A buffer's level is the highest density of lost items that it can make up for.

    A move is safe if it does not lower the level and drops nothing denser than the new one. That
    guarantees `slack / share`, where levels are first rounded up by a factor of `slack` at most.
    """

    def __init__(self, share: Fraction, slack: Fraction) -> None:
        self._share = share.as_integer_ratio()
        self._slack = slack
        self._rounds = slack > 1

    def correct(self, situation: Situation, keep: list[bool]) -> list[bool]:
        _, capacity, buffer, _ = situation
        candidates = situation.candidates
        legal = total_size(compress(candidates, keep)) <= situation.limit
        if legal and (all(keep) or self._drops_only_the_useless(situation, keep)):
            return keep
        level = self.level(buffer, capacity)
        if legal and self._is_safe(situation, keep, level):
            return keep

        # The best packing comes first, as giving it up is what costs on average.
        order = densest_first(candidates, [*range(len(candidates))])
        packing = optimum(candidates, capacity).indices
        dense = [index for index in order if not _above(level, candidates[index][::-1])]
        move = fill_by_density(situation, [*packing, *dense], preferred=keep)
        if self._is_safe(situation, move, level):
            return move
        # That fails only if the dense items fill the share, and then they are safe by themselves.
        part, whole = self._share
        prefix, size = [], 0
        for index in dense:
            if size * whole < part * capacity:
                prefix.append(index)
                size += candidates[index][0]
        return fill_by_density(situation, [*prefix, *packing], preferred=keep)

    def level(self, items: Sequence[Item], capacity: int) -> _Density:
        return _level(tuple(sorted(items)), capacity, *self._share)

    def _drops_only_the_useless(self, situation: Situation, keep: list[bool]) -> bool:
        """Whether a move is safe for reasons that need no best packing.

        If the items that are denser than all it drops fill the share, it drops nothing as dense as
        the level. If it keeps the best packing too, the level cannot fall.
        """
        candidates, (part, whole) = situation.candidates, self._share
        if len(candidates) <= FEW_TO_SCREEN:
            return False
        dropped = [index for index, stays in enumerate(keep) if not stays]
        bottom, top = max((candidates[index] for index in dropped), key=density_rank)
        denser = sum([size for size, value in situation.buffer if value * bottom > top * size])
        if denser * whole < part * situation.capacity:
            return False
        if all(keep[:-1]):
            return True
        return in_no_best_packing(candidate_table(situation), situation.capacity, dropped)

    def _is_safe(self, situation: Situation, keep: list[bool], before: _Density) -> bool:
        candidates = situation.candidates
        after = before
        if keep[-1] or not all(keep[:-1]):
            after = self.level(list(compress(candidates, keep)), situation.capacity)
        needed = before
        for (size, value), stays in zip(candidates, keep, strict=True):
            if not stays and _above((value, size), needed):
                needed = value, size
        if not _above(needed, after):
            return True
        if not self._rounds:
            return False
        unit = situation.units.density_unit  # the marks are in the data's units
        return Fraction(*needed) * unit <= round_up(Fraction(*after) * unit, self._slack)


@lru_cache(maxsize=4)  # most moves leave the buffer as it is, or as the last move judged it
def _level(items: tuple[Item, ...], capacity: int, part: int, whole: int) -> _Density:
    """The largest λ whose D, the items at least so dense, has s(D) ≥ θ or a small enough gap.

    That is λ(1 − s(D)) ≤ (1/θ − 1) ALG, where θ is the share, `part / whole`.
    """
    credit = (whole - part) * optimum(items, capacity).value
    held, last = 0, (1, 0)
    dense = [item for item in items if credit * item[0] <= item[1] * part * capacity]  # may be in D
    for size, value in sorted(dense, key=density_rank, reverse=True):
        if credit * size > value * part * (capacity - held):
            break
        held, last = held + size, (value, size)
        if held * whole >= part * capacity:
            return last
    affordable = credit, part * (capacity - held)
    return last if _above(affordable, last) else affordable


def _above(first: Sequence[int], second: Sequence[int]) -> bool:
    return first[0] * second[1] > second[0] * first[1]


def round_up(number: Fraction, slack: Fraction) -> Fraction:
    """The next mark at or above `number`, on a fixed scale whose marks are within `slack` times."""
    if number == 0:
        return number
    base = max(2, math.floor(slack))
    power = Fraction(base) ** (math.floor(math.log(number, base)) + 1)
    while power > number:
        power /= base
    steps = math.ceil((number / power - 1) / (slack - 1))
    return power * min(Fraction(base), 1 + steps * (slack - 1))
