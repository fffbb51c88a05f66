"""Results as people read them."""

import math
from fractions import Fraction

from baselines import bounds
from bufknap_cli.output import print_table
from bufknap_env import Episode, Problem
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.intervals import with_interval
from bufknap_env.files.units import in_units


def print_evaluation(evaluation: Evaluation, opponent: str) -> None:
    rows = [
        (
            name,
            with_interval(score.mean, score.interval),
            "-"
            if name == evaluation.reference
            else with_interval(score.difference, score.difference_interval, signed=True),
            f"{score.worst.reward:.4f}",
            *alg_and_opt(score.worst),
        )
        for name, score in sorted(evaluation.scores.items(), key=lambda pair: -pair[1].mean)
    ]
    count = f"{evaluation.episodes:,} episode{'s' * (evaluation.episodes > 1)}"
    print_table(
        f"{opponent} ({evaluation.problem}): {count}",
        ("policy", "mean ALG/OPT", f"vs {evaluation.reference}", "worst", "its ALG", "its OPT"),
        rows,
        "± is a 95% interval, and differences are paired by episode. Other figures are exact.",
    )


def alg_and_opt(episode: Episode) -> tuple[str, str]:
    unit = episode.instance.value_unit
    return in_units(episode.alg, unit), in_units(episode.opt, unit)


def shown_ratio(ratio: Fraction | float) -> str:
    if math.isinf(ratio):
        return "unbounded"
    short = isinstance(ratio, Fraction) and 1 < ratio.denominator < 10**5
    return f"{ratio} = {float(ratio):.4f}" if short else f"{float(ratio):.4f}"


def papers_bounds(problem: Problem) -> str:
    known = bounds(problem)
    if math.isinf(known.lower):
        return "The paper: no deterministic policy has a bounded ratio here."
    return (
        f"The paper: for real sizes every deterministic policy can be forced to {known.lower:.4f}, "
        f"and its own algorithm never exceeds {known.upper:.4f}."
    )
