"""Re-solving over sampled futures, after Vera and Banerjee (arXiv 1901.05028)."""

import math
from itertools import chain

import numpy as np

from baselines.planning.forecast import Forecast
from baselines.planning.kernels import DENSITY, SIZE, MoveOptions, best_move
from baselines.planning.past import PastItems, past_episodes, warn_of_other_lengths
from bufknap_env import Opponent, Problem, Situation, make_opponent
from bufknap_env.basics.limits import MAX_TOTAL
from bufknap_env.opponents.arrivals import Arrivals, Countdown
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.policies.counting import Counting
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.problem.rules import as_flags, total_size

# Hindsight flatters waiting and needs no spare room, unlike any online policy. So each future loses
# a random share of its items and, without eviction, of that room. These are the largest shares:
# first where densities differ widely, then where they are alike.
_THINNING = (0.35, 1.0)
_THINNING_WITH_EVICTION = (0.0, 0.7)
_WASTE = (1.3, 0.2)
# A trifling gain is no reason to give up denser items: few futures miss the rare large loss.
_DENSITY_HEAD_START = (3e-4, 0.0)


class Planner(Counting):
    """Takes the move with the best mean hindsight value over sampled futures.

    Futures are drawn from the items seen so far and, if there is one, from `opponent`'s training
    episodes. How many come follows from the announced length, or else from the clock, or else from
    the past's lengths. Nothing is carried from one episode to the next.
    """

    def __init__(self, problem: Problem, opponent: OpponentLike | None = None) -> None:
        source = None if opponent is None else make_opponent(opponent, problem)
        past = past_episodes(source, problem) if source else []
        self._past, self.needs_length = PastItems(past) if past else None, not past
        self.seen_items = source and SeenItems.of(source.traits().given)
        self._lengths = [len(each.items) for each in past]
        self._arrivals = Arrivals.of(past[::-1])
        super().__init__()

    def reset(self, rng: object = None) -> None:
        super().reset()
        self._forecast = Forecast(self._past)
        self._countdown = self._arrivals and Countdown(self._arrivals)
        self._seed = 0

    def check_use(self, problem: Problem, opponent: Opponent | None, announce: bool) -> None:
        if opponent and not (announce or (self._arrivals and opponent.traits().has_clock)):
            warn_of_other_lengths("planner", problem, self._lengths, opponent)

    def keep(self, situation: Situation) -> list[bool]:
        situation = self.count(situation)
        size, value = situation.item
        share, self._forecast.length = size / situation.capacity, self.length
        if self._countdown and situation.elapsed is not None:
            self._forecast.by_clock = self._countdown.note(situation.elapsed)
        knapsack = situation.capacity * float(situation.units.size)
        self._forecast.observe(share, situation.density * knapsack)
        self._seed = hash((self._seed, share))
        fits = situation.fits
        has_choice = not fits if situation.problem.removable else fits
        if value == 0 or not has_choice:
            return as_flags(situation, fits and value > 0)
        return self._plan(situation)

    def _plan(self, situation: Situation) -> list[bool]:
        # Future sizes are drawn in whole steps. A file's decimals must not set how fine those are.
        finer = 10 ** max(0, 12 - len(str(situation.capacity))) if situation.units.size != 1 else 1
        problem, capacity = situation.problem, situation.capacity * finer
        limit = min(problem.buffer_limit(capacity), MAX_TOTAL)
        table = np.fromiter(chain.from_iterable(situation.candidates), np.int64)
        sizes = table[::2] * finer
        densities = table[1::2] / table[::2] * float(situation.units.value / finer)
        order = np.lexsort((sizes, -densities))
        candidates = np.empty((len(order), 2))
        candidates[:, DENSITY], candidates[:, SIZE] = densities[order], sizes[order]
        flatness = 1.0 if problem.proportional else self._forecast.flatness()
        handicap = _handicap(situation, flatness)
        futures = self._forecast.futures(capacity, problem.proportional, *handicap)
        decision = MoveOptions(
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
