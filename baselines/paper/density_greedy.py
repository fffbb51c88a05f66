"""Algorithm 4 (Theorem 5.5)."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from operator import truediv

from baselines.paper.algorithm import Algorithm
from baselines.paper.greedy import greedy_share
from bufknap_env import Item, Problem, Situation
from bufknap_env.problem.instance import density_rank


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
        candidates = situation.candidates
        keep = [True] * len(candidates)
        sizes = [item[0] for item in candidates]
        room = situation.limit - sum(sizes)
        if room >= 0:
            return keep
        doubtful = _least_dense(sizes, [item[1] for item in candidates], -room)
        room += sum(sizes[index] for index in doubtful)
        for index in densest_first(candidates, doubtful):
            if sizes[index] <= room:
                room -= sizes[index]
            else:
                keep[index] = False
        return keep


def densest_first(items: Sequence[Item], indices: Iterable[int]) -> list[int]:
    """Order `indices` exactly by falling density, and equal densities by rising size."""
    by_size = sorted(indices, key=items.__getitem__)
    return sorted(by_size, key=lambda index: density_rank(items[index]), reverse=True)


def _least_dense(sizes: list[int], values: list[int], excess: int) -> list[int]:
    """A tail of the density order whose size is `excess` or more, so that all before it fits."""
    # Rounding may make two densities equal but never swaps them, so the cut avoids equal ones.
    densities = list(map(truediv, values, sizes))
    order = sorted(range(len(sizes)), key=densities.__getitem__)
    last = 0.0
    for count, index in enumerate(order):
        if excess <= 0 and densities[index] > last:
            return order[:count]
        excess -= sizes[index]
        last = densities[index]
    return order
