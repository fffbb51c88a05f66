"""Each evaluated policy's worst case, with all that it takes to play it again."""

from collections.abc import Mapping
from dataclasses import replace

from bufknap_env import Episode, Policy, find_worst_case
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.evaluation.folds import model_for
from bufknap_env.basics.progress import progress_bar
from bufknap_env.files.stored import Origin

Case = tuple[Episode, Origin]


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
) -> dict[str, Case]:
    """Search on from each policy's case, and return the worse of the two."""
    worse = {}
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
            # The search plays with seed 0, so a randomised policy may have had worse luck before.
            if found.ratio >= known.ratio:
                worse[name] = found, origin._replace(seed=0)
            else:
                worse[name] = replace(known, untried=found.untried), origin
    return worse
