"""How bad a sequence is: OPT/ALG, or with coins OPT over the mean ALG of many tosses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.intervals import CONFIDENCE, ENOUGH, half_width
from bufknap_env.analysis.report import shown_ratio
from bufknap_env.analysis.searching.mutations import LONGEST
from bufknap_env.analysis.searching.player import Player
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.rules import packed_value

_FEWEST_TOSSES, _GLANCE_TOSSES, _GLANCE_MOVES = 8, 32, 500
_NARROWING = 4  # each heat keeps one in so many cases, and gives them so many times the tosses
_LAST_EFFORT = 32
_FEWEST_FINAL, _MOST_TOSSES = 200, 20_000
_FINAL_MOVES = 30_000  # and one more move per trial


@dataclass(frozen=True, eq=False)
class WorstCase(Episode):
    """What `find_worst_case` found: an `Episode`, equal to the one that `play` gives for its items.

    For a policy with coins, `ratio` is the expected ratio. The moves, `alg` and `reward` are then
    those of one play, with the tosses of `play`'s default seed.

    Attributes:
        expected_alg: The mean ALG of these items over fresh tosses. None without coins.
        interval: The two ends of the 95% interval of the expected ratio. None without coins.
        plays: How many plays `ratio` rests on.
    """

    expected_alg: float | None = None
    interval: tuple[float, float] | None = None
    plays: int = 1

    @property
    def ratio(self) -> Fraction | float:
        """OPT / ALG as an exact fraction, or infinity. With coins it is OPT / E[ALG], a float."""
        if self.expected_alg is None:
            return super().ratio
        return _ratio_of(self.expected_alg / self.opt if self.opt else 1.0)

    def __eq__(self, other: object) -> bool:
        compared = [each.name for each in fields(Episode) if each.compare]
        return isinstance(other, Episode) and all(
            getattr(self, name) == getattr(other, name) for name in compared
        )

    __hash__ = Episode.__hash__


def shown_worst(ratio: Fraction | float, interval: Sequence[float] | None) -> str:
    """A worst ratio, and if it is an expected one, that word and its interval."""
    if interval is None:
        return shown_ratio(ratio)
    low, high = interval
    if high == math.inf:
        return f"{shown_ratio(ratio)} expected ({shown_ratio(low)} or more)"
    return f"{shown_ratio(ratio)} expected ({shown_ratio(low)} to {shown_ratio(high)})"


class Case(NamedTuple):
    """A sequence's episode, and its ratio. With coins that is a rough estimate."""

    episode: Episode
    ratio: Fraction | float


def badness(case: Case) -> tuple[Fraction | float, int]:
    return case.ratio, -len(case.episode.items)


def judged(player: Player, episode: Episode, tosses: range | None = None) -> Case:
    """With coins it takes a glance at a few fresh tosses, unless it is given some."""
    if not player.has_coins:
        return Case(episode, episode.ratio)
    tosses = tosses or _affordable(player.fresh_tosses(_GLANCE_TOSSES), episode, _GLANCE_MOVES)
    return Case(episode, _ratio_of(_rewards(player, episode.instance, tosses).mean()))


def worst_of(player: Player, cases: Sequence[Case]) -> Case:
    """With coins the cases meet in heats on fresh tosses, as the highest estimates were lucky.

    Long ones get fewer tosses, and so more luck. They meet the short ones only in the last heat.
    """
    if not player.has_coins:
        return max(cases, key=badness)
    short = [each for each in cases if len(each.episode.items) <= LONGEST]
    long = [each for each in cases if len(each.episode.items) > LONGEST]
    finalists = []
    for field in filter(None, (short, long)):
        effort = 1
        while len(field) > _NARROWING:
            effort *= _NARROWING
            field = sorted(field, key=badness, reverse=True)[: len(field) // _NARROWING + 1]
            field = _heat(player, field, effort, 2 * _FEWEST_TOSSES)
        finalists += sorted(field, key=badness, reverse=True)[:2]
    return max(_heat(player, finalists, _LAST_EFFORT, ENOUGH), key=badness)


def _heat(player: Player, field: Sequence[Case], effort: int, fewest: int) -> list[Case]:
    """Two standard errors are held against each, or a long one would win by its few tosses."""
    tosses, cautious = player.fresh_tosses(effort * _GLANCE_TOSSES), []
    for episode, _ in field:
        own = _affordable(tosses, episode, effort * _GLANCE_MOVES, fewest)
        rewards = _rewards(player, episode.instance, own)
        error = max(rewards.std() / math.sqrt(len(rewards)), rewards.mean() / len(own))
        cautious.append(Case(episode, _ratio_of(rewards.mean() + 2 * error)))
    return cautious


def measured(player: Player, episode: Episode, trials: int) -> WorstCase:
    """The result of a search. With coins it rests on tosses that had no part in choosing it."""
    played = {each.name: getattr(episode, each.name) for each in fields(Episode)}
    if not player.has_coins:
        return WorstCase(**played)
    moves = _FINAL_MOVES + trials
    tosses = _affordable(player.fresh_tosses(_MOST_TOSSES), episode, moves, _FEWEST_FINAL)
    rewards = _rewards(player, episode.instance, tosses)
    mean, below, above = float(rewards.mean()), 0.0, 0.0
    if len(rewards) > 1:
        below = half_width(rewards)
        # However poor all these plays were, a share of good ones can have been missed.
        above = max(below, 1 - (1 - CONFIDENCE) ** (1 / len(rewards)))
    best_mean = mean + above if player.problem.augmented else min(1.0, mean + above)
    interval = _ratio_of(best_mean), _ratio_of(mean - below)
    expected_alg = mean * episode.opt
    return WorstCase(**played, expected_alg=expected_alg, interval=interval, plays=len(rewards))


def _affordable(tosses: range, episode: Episode, moves: int, fewest: int = _FEWEST_TOSSES) -> range:
    return tosses[: max(fewest, moves // max(1, len(episode.items)))]


def _rewards(player: Player, instance: Instance, tosses: range) -> np.ndarray:
    """ALG/OPT for each toss, or one figure if no coin comes into it."""
    if not instance.opt:
        return np.ones(1)
    buffers = player.tossed_buffers(instance, tosses)
    packed = {each: packed_value(player.problem, instance.capacity, each) for each in set(buffers)}
    return np.array([(packed[each] + instance.free_value) / instance.opt for each in buffers])


def _ratio_of(reward: float) -> float:
    return 1 / float(reward) if reward > 0 else math.inf
