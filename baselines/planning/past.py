"""What the planner learns from past episodes."""

import math
import warnings
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.heuristics import KeepBest
from baselines.planning.kernels import DENSITY, SIZE
from baselines.planning.levels import fitted_prior
from bufknap_env import Instance, Problem
from bufknap_env.basics.seeds import training_seeds
from bufknap_env.opponents import Opponent
from bufknap_env.opponents.dealing import checked_deal
from bufknap_env.playing.game import sent_to
from bufknap_env.problem.instance import item_table

SERIES = 3  # log density, log size, and how far the density moved from the item before
_MOST_ITEMS, _MOST_EPISODES, _MOST_DUELS = 40_000, 1000, 50
_MOST_PHASES = 20
_OTHER_LENGTH = 1.5  # a factor between mean lengths
ODDS_OF_FALLING = 0.02  # that a stream is sorted, densest first, with nothing to go by
_FALLS_IF_SORTED = 4
_TREND_EVIDENCE = 6.0  # how many times the phases must differ more than chance would have it
_LEAST_DEVIATION = 1e-6


class ItemPool(NamedTuple):
    """Items to draw from, densest first, and how the kernels are to smooth them."""

    items: np.ndarray
    tail: float
    novelty: float
    spread: float


def as_pool(items: np.ndarray, distinct_sizes: int, deviation: float) -> ItemPool:
    """The tail is Hill's estimate from the densest items, drawn toward the usual `deviation`."""
    top = [each for each in items[: 4 + math.isqrt(len(items)), DENSITY].tolist() if each > 0]
    excess = sum(math.log(each / top[-1]) for each in top)
    tail = min(1.0, (excess + 0.6 * deviation) / max(1, len(top)))
    return ItemPool(items, tail, min(1.0, distinct_sizes / len(items)), 1.6 / math.sqrt(len(items)))


def flatness(items: np.ndarray) -> float:
    """The median density over one of the highest."""
    high = float(items[len(items) // 40, DENSITY])
    return float(items[len(items) // 2, DENSITY]) / high if high else 0.0


def past_episodes(opponent: Opponent, problem: Problem, most: int = _MOST_ITEMS) -> list[Instance]:
    """Enough of the opponent's episodes to learn from. Empty ones are left out."""
    found: list[Instance] = []
    items = 0
    for instance in _episodes(opponent, problem):
        if instance.items:
            found.append(instance)
            items += len(instance.items)
        if items >= most or len(found) == _MOST_EPISODES:
            break
    return found


def warn_of_other_lengths(
    name: str, problem: Problem, past: Sequence[int], scored: Opponent
) -> None:
    """For a policy that has only the `past` lengths to tell how many items are left."""
    lengths = [len(each.items) for each in scored.traits().replayed]
    if past and lengths and not (problem.removable or problem.proportional):
        before, now = fmean(past), fmean(lengths)
        if max(before, now) > _OTHER_LENGTH * min(before, now):
            warnings.warn(
                f"these episodes have {now:,.0f} items on average, and the {name} expects "
                f"{before:,.0f} from its past, so it will pace itself badly; announce the length "
                "(--announce), or give it a clock (--time-column and --every)",
                stacklevel=4,
            )


def _episodes(opponent: Opponent, problem: Problem) -> Iterator[Instance]:
    traits = opponent.traits()
    if traits.replayed and not traits.shuffles_items:
        yield from reversed(traits.replayed)  # the latest are most like what follows
        return
    duels = 0
    for seed in training_seeds(0, _MOST_EPISODES):
        dealt = checked_deal(opponent, problem, seed, 0)
        if isinstance(dealt, Instance) or (duels := duels + 1) <= _MOST_DUELS:
            yield sent_to(KeepBest(), problem, (seed, dealt))


class PastItems:
    """Past items by the phase of the episode in which they came, and how episodes differ.

    Sizes are shares of the capacity, and a density is the value of a knapsack full of the item.
    There is one phase only, unless items clearly change in the course of an episode.
    """

    def __init__(self, episodes: Sequence[Instance]) -> None:
        self.lengths = np.sort([len(each.items) for each in episodes])
        # Of a very long episode, an even sample.
        tables = [item_table(each)[:: 1 + len(each.items) // _MOST_ITEMS] for each in episodes]
        counts = np.array([len(table) for table in tables])
        starts = np.cumsum(counts) - counts
        owners = np.repeat(np.arange(len(tables)), counts)
        table = np.concatenate(tables)
        capacities = np.array([each.capacity for each in episodes])[owners]
        sizes = table[:, 0] / capacities
        units = np.array([float(each.value_unit) for each in episodes])[owners]
        densities = table[:, 1] / table[:, 0] * capacities * units
        logs = np.log(np.where(densities > 0, densities, np.nan))
        steps = np.sqrt(np.abs(np.diff(logs, prepend=np.nan)))
        steps[starts] = np.nan
        series = np.column_stack([logs, np.log(sizes), steps])

        changes = np.sign(np.diff(densities, prepend=0.0))
        changes[starts] = 0
        rises, falls = (np.bincount(owners, changes == sign) for sign in (1, -1))
        falling = ((rises == 0) & (falls >= _FALLS_IF_SORTED)).sum()
        self.odds_of_falling = float((falling + ODDS_OF_FALLING) / (1 + (rises > 0).sum()))

        progress = (np.arange(len(table)) - starts[owners] + 0.5) / counts[owners]
        self.phases = min(_MOST_PHASES, int(np.median(counts)))
        phase = (progress * self.phases).astype(int)
        if not any(_trends(column, owners, phase, self.phases) for column in series.T[:2]):
            self.phases, phase = 1, np.zeros_like(phase)
        self.centres = np.column_stack([_means(each, phase, self.phases) for each in series.T])
        residuals = series - self.centres[phase]
        variances = np.column_stack([_means(each**2, phase, self.phases) for each in residuals.T])
        self.deviations = np.sqrt(variances) + _LEAST_DEVIATION
        standard = residuals / self.deviations[phase]
        # Where the phase explains much, an episode's first items say little of its last ones.
        trend = self.centres[:, :2].var(axis=0)
        self.exchangeable = float(min(1 - trend / (trend + self.deviations[:, :2].mean(0) ** 2)))

        self.prior, shrinkage = fitted_prior(np.split(standard, starts[1:]))
        levels = shrinkage * _means(standard[:, 0], owners, len(tables))
        densities = densities * np.exp(-levels[owners] * self.deviations[phase, 0])
        order = np.lexsort((np.random.default_rng(0).random(len(table)), -densities))
        self._items = np.column_stack([densities, sizes])[order]
        self._phase, self.flatness = phase[order], flatness(self._items)
        self._ahead: dict[int, tuple[ItemPool, float, float]] = {}

    def phase_of(self, position: int, length: float) -> int:
        return min(self.phases - 1, int((position + 0.5) / length * self.phases))

    def ahead(self, phase: int) -> tuple[ItemPool, float, float]:
        """The items from `phase` on, and the centre and the deviation of their log densities."""
        if phase not in self._ahead:
            items = self._items[self._phase >= min(phase, self._phase.max())]
            centre, deviation = self.centres[phase:, 0].mean(), self.deviations[phase:, 0].mean()
            source = as_pool(items, len(np.unique(items[:, SIZE])), deviation)
            self._ahead[phase] = source, centre, deviation
        return self._ahead[phase]


def _means(numbers: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Each group's mean without the NaNs. A group that has no number gets the mean of all."""
    known = ~np.isnan(numbers)
    totals, sizes = (np.bincount(groups[known], part, count) for part in (numbers[known], None))
    overall = totals.sum() / max(1, sizes.sum())
    return np.where(sizes > 0, totals / np.maximum(sizes, 1), overall)


def _trends(numbers: np.ndarray, owners: np.ndarray, phase: np.ndarray, phases: int) -> bool:
    """Whether the episodes agree on a course over the phases: an analysis of variance."""
    episodes = owners[-1] + 1
    if episodes < 4 or phases < 2:
        return False
    centred = numbers - _means(numbers, owners, episodes)[owners]
    cells = _means(centred, owners * phases + phase, episodes * phases).reshape(episodes, phases)
    by_chance = cells.var(axis=0, ddof=1).mean() / episodes
    return bool(cells.mean(axis=0).var() > _TREND_EVIDENCE * by_chance + _LEAST_DEVIATION**2)
