"""Simple rules with no worst-case guarantee, and often a better average than those with one."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from statistics import fmean

import numpy as np

from baselines.paper.density_greedy import (
    fill_by_density,
    in_doubt,
    is_least_wanted,
    refill_by_density,
)
from bufknap_env import (
    InputError,
    Instance,
    Opponent,
    Policy,
    Problem,
    Situation,
    make_opponent,
    optimum,
)
from bufknap_env.basics.errors import quoted
from bufknap_env.basics.limits import MAX_ITEMS, exact_number
from bufknap_env.basics.seeds import training_seeds
from bufknap_env.offline.screening import FEW_TO_SCREEN, in_no_best_packing
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.opponents.registry import OpponentLike, is_our_adversary
from bufknap_env.playing.game import Deal, Game, sent_to
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.rules import Buffer, as_flags, candidate_table, checked
from bufknap_env.problem.tasks import nearest_task

_TUNING_ITEMS = 20_000
_TUNING_QUANTILES = 12
_RANK_BITS = 300  # enough to tell any two densities apart


class KeepBest:
    """Holds the best packing of the buffer plus the item, and fills the rest by density.

    Where nothing can be evicted, it accepts an item that fits and improves the best packing.
    """

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        problem, fits = situation.problem, situation.fits
        if problem.removable and fits:
            return as_flags(situation, True)
        if not problem.removable and not fits:
            return as_flags(situation, False)
        room = situation.limit if problem.augmented else situation.capacity
        if situation.limit - situation.room + situation.item[0] <= room:  # all of it packs
            return as_flags(situation, situation.item[1] > 0)
        if not problem.removable:
            return as_flags(situation, _improves(situation, room))
        if len(situation.buffer) >= FEW_TO_SCREEN and _density_keeps_the_best(situation, room):
            return refill_by_density(situation)
        best = optimum(situation.candidates, room).indices
        if len(situation.buffer) not in best and is_least_wanted(situation):
            return as_flags(situation, False)
        return fill_by_density(situation, best)


def _density_keeps_the_best(situation: Situation, room: int) -> bool:
    """Whether all that filling by density might drop is sure to be in no best packing."""
    doubtful = [len(situation.buffer)] if is_least_wanted(situation) else in_doubt(situation)[0]
    return in_no_best_packing(candidate_table(situation), room, doubtful)


def _improves(situation: Situation, room: int) -> bool:
    held, before = len(situation.buffer), _best_value(situation.buffer, room)
    if held >= FEW_TO_SCREEN and in_no_best_packing(
        candidate_table(situation), room, [held], before + 1
    ):
        return False
    return _best_value(tuple(sorted(situation.candidates)), room) > before


@lru_cache(maxsize=2)  # the next buffer is this one, or these candidates
def _best_value(items: Buffer, room: int) -> int:
    return optimum(items, room).value


class Threshold:
    """Rejects items below a density. To admit the others it evicts, if it may, the least dense.

    `density` is in the data's own units.
    """

    def __init__(self, density: Fraction, seen_items: SeenItems | None = None) -> None:
        self.density, self.seen_items = density, seen_items

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        (size, value), (top, bottom) = situation.item, self.density.as_integer_ratio()
        up, down = situation.units.ratio
        wanted = value * up * bottom >= top * down * size
        if wanted and situation.problem.removable:
            return refill_by_density(situation)
        return as_flags(situation, wanted and situation.fits)


class Random:
    """Accepts on the toss of a coin, and evicts at random, if it may, until the item fits."""

    def __init__(self) -> None:
        self.reset(np.random.default_rng())

    def reset(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        wanted = self._rng.random() >= 0.5
        if not wanted or situation.fits or not situation.problem.removable:
            return as_flags(situation, wanted and situation.fits)
        keep, slots = [True] * len(situation.candidates), list(range(len(situation.buffer)))
        self._rng.shuffle(slots)
        excess = situation.item[0] - situation.room
        for slot in slots:
            keep[slot] = excess <= 0
            excess -= situation.buffer[slot][0]
        return keep


class SelfTuningThreshold(Threshold):
    """A threshold that was given no density and no data. It tunes itself on the stream it meets.

    Until then, and against our adversaries, that is the stream of the problem's task.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._usual = problem, make_opponent(nearest_task(problem), problem)
        self._stream = self._usual
        super().__init__(_tuned_threshold(problem, self._stream).density)

    def check_use(self, problem: Problem, opponent: Opponent | None, announce: bool) -> None:
        if opponent is None or opponent.traits().given:
            raise InputError(
                "threshold has no density for your own items; make it with opponent=, earlier "
                "episodes to tune on, or with density=, the least value per size to accept"
            )
        stream = self._usual if is_our_adversary(opponent) else opponent
        if stream != self._stream:
            self._stream, self.density = stream, _tuned_threshold(self._problem, stream).density


def _threshold(
    problem: Problem, density: float | str | None = None, opponent: OpponentLike | None = None
) -> Threshold:
    if density is not None:
        exact = exact_number(density)
        if exact is None or exact < 0:
            raise InputError(f"density is {quoted(density)}; give a number from 0 to 1e300")
        return Threshold(exact)
    if problem.proportional:  # all densities are equal
        return Threshold(Fraction(0))
    if opponent is None:
        return SelfTuningThreshold(problem)
    return _tuned_threshold(problem, opponent)


def _tuned_threshold(problem: Problem, opponent: OpponentLike) -> Threshold:
    """Search the quantiles of the densities on training seeds: coarsely, then near the best."""
    accepting_all = Threshold(Fraction(0))
    source = make_opponent(opponent, problem)
    seeds = training_seeds(0, _TUNING_ITEMS // 10)
    densities: list[tuple[int, int]] = []  # numerator and denominator, as Fraction sorts slowly
    distinct: dict[Instance, Deal] = {}
    for seed in seeds:
        deal = seed, checked_deal(source, problem, seed, 0)
        sent = sent_to(accepting_all, problem, deal)
        distinct.setdefault(sent, deal)
        up, down = sent.units.ratio
        densities += [(value * up, size * down) for size, value in sent.items]
        if len(densities) >= _TUNING_ITEMS:
            break
    ranked = [(0, 1), *sorted(densities, key=lambda pair: (pair[0] << _RANK_BITS) // pair[1])]

    rewards: dict[tuple[int, Buffer], float] = {}  # many densities end with the same buffer

    def reward_at(density: Fraction, deal: Deal) -> float:
        seed, dealt = deal
        game = Game(problem, dealt)
        game.advance(Threshold(density), MAX_ITEMS)
        if not isinstance(dealt, Instance) or (seed, game.buffer) not in rewards:
            rewards[seed, game.buffer] = game.result().reward
        return rewards[seed, game.buffer]

    @cache
    def mean_at(density: Fraction) -> float:
        return fmean(reward_at(density, deal) for deal in distinct.values())

    def best_of(positions: Sequence[int]) -> int:
        return max(positions, key=lambda position: mean_at(Fraction(*ranked[position])))

    stride = max(1, len(ranked) // _TUNING_QUANTILES)
    position = best_of(range(0, len(ranked), stride))
    for _ in range(3):
        stride //= 2
        position = best_of(
            [position, max(0, position - stride), min(len(densities), position + stride)]
        )
    return Threshold(Fraction(*ranked[position]), SeenItems.of(source.traits().given))


HEURISTICS: tuple[Entry[Policy], ...] = (
    Entry("keep-best", lambda problem: KeepBest(), "hold the best packing, fill up by density"),
    Entry("threshold", _threshold, "reject below a density that is tuned on training seeds"),
    Entry("random", lambda problem: Random(), "toss a coin, evict at random"),
)
