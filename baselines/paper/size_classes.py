"""The frame of Algorithms 5 to 8: settle for a good packing, and until then go by size class."""

from abc import abstractmethod

from baselines.paper.algorithm import Algorithm
from bufknap_env import Problem, Situation
from bufknap_env.offline.subset_sums import fullest_subset
from bufknap_env.problem.rules import checked

_MOST_CAPACITIES = 1024

Cuts = tuple[int, ...]


class SizeClassAlgorithm(Algorithm):
    """Keeps the largest B' with r ≤ s(B') ≤ 1 if there is one, and asks `choose` otherwise."""

    near_full = False  # as in `fullest_subset`

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem
        self._by_capacity: dict[int, tuple[int, int, Cuts]] = {}

    @abstractmethod
    def cuts(self, capacity: int) -> Cuts:
        """The algorithm's thresholds as integers, each rounded so that comparing stays exact."""

    @abstractmethod
    def choose(self, sizes: list[int], arriving: int, cuts: Cuts) -> list[int]:
        """The positions to keep. `sizes` ascend, include `arriving`, and are all below r."""

    def room(self, capacity: int) -> int:
        """The largest size that B' may have."""
        return capacity

    def goal(self, capacity: int) -> int:
        return (self._by_capacity.get(capacity) or self._work_out(capacity))[0]

    def keep(self, situation: Situation) -> list[bool]:
        _, capacity, buffer, item = checked(situation)
        goal, room, cuts = self._by_capacity.get(capacity) or self._work_out(capacity)
        given = [each[0] for each in buffer]
        held = sum(given)
        given.append(item[0])
        sizes = sorted(given)
        chosen = fullest_subset(sizes, room, goal, self.near_full)
        if chosen is None:
            chosen = self.choose(sizes, item[0], cuts)
        elif held <= room and held > sum([sizes[position] for position in chosen]):
            return [True] * len(buffer) + [False]  # the search was cut short, and found less
        order = sorted(range(len(given)), key=given.__getitem__)
        keep = [False] * len(given)
        for position in chosen:
            keep[order[position]] = True
        return keep

    def _work_out(self, capacity: int) -> tuple[int, int, Cuts]:
        if len(self._by_capacity) >= _MOST_CAPACITIES:
            self._by_capacity.clear()
        known = super().goal(capacity), self.room(capacity), self.cuts(capacity)
        self._by_capacity[capacity] = known
        return known


def is_proportional_removable(problem: Problem) -> bool:
    return problem.proportional and problem.removable


def largest_first(sizes: list[int], room: int) -> list[int]:
    """The positions that a greedy pass over the ascending `sizes`, from the top, fits in `room`."""
    chosen = []
    for position in range(len(sizes) - 1, -1, -1):
        if sizes[position] <= room:
            chosen.append(position)
            room -= sizes[position]
    return chosen
