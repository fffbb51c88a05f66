"""What an evaluation found, and its table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bufknap_env.analysis.intervals import CONFIDENCE, with_interval
from bufknap_env.analysis.report import (
    MADE_BY,
    ROUNDED,
    alg_and_opt,
    exact_amounts,
    guarantee_line,
    weights_line,
    what_was_told,
)
from bufknap_env.basics.amounts import counted, json_amount
from bufknap_env.basics.tables import Table
from bufknap_env.basics.version import VERSION
from bufknap_env.policies.told import NOTHING_TOLD, Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.promise import Guarantee, shown_guarantee
from bufknap_env.problem.variant import Problem

_SURE = f"± is a {CONFIDENCE:.0%} interval, and differences are paired by episode."
_ROUGH = (
    "± is a rough interval, as the episodes are too few or too alike to state its confidence. "
    "Differences are paired by episode."
)


@dataclass(frozen=True)
class Score:
    """One policy's result in an `Evaluation`.

    Attributes:
        mean: The mean ALG/OPT.
        interval: Half the width of the mean's interval: 0 if the mean is exact.
        difference: The mean paired difference from the reference policy.
        difference_interval: Half the width of the difference's interval.
        worst: The episode with the lowest reward.
        rewards: Every reward, in the order played. A randomised policy may make several passes
            over given instances.
        worst_seed: The seed with which `play` gives `worst` again, on the same opponent or on
            `worst.instance`, and with the same `announce`.
        weights: Which trained weights were played, or which module and files, with their SHA-256.
        regret: The evaluation's `ceiling` less the mean, where a ceiling is known. It has the
            mean's interval, so it can be below 0 by chance.
        guarantee: The ratio that the policy's guard proves, unless an item broke its promise.
        outside: How many items broke the promise.
        trained_on: How many of the episodes hold items that the policy learned from. It is 0
            unless `include_trained` was asked for.
        broken: In how many episodes an item broke the promise.
        confidence: 0.95, the intervals' confidence. It is None where the episodes are too few or
            too alike to promise that, and the intervals are then rough.
        stated: The guard's `.ratio` and its `.promise`, whether that was kept or not.
    """

    mean: float
    interval: float
    difference: float
    difference_interval: float
    worst: Episode = field(repr=False)
    rewards: np.ndarray = field(repr=False, compare=False)
    worst_seed: int = 0
    weights: str | None = None
    regret: float | None = None
    guarantee: float | None = None
    outside: int = 0
    trained_on: int = 0
    broken: int = 0
    confidence: float | None = CONFIDENCE
    stated: Guarantee | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `evaluate` found. It prints as the command's table, in a notebook too.

    Attributes:
        problem: The problem that was played.
        episodes: How many different episodes each policy met.
        seed: The seed that chose them.
        reference: The name of the baseline with the best mean.
        scores: Each policy's `Score`, by name.
        told: What the policies were told of each episode.
        ceiling: The highest mean that any online policy can have, where it is known.
        instances: How many given instances the episodes come from, if they all do.
        adaptive: The opponent is an adversary that reacts to the buffer.
        clock: The policies were given `situation.elapsed`.
        opponent: The opponent's name, or what kind it is.
        left_out: How many given instances were not played, as a policy learned from them.
        numbers: The number of each episode among those that the opponent deals, from 0.
    """

    problem: Problem
    episodes: int
    seed: int
    reference: str
    scores: dict[str, Score]
    told: Told = NOTHING_TOLD
    ceiling: float | None = None
    instances: int | None = None
    adaptive: bool = False
    clock: bool = False
    opponent: str = ""
    left_out: int = 0
    numbers: Sequence[int] = ()

    @property
    def announced(self) -> bool:
        """Whether the policies were told each episode's length."""
        return self.told.announce

    @property
    def prediction_error(self) -> float | None:
        """The error of the predictions, or None if none was given."""
        return self.told.prediction_error

    def rows(self) -> list[dict[str, Any]]:
        """A flat dict for each policy, as `pandas.DataFrame` takes them."""
        return [
            {
                "policy": name,
                **_figures(score),
                "worst": score.worst.reward,
                "episodes": self.episodes,
            }
            for name, score in self.scores.items()
        ]

    def __repr__(self) -> str:
        best = sorted(self.scores.items(), key=lambda pair: -pair[1].mean)
        shown = [f"{name!r:.30} {with_interval(s.mean, s.interval)}" for name, s in best[:3]]
        if len(best) > len(shown):
            shown.append(f"{len(best) - len(shown)} more")
        return f"<Evaluation of {counted(self.episodes, 'episode')}: {', '.join(shown)}>"

    def __str__(self) -> str:
        return str(table_of(self))

    def _repr_html_(self) -> str:
        return table_of(self).html()

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values."""
        return {
            "format": "bufknap-evaluation",
            "version": 2,
            "bufknap_version": VERSION,
            "problem": self.problem.to_dict(),
            "episodes": self.episodes,
            "seed": self.seed,
            "announced": self.announced,
            "prediction_error": self.prediction_error,
            "clock": self.clock,
            "instances": self.instances,
            "left_out": self.left_out,
            "ceiling": self.ceiling,
            "reference": self.reference,
            "policies": {name: self._score_dict(score) for name, score in self.scores.items()},
        }

    def _score_dict(self, score: Score) -> dict[str, Any]:
        position = self.numbers[int(score.rewards.argmin()) % self.episodes]
        promised = {}
        if score.stated and score.stated.promise:
            promised = {"promise": vars(score.stated.promise), "ratio_if_kept": score.stated.ratio}
        return {
            **promised,
            **_figures(score),
            "worst": {"episode": position, "seed": score.worst_seed, **outcome_of(score.worst)},
        }


def _figures(score: Score) -> dict[str, Any]:
    skipped = ("worst", "rewards", "worst_seed", "stated")
    return {name: figure for name, figure in vars(score).items() if name not in skipped}


def outcome_of(episode: Episode) -> dict[str, Any]:
    """JSON values, in the units of the episode's source."""
    unit = episode.instance.value_unit
    alg, opt = json_amount(episode.alg, unit), json_amount(episode.opt, unit)
    return {"reward": episode.reward, "alg": alg, "opt": opt}


def table_of(evaluation: Evaluation, notes: Sequence[str] = ()) -> Table:
    """The figures, then the ceiling if it is known, what was played, and `notes`."""
    scores = dict(sorted(evaluation.scores.items(), key=lambda pair: -pair[1].mean))
    ceiling, reference = evaluation.ceiling, evaluation.reference
    regret = [] if ceiling is None else ["regret"]
    columns = ["policy", "mean ALG/OPT", *regret, f"vs {reference}"]
    lines = [_SURE if all(each.confidence for each in scores.values()) else _ROUGH]
    if evaluation.left_out:
        lines.append(
            f"Left out: {counted(evaluation.left_out, 'episode')} with items that a policy learned "
            "from. --part all, or include_trained=True, scores those too."
        )
    if evaluation.instances == 1 < evaluation.episodes:
        lines.append("All episodes are of one instance, so the intervals speak of that one alone.")
    elif (evaluation.instances or math.inf) < evaluation.episodes:
        lines.append(
            f"They rest on {evaluation.instances:,} instances, however often each is played."
        )
    if any(alg_and_opt(each.worst) != exact_amounts(each.worst) for each in scores.values()):
        lines.append(ROUNDED)
    if ceiling is not None:
        lines.append(
            f"The best online policy has the mean {ceiling:.6f}, computed exactly. "
            "Regret is the distance from it."
        )
    if evaluation.adaptive:
        lines.append(
            "A score against an adversary is no worst case, as it has one fixed plan. To find one, "
            "use `bufknap evaluate --worst-case` or `bufknap audit`."
        )
    for name, score in scores.items():
        lines += weights_line(name, score.weights)
        if score.stated and score.outside:
            lines.append(
                f"No guarantee for {name} in {counted(score.broken, 'episode')}, where "
                f"{counted(score.outside, 'item')} fell outside the promise of "
                f"{score.stated.promise}. In the {evaluation.episodes - score.broken:,} that kept "
                f"it, OPT/ALG is at most {shown_guarantee(score.stated.ratio)}"
            )
        else:
            lines += guarantee_line(name, score.stated)
        if score.trained_on:
            lines.append(
                f"Not held out: {name} learned from items of "
                f"{counted(score.trained_on, 'episode')}."
            )
    return Table(
        f"{evaluation.opponent} ({evaluation.problem}): {counted(evaluation.episodes, 'episode')}, "
        + what_was_told(evaluation.told, evaluation.clock),
        (*columns, "worst", "its ALG", "its OPT"),
        [_row(name, score, scores[reference]) for name, score in scores.items()],
        [*lines, *notes, MADE_BY],
    )


def _row(name: str, score: Score, reference: Score) -> list[str]:
    difference = with_interval(score.difference, score.difference_interval, signed=True)
    if score.difference_interval and score.rewards.tolist() == reference.rewards.tolist():
        difference = "tied in each"
    return [
        name,
        with_interval(score.mean, score.interval),
        *([] if score.regret is None else [with_interval(score.regret, score.interval)]),
        "-" if score is reference else difference,
        f"{score.worst.reward:.4f}",
        *alg_and_opt(score.worst),
    ]
