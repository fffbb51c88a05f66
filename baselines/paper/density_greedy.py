"""Algorithm 4 (Theorem 5.5)."""

from bisect import insort
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction

from baselines.paper.algorithm import Algorithm
from baselines.paper.greedy import greedy_share
from bufknap_env import Item, Problem, Situation
from bufknap_env.problem.instance import density_rank
from bufknap_env.problem.rules import PerBuffer, as_flags, checked, total_size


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


def _merits(problem: Problem, items: Sequence[Item]) -> list[float]:
    """Of equally dense items, the smaller is the more wanted."""
    if problem.proportional:
        return [-size for size, _ in items]
    return [value / size for size, value in items]


@PerBuffer
def _ranking(situation: Situation) -> tuple[list[float], list[int], int]:
    """The merit of each held item, the slots from the least merit up, and the size held."""
    merits = _merits(situation.problem, situation.buffer)
    return merits, sorted(range(len(merits)), key=merits.__getitem__), total_size(situation.buffer)


def refill_by_density(situation: Situation) -> list[bool]:
    """Go through the candidates densest first, and keep each that still fits."""
    if situation.fits:
        return as_flags(situation, True)
    merits, order, _ = _ranking(situation)
    if order and situation.room >= 0:
        [merit] = _merits(situation.problem, [situation.item])
        if merit < merits[order[0]]:
            return as_flags(situation, False)
    return fill_by_density(situation)


def fill_by_density(
    situation: Situation, required: Iterable[int] = (), preferred: Sequence[bool] | None = None
) -> list[bool]:
    """Keep the `required` candidates, then by density all that fit, the `preferred` ones first."""
    candidates = situation.candidates
    secured, room = set[int](), situation.limit
    for index in required:
        if candidates[index][0] <= room and index not in secured:
            secured.add(index)
            room -= candidates[index][0]
    doubtful, room = in_doubt(situation, secured, preferred)
    doubtful = densest_first(candidates, doubtful)
    if preferred is not None:
        doubtful.sort(key=lambda index: not preferred[index])
    keep = [True] * len(candidates)
    for index in doubtful:
        if candidates[index][0] <= room:
            room -= candidates[index][0]
        else:
            keep[index] = False
    return keep


def in_doubt(
    situation: Situation, secured: Container[int] = (), preferred: Sequence[bool] | None = None
) -> tuple[list[int], int]:
    """The least wanted candidates, as many as make room for all the others, and the room left."""
    candidates = situation.candidates
    merits, order, held = _ranking(situation)
    merits, order = merits + _merits(situation.problem, [situation.item]), order.copy()
    insort(order, len(order), key=merits.__getitem__)
    if preferred is not None:
        order.sort(key=preferred.__getitem__)
    doubtful, last, room = [], None, situation.limit - held - situation.item[0]
    for index in order:
        # Floats may make two densities equal but never swap them, so equal ones join together.
        if room >= 0 and merits[index] != last:
            break
        if index not in secured:
            doubtful.append(index)
            room, last = room + candidates[index][0], merits[index]
    return sorted(doubtful), room


def densest_first(items: Sequence[Item], indices: list[int]) -> list[int]:
    """Order `indices` exactly by falling density, and equal densities by rising size."""
    if len(indices) < 2:
        return indices
    return sorted(indices, key=lambda index: (-density_rank(items[index]), items[index][0]))
