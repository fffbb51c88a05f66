"""Each evaluated policy's worst case, with all that it takes to play it again."""

import math
from collections.abc import Mapping
from typing import Any

from baselines.ratios import bounds_with_coins
from bufknap_env import Episode, Policy, Problem, find_worst_case
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.evaluation.folds import model_for
from bufknap_env.analysis.searching.judging import WorstCase
from bufknap_env.basics.amounts import json_amount
from bufknap_env.basics.progress import progress_bar
from bufknap_env.files.stored import Origin
from bufknap_env.problem.promise import shown_guarantee

Case = tuple[Episode, Origin]

EVIDENCE = "A worst known ratio is evidence from a search, and no guarantee."
EXPECTED = (
    "An expected ratio is OPT / E[ALG] on one fixed sequence, from fresh tosses and with its 95% "
    "interval."
)


def worst_cases(evaluation: Evaluation, task: str | None, stream: str | None) -> dict[str, Case]:
    """The worst episodes that were played. `stream` is the opponent that baselines learned from."""
    told, cases = evaluation.told, {}
    for name, score in evaluation.scores.items():
        origin = Origin(
            name,
            seed=score.worst_seed,
            announced=told.announce,
            weights=score.weights,
            task=task,
            opponent=stream,
            prediction_error=told.prediction_error,
        )
        cases[name] = score.worst, origin
    return cases


def attack(
    policies: Mapping[str, Policy], cases: Mapping[str, Case], trials: int, seed: int
) -> dict[str, tuple[WorstCase, Origin]]:
    """Search on from each policy's case. The bad luck of one episode's coins does not count."""
    worst = {}
    with progress_bar(desc="searching", total=trials * len(cases), unit="trial", delay=1) as bar:
        for name, (known, origin) in cases.items():
            found = find_worst_case(
                model_for(policies[name], origin.seed),
                known.problem,
                known=[known],
                trials=trials,
                seed=seed,
                on_trials=bar.update,
                announce=origin.announced,
            )
            worst[name] = found, origin._replace(seed=0)
    return worst


def worst_case_dict(episode: Episode, origin: Origin) -> dict[str, Any]:
    """A witness as JSON values. With coins it says that the ratio is an expected one."""
    units = episode.instance.units
    described: dict[str, Any] = {
        "ratio": episode.ratio,
        "capacity": json_amount(episode.capacity, units.size),
        "items": [
            [json_amount(s, units.size), json_amount(v, units.value)] for s, v in episode.items
        ],
        "seed": origin.seed,
        "announced": origin.announced,
        "untried": episode.untried,
    }
    if isinstance(episode, WorstCase) and episode.interval:
        lower, upper = bounds_with_coins(episode.problem)
        described |= {"expected": True, "interval": episode.interval, "plays": episode.plays}
        described["bounds_with_coins"] = {"lower": lower, "upper": upper}
    return described


def about_coins(problem: Problem) -> str:
    """What an expected ratio is, and the bounds on it."""
    lower, upper = bounds_with_coins(problem)
    line = f"{EXPECTED} With coins "
    if math.isinf(lower):
        return line + "too, no policy has a bounded ratio here."
    return line + (
        f"every policy can be forced to {lower:.4f}, and the best proven never exceeds "
        f"{shown_guarantee(upper)}."
    )
