"""Simple rules with no worst-case guarantee, and often a better average than those with one."""

from bisect import insort
from collections.abc import Iterable, Sequence
from fractions import Fraction
from statistics import fmean

import numpy as np

from baselines.paper.density_greedy import densest_first
from baselines.paper.greedy import accept_if_it_fits
from baselines.rule_kernels import NO_PACKING, ROWS, SIZE, VALUE, play_rule
from bufknap_env import (
    InputError,
    Instance,
    Item,
    Policy,
    Problem,
    Situation,
    make_opponent,
    optimum,
)
from bufknap_env.basics.limits import MAX_TOTAL
from bufknap_env.basics.seeds import training_seeds
from bufknap_env.compiled.packing import GAVE_UP, new_work
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.playing.game import Deal, sent_to
from bufknap_env.playing.scoring import WholeInstanceRule, rule_rewards
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.instance import density_rank, item_table
from bufknap_env.problem.rules import total_size
from bufknap_env.problem.tasks import nearest_task

_TUNING_ITEMS = 20_000
_TUNING_QUANTILES = 12


def fill_by_density(
    situation: Situation, required: Iterable[int] = (), preferred: Sequence[bool] | None = None
) -> list[bool]:
    """Keep the `required` candidates, then by density all that fit, the `preferred` ones first."""
    candidates = situation.candidates
    order = densest_first(candidates, range(len(candidates)))
    if preferred is not None:
        order.sort(key=lambda index: not preferred[index])
    keep, room = [False] * len(candidates), situation.limit
    for index in (*required, *order):
        if candidates[index][0] <= room and not keep[index]:
            keep[index] = True
            room -= candidates[index][0]
    return keep


class KeepBest(WholeInstanceRule):
    """Holds the best packing of the buffer plus the item, and fills the rest by density.

    Where nothing can be evicted, it accepts an item that fits and improves the best packing.
    """

    def keep(self, situation: Situation) -> list[bool]:
        problem = situation.problem
        room = situation.limit if problem.augmented else situation.capacity
        if problem.removable and not situation.fits:
            return fill_by_density(situation, optimum(situation.candidates, room).indices)
        keep = accept_if_it_fits(situation)
        if keep[-1] and not problem.removable:
            keep[-1] = (
                optimum(situation.candidates, room).value > optimum(situation.buffer, room).value
            )
        return keep

    def final_buffer(self, problem: Problem, instance: Instance) -> list[list[int]] | None:
        room = problem.buffer_limit(instance.capacity) if problem.augmented else instance.capacity
        return _play_compiled(problem, instance, Fraction(0), room)


class Threshold(WholeInstanceRule):
    """Rejects items below a density. To admit the others it evicts, if it may, the least dense."""

    def __init__(self, density: Fraction) -> None:
        self.density = density

    def keep(self, situation: Situation) -> list[bool]:
        size, value = situation.item
        if value * self.density.denominator < self.density.numerator * size:
            return [True] * len(situation.buffer) + [False]
        if situation.fits or not situation.problem.removable:
            return accept_if_it_fits(situation)
        return fill_by_density(situation)

    def final_buffer(self, problem: Problem, instance: Instance) -> list[list[int]] | None:
        return _play_compiled(problem, instance, self.density, NO_PACKING)


def _play_compiled(
    problem: Problem, instance: Instance, density: Fraction, packing_room: int
) -> list[list[int]] | None:
    limit = problem.buffer_limit(instance.capacity)
    ratio = density.numerator, density.denominator
    if max(limit, *ratio) > MAX_TOTAL:
        return None
    held = np.empty((ROWS, len(instance.items)), dtype=np.int64)
    table = item_table(instance)
    count = play_rule(table, limit, problem.removable, *ratio, packing_room, held, new_work())
    return None if count == GAVE_UP else held[SIZE : VALUE + 1, :count].T.tolist()


class Random(WholeInstanceRule):
    """Accepts on the toss of a coin, and evicts at random, if it may, until the item fits."""

    def __init__(self) -> None:
        self.reset(np.random.default_rng())

    def reset(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def keep(self, situation: Situation) -> list[bool]:
        keep = accept_if_it_fits(situation)
        if self._rng.random() < 0.5:
            keep[-1] = False
        elif not keep[-1] and situation.problem.removable:
            keep[-1] = True
            excess = total_size(situation.candidates) - situation.limit
            for slot in self._evicted(situation.buffer, excess):
                keep[slot] = False
        return keep

    def final_buffer(self, problem: Problem, instance: Instance) -> list[Item]:
        held: list[Item] = []
        room, toss = problem.buffer_limit(instance.capacity), self._rng.random
        for item in instance.items:
            if toss() >= 0.5 and (item[0] <= room or problem.removable):
                room -= item[0]
                if room < 0:
                    for slot in sorted(self._evicted(held, -room), reverse=True):
                        room += held.pop(slot)[0]
                insort(held, item)
        return held

    def _evicted(self, buffer: Sequence[Item], excess: int) -> list[int]:
        slots, count = list(range(len(buffer))), 0
        self._rng.shuffle(slots)
        while excess > 0:
            excess -= buffer[slots[count]][0]
            count += 1
        return slots[:count]


def _threshold(
    problem: Problem, density: float | str | None = None, opponent: OpponentLike | None = None
) -> Threshold:
    if density is None:
        return _tuned_threshold(problem, nearest_task(problem) if opponent is None else opponent)
    try:
        exact = Fraction(str(density))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(-1)
    if exact < 0:
        raise InputError(f"density is {density!r}; give a finite number, at least 0")
    return Threshold(exact)


def _tuned_threshold(problem: Problem, opponent: OpponentLike) -> Threshold:
    """Search the quantiles of the densities on training seeds: coarsely, then near the best."""
    best = Threshold(Fraction(0))
    if problem.proportional:  # all densities are equal
        return best
    source = make_opponent(opponent, problem)
    seeds = training_seeds(0, _TUNING_ITEMS // 10)
    items: list[Item] = []
    distinct: dict[tuple[Item, ...], Deal] = {}
    for seed in seeds:
        deal = seed, checked_deal(source, problem, seed, 0)
        sent = sent_to(best, problem, deal).items
        distinct.setdefault(sent, deal)
        items += sent
        if len(items) >= _TUNING_ITEMS:
            break
    densities = [Fraction(0), *(Fraction(v, s) for s, v in sorted(items, key=density_rank))]
    scores: dict[Fraction, float] = {}

    def best_of(positions: Sequence[int]) -> int:
        for density in {densities[position] for position in positions} - set(scores):
            scores[density] = fmean(rule_rewards(Threshold(density), problem, [*distinct.values()]))
        return max(positions, key=lambda position: scores[densities[position]])

    stride = max(1, len(densities) // _TUNING_QUANTILES)
    position = best_of(range(0, len(densities), stride))
    for _ in range(3):
        stride //= 2
        position = best_of(
            [position, max(0, position - stride), min(len(items), position + stride)]
        )
    return Threshold(densities[position])


HEURISTICS: tuple[Entry[Policy], ...] = (
    Entry("keep-best", lambda problem: KeepBest(), "hold the best packing, fill up by density"),
    Entry("threshold", _threshold, "reject below a density that is tuned on training seeds"),
    Entry("random", lambda problem: Random(), "toss a coin, evict at random"),
)
