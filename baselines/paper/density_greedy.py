"""Algorithm 4 (Theorem 5.5)."""

from collections.abc import Sequence
from fractions import Fraction

from baselines.paper.algorithm import Algorithm
from baselines.paper.greedy import greedy_share
from bufknap_env import Item, Problem, Situation
from bufknap_env.problem.instance import density_rank
from bufknap_env.problem.rules import PerBuffer, as_flags, checked


class DensityGreedy(Algorithm):
    """Refills the buffer densest first. Its ratio is max(2, 1/(R − 1))."""

    name = "density-greedy"
    applies_to = "removable problems"

    @staticmethod
    def covers(problem: Problem) -> bool:
        return problem.removable

    @staticmethod
    def proven_share(problem: Problem) -> Fraction:
        return greedy_share(problem)

    def keep(self, situation: Situation) -> list[bool]:
        return refill_by_density(checked(situation))


@PerBuffer
def _lowest_density(situation: Situation) -> float:
    return min([value / size for size, value in situation.buffer], default=0.0)


def refill_by_density(situation: Situation) -> list[bool]:
    """Go through the candidates densest first, and keep each that still fits."""
    size, value = situation.item
    if situation.fits or (value / size < _lowest_density(situation) and situation.room >= 0):
        return as_flags(situation, situation.fits)
    candidates, room = situation.candidates, situation.room - size
    # Only the least dense are in doubt: as many as make room for all the others. Floats may make
    # two densities equal but never swap them, so equal ones join together.
    densities = [value / size for size, value in candidates]
    doubtful, last = [], 0.0
    for index in sorted(range(len(candidates)), key=densities.__getitem__):
        if room >= 0 and densities[index] > last:
            break
        doubtful.append(index)
        room, last = room + candidates[index][0], densities[index]
    keep = [True] * len(candidates)
    for index in densest_first(candidates, doubtful):
        if candidates[index][0] <= room:
            room -= candidates[index][0]
        else:
            keep[index] = False
    return keep


def densest_first(items: Sequence[Item], indices: list[int]) -> list[int]:
    """Order `indices` exactly by falling density, and equal densities by rising size."""
    if len(indices) < 2:
        return indices
    return sorted(indices, key=lambda index: (-density_rank(items[index]), items[index][0]))
