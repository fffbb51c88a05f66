"""Algorithm 4 (Theorem 5.5)."""

from collections.abc import Container, Iterable, Sequence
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
def _merits(situation: Situation) -> list[float]:
    """Each held item's density. Where all are equal, the smaller item has the higher merit."""
    if situation.problem.proportional:
        return [1 / size for size, _ in situation.buffer]
    return [value / size for size, value in situation.buffer]


@PerBuffer
def _least_merit(situation: Situation) -> float:
    return min(_merits(situation), default=0.0)


def is_least_wanted(situation: Situation) -> bool:
    """Whether the buffer fits as it is, and the item comes after all of it in order of density."""
    problem, _, _, (size, value) = situation
    merit = (1 if problem.proportional else value) / size
    return merit < _least_merit(situation) and situation.room >= 0


def refill_by_density(situation: Situation) -> list[bool]:
    """Go through the candidates densest first, and keep each that still fits."""
    fits = situation.fits
    if fits or is_least_wanted(situation):
        return as_flags(situation, fits)
    return fill_by_density(situation)


def fill_by_density(
    situation: Situation, required: Iterable[int] = (), preferred: Sequence[bool] | None = None
) -> list[bool]:
    """Keep the `required` candidates, then by density all that fit, the `preferred` ones first."""
    candidates = situation.candidates
    secured: set[int] = set()
    if required:
        room = situation.limit
        for index in required:
            if candidates[index][0] <= room and index not in secured:
                secured.add(index)
                room -= candidates[index][0]
    doubtful, room = in_doubt(situation, secured, preferred)
    if len(doubtful) > 1:
        doubtful = densest_first(candidates, sorted(doubtful))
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
    problem, _, buffer, (size, value) = situation
    merits = [*_merits(situation), (1 if problem.proportional else value) / size]
    order = sorted(range(len(merits)), key=merits.__getitem__)
    if preferred is not None:
        order.sort(key=preferred.__getitem__)
    doubtful, last, room = [], None, situation.room - size
    for index in order:
        # Floats may make two densities equal but never swap them, so equal ones join together.
        if room >= 0 and merits[index] != last:
            break
        if index not in secured:
            doubtful.append(index)
            room += buffer[index][0] if index < len(buffer) else size
            last = merits[index]
    return doubtful, room


def densest_first(items: Sequence[Item], indices: list[int]) -> list[int]:
    """Order `indices` exactly by falling density, and equal densities by rising size."""
    if len(indices) < 2:
        return indices
    return sorted(indices, key=lambda index: (-density_rank(items[index]), items[index][0]))
