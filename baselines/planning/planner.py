"""Re-solving over sampled futures, after Vera and Banerjee (arXiv 1901.05028)."""

import math
from itertools import chain

import numpy as np

from baselines.planning.forecast import Forecast
from baselines.planning.kernels import DENSITY, SIZE, Decision, best_move
from baselines.planning.past import Past, past_episodes
from bufknap_env import Problem, Situation, make_opponent
from bufknap_env.basics.limits import MAX_TOTAL, whole_number
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.problem.rules import total_size

# Hindsight flatters waiting and needs no spare room, unlike any online policy. So each future loses
# a random share of its items and, without eviction, of that room. These are the largest shares:
# first where densities differ widely, then where they are alike.
_THINNING = (0.35, 1.0)
_THINNING_WITH_EVICTION = (0.0, 0.7)
_WASTE = (1.3, 0.2)
# A trifling gain is no reason to give up denser items: few futures miss the rare large loss.
_DENSITY_HEAD_START = (3e-4, 0.0)


class Planner:
    """Takes the move with the best mean hindsight value over sampled futures.

    Futures are drawn from the items seen so far and, if there is one, from `opponent`'s training
    episodes. Nothing is carried from one episode to the next, and an episode's moves depend on its
    items alone.
    """

    deterministic = True

    def __init__(self, problem: Problem, opponent: OpponentLike | None = None) -> None:
        past = [] if opponent is None else past_episodes(make_opponent(opponent, problem), problem)
        self._past = Past(past) if past else None
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> None:
        self._forecast = Forecast(self._past)
        self._seed = 0

    def announce(self, length: int) -> None:
        self._forecast.length = whole_number(length, "the announced length")

    def keep(self, situation: Situation) -> list[bool]:
        size, value = situation.item
        share = size / situation.capacity
        self._forecast.observe(share, value / size * situation.capacity)
        self._seed = hash((self._seed, share))
        fits = situation.fits
        if value == 0 or fits == situation.problem.removable:
            return [True] * len(situation.buffer) + [fits and value > 0]
        return self._plan(situation)

    def _plan(self, situation: Situation) -> list[bool]:
        problem, capacity = situation.problem, situation.capacity
        limit = min(situation.limit, MAX_TOTAL)
        table = np.fromiter(chain.from_iterable(situation.candidates), np.int64)
        sizes = table[::2]
        densities = table[1::2] / sizes
        order = np.lexsort((sizes, -densities))
        candidates = np.empty((len(order), 2))
        candidates[:, DENSITY], candidates[:, SIZE] = densities[order], sizes[order]
        flatness = 1.0 if problem.proportional else self._forecast.flatness()
        handicap = _handicap(situation, flatness)
        futures = self._forecast.futures(capacity, problem.proportional, *handicap)
        decision = Decision(
            candidates=candidates,
            sizes=sizes[order],
            arriving=int(order.argmax()),
            removable=problem.removable,
            capacity=float(limit if problem.augmented else capacity),
            limit=limit,
            largest=float(capacity),
            head_start=_between(_DENSITY_HEAD_START, flatness),
        )
        keep = np.empty(len(order), dtype=bool)
        keep[order] = best_move(decision, futures, self._seed)
        return keep.tolist()


def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


def _handicap(situation: Situation, flatness: float) -> tuple[float, float]:
    """The most that a future loses of its items, and of the spare room."""
    problem, capacity, limit = situation.problem, situation.capacity, situation.limit
    thinning = _between(_THINNING_WITH_EVICTION if problem.removable else _THINNING, flatness)
    # Among small items an online policy does nearly as well as hindsight.
    largest = max(situation.item[0], situation.buffer[-1][0] if situation.buffer else 0)
    thinning *= min(1.0, 2 * math.sqrt(largest / capacity))
    if problem.removable or problem.augmented:
        return thinning, 0.0
    # Room that the knapsack cannot use is best spent on insurance against a lean future.
    spare = limit - max(total_size(situation.candidates), capacity)
    waste = _between(_WASTE, flatness) * math.sqrt(capacity / max(capacity, 2 * spare))
    return max(thinning, spare / limit), waste
