"""Results as people read them."""

import math
from collections.abc import Sequence
from fractions import Fraction

from baselines import bounds
from bufknap_cli.output import print_table
from bufknap_env import Episode, Problem
from bufknap_env.analysis.evaluation import Evaluation, Score
from bufknap_env.analysis.intervals import with_interval
from bufknap_env.basics.amounts import counted, in_units, shortened

ROUNDED = "Long amounts are rounded; --json gives every digit."


def print_evaluation(evaluation: Evaluation, opponent: str, notes: Sequence[str] = ()) -> None:
    """Print the table, then the ceiling if it is known, the weights played, and `notes`."""
    scores = dict(sorted(evaluation.scores.items(), key=lambda pair: -pair[1].mean))
    ceiling, reference = evaluation.ceiling, evaluation.reference
    columns = ["policy", "mean ALG/OPT", *["regret"] * (ceiling is not None), f"vs {reference}"]
    lines = ["± is a 95% interval, and differences are paired by episode."]
    if any(alg_and_opt(each.worst) != _exact_amounts(each.worst) for each in scores.values()):
        lines.append(ROUNDED)
    if ceiling is not None:
        lines.append(
            f"The best online policy has the mean {ceiling:.6f}, computed exactly. "
            "Regret is the distance from it."
        )
    lines += [line for name, score in scores.items() for line in weights_line(name, score.weights)]
    print_table(
        f"{opponent} ({evaluation.problem}): {counted(evaluation.episodes, 'episode')}, "
        + model(evaluation.announced),
        (*columns, "worst", "its ALG", "its OPT"),
        [_row(name, score, reference) for name, score in scores.items()],
        *lines,
        *notes,
    )


def _row(name: str, score: Score, reference: str) -> list[str]:
    difference = with_interval(score.difference, score.difference_interval, signed=True)
    return [
        name,
        with_interval(score.mean, score.interval),
        *([] if score.regret is None else [with_interval(score.regret, score.interval)]),
        "-" if name == reference else difference,
        f"{score.worst.reward:.4f}",
        *alg_and_opt(score.worst),
    ]


def model(announced: bool) -> str:
    return "length announced" if announced else "length not announced"


def weights_line(name: str, weights: str | None) -> list[str]:
    return [f"Weights of {name}: {weights}"] if weights else []


def guarantee_line(name: str, guarantee: float | None) -> list[str]:
    return [f"Guarantee of {name}: OPT/ALG is at most {guarantee:.5g}"] if guarantee else []


def alg_and_opt(episode: Episode) -> tuple[str, str]:
    unit = episode.instance.value_unit
    return shortened(episode.alg, unit), shortened(episode.opt, unit)


def _exact_amounts(episode: Episode) -> tuple[str, str]:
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
