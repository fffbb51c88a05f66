"""The parts of results that only the commands print."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from baselines import bounds
from bufknap_cli.output import show
from bufknap_env import Policy, Problem
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.evaluation.results import table_of
from bufknap_env.problem.promise import shown_guarantee
from bufknap_studies.comparison import densities_of


def print_evaluation(evaluation: Evaluation, opponent: str, notes: Sequence[str] = ()) -> None:
    show(table_of(replace(evaluation, opponent=opponent), notes))


def results_of(
    evaluation: Evaluation, policies: Mapping[str, Policy]
) -> tuple[dict[str, Any], list[str]]:
    """The figures as JSON values, with the thresholds' densities; and those as lines."""
    results, lines = evaluation.to_dict(), []
    for name, policy in policies.items():
        own = results["policies"][name]
        if densities := densities_of(policy):
            own["density"], own["densities"] = densities[-1], densities
            shown = ", ".join(f"{each:.6g}" for each in densities)
            if len(densities) > 1:
                shown += " (tuned again for each group of scored episodes)"
            lines.append(f"Density of {name}, as value per size: {shown}")
    return results, lines


def papers_bounds(problem: Problem) -> str:
    known = bounds(problem)
    if math.isinf(known.lower):
        return "The paper: no deterministic policy has a bounded ratio here."
    line = (
        f"The paper: for real sizes every deterministic policy can be forced to {known.lower:.4f}, "
        f"and its own algorithm never exceeds {shown_guarantee(known.upper)}."
    )
    lower, upper = known.best_lower, known.best_upper
    if (lower, upper) != (known.lower, known.upper):
        line += f" The best known bounds are {lower:.4f} and {shown_guarantee(upper)}."
    return line
