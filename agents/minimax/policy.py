"""The policy that moves to the position with the highest estimated value."""

import copy
import heapq
import math
from collections.abc import Callable
from itertools import chain

import numpy as np

from agents.minimax.lookahead import Lookahead
from agents.minimax.positions import (
    CAPACITY,
    COUNT,
    HELD,
    MOST_HELD,
    SIZES,
    TOTALS,
    advance,
    openings,
)
from baselines.paper.density_greedy import fill_by_density
from bufknap_env import InputError, Instance, Problem, Situation
from bufknap_env.analysis.last_item import best_last_size
from bufknap_env.basics.limits import MAX_TOTAL
from bufknap_env.offline.subset_sums import fullest_in_any_order
from bufknap_env.playing.game import play
from bufknap_env.problem.rules import Answer, as_flags, checked

_NARROWEST_BEAM, _WIDEST_BEAM, _DEEPEST_BEAM = 8, 4000, 16
_MOST_REPLIES = 10_000


def check_variant(problem: Problem) -> None:
    if not (problem.proportional and problem.removable) or problem.augmented:
        raise InputError(
            f"minimax is for proportional, removable items, and this problem is {problem}; give "
            "--proportional, or else train with --adversarial 0.8, or with --guard for a proof"
        )


class MinimaxPolicy:
    """It remembers the totals that the episode's items can pack, so it needs `reset`."""

    deterministic = True

    def __init__(
        self, values: Callable[[np.ndarray], np.ndarray], problem: Problem, cap: float
    ) -> None:
        self._values, self.problem, self._cap = values, problem, cap
        self._replies: dict[tuple[object, ...], int] = {}
        self.reset()

    def reset(self, rng: object = None) -> None:
        self._position, self._capacity = openings(1), CAPACITY

    def keep(self, situation: Situation) -> Answer:
        situation = checked(situation)
        check_variant(situation.problem)
        scale = -(-CAPACITY // situation.capacity)  # so that a step is as small as in training
        position = self._with_capacity(situation.capacity * scale)
        item = np.array([situation.item[0] * scale])
        answer = as_flags(situation, True) if situation.fits else self._move(situation, scale)
        position[0, HELD] = 0  # only the totals are carried over
        self._position = advance(position, item, np.zeros_like(item), self._capacity)
        return answer

    def _move(self, situation: Situation, scale: int) -> list[bool]:
        sizes, capacity = [size for size, _ in situation.candidates], situation.capacity
        enough = math.ceil(self._cap * self._capacity / scale)
        if packing := fullest_in_any_order(sizes, capacity, enough):
            return fill_by_density(situation, packing)
        groups, position = _grouped(sizes[:-1]), self._position
        position[0, HELD] = len(groups)
        position[0, SIZES : SIZES + len(groups)] = [size * scale for size, _ in groups]
        limit = min(situation.limit * scale, MAX_TOTAL)
        kept = self._best_reply(position, sizes[-1] * scale, limit)
        slots = [*(group for _, group in groups), [len(sizes) - 1]]
        chosen = (slot for bit, group in enumerate(slots) if kept >> bit & 1 for slot in group)
        return fill_by_density(situation, chosen)

    def _best_reply(self, position: np.ndarray, item: int, limit: int) -> int:
        """A search plays the same openings again and again, so replies are remembered."""
        row = position[0]
        held, totals = row[SIZES : SIZES + row[HELD]], row[TOTALS : TOTALS + row[COUNT]]
        key = held.tobytes(), totals.tobytes(), item, limit, self._capacity
        if (kept := self._replies.get(key)) is None:
            if len(self._replies) >= _MOST_REPLIES:
                self._replies.clear()
            lookahead = Lookahead(self._values, limit, self._cap, self._capacity)
            kept = self._replies[key] = int(lookahead.moves(position, np.array([item]))[0])
        return kept

    def _with_capacity(self, capacity: int) -> np.ndarray:
        """The position, in the steps that `LiveBuffer` may just have changed."""
        if capacity != self._capacity:
            totals = self._position[0, TOTALS : TOTALS + self._position[0, COUNT]]
            totals[:] = [total * capacity // self._capacity for total in totals.tolist()]
            self._capacity = capacity
        return self._position

    def own_attacks(self, trials: int, seed: int) -> list[Instance]:
        """The worst sequences that beams through its own values find, from each count of dust."""
        problem, cost = self.problem, max(1, float(self.problem.R) - 1) ** 2  # of a position
        width = min(_WIDEST_BEAM, 1 + int(0.4 * trials / cost))
        lookahead, found = Lookahead(self._values, problem.buffer_limit(CAPACITY), self._cap), []
        rng, narrow = np.random.default_rng(seed), width // (2 * MOST_HELD)
        dusty = range(1, MOST_HELD + 1) if narrow >= _NARROWEST_BEAM else ()
        beams = [lookahead.beam(width - narrow * len(dusty), _DEEPEST_BEAM, rng)]
        beams += [lookahead.beam(narrow, _DEEPEST_BEAM, rng, dust) for dust in dusty]
        for sizes in chain(*beams):
            buffer = play(self, problem, Instance(CAPACITY, zip(sizes, sizes, strict=True))).buffer
            last = best_last_size(sizes, [size for size, _ in buffer], CAPACITY)[1]
            found.append(Instance(CAPACITY, [(size, size) for size in (*sizes, last) if size]))
        return found

    def __deepcopy__(self, memo: dict[int, object]) -> "MinimaxPolicy":
        twin = copy.copy(self)  # a batch makes one for every row, and the network never changes
        twin._position = self._position.copy()
        return twin


def _grouped(sizes: list[int]) -> list[tuple[int, list[int]]]:
    """Sizes with their slots, ascending. While there are too many, the two smallest become one."""
    groups = sorted((size, [slot]) for slot, size in enumerate(sizes))
    while len(groups) > MOST_HELD:
        (size, slots), (more, others) = heapq.heappop(groups), heapq.heappop(groups)
        heapq.heappush(groups, (size + more, slots + others))
    return sorted(groups)
