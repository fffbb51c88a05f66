"""`bufknap evaluate`"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro
from tqdm import tqdm

from baselines import bounds
from baselines.registry import GUARDED
from bufknap_cli.opponent_flags import Names, OpponentFlags, flat
from bufknap_cli.output import check_new, print_json, print_table
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import papers_bounds, print_evaluation, shown_ratio
from bufknap_env import Episode, InputError, Policy
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.searching import DEFAULT_TRIALS, find_worst_case
from bufknap_env.files import write_episodes
from bufknap_studies.comparison import compare, line_up


@dataclass(frozen=True)
class Flags:
    """Compare policies on the same held-out episodes."""

    policy: Annotated[Names, tyro.conf.arg(aliases=["--policies"])] = field(default_factory=list)
    """Baselines' names, `trained`, run folders or module:attribute. The default baselines join
    them, unless one of them is a baseline."""
    baselines: bool = True
    """With --no-baselines, they never join."""
    guard: bool = False
    """Put each named policy under the guard."""
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    episodes: int | None = None
    """Unset: 2,000, or each instance of a file once."""
    seed: int = 0
    """Picks the held-out episodes. No value gives a training run's."""
    worst_case: bool = False
    """Also attack each policy: with the adversaries, a coarse audit and a local search."""
    trials: int = DEFAULT_TRIALS
    """Sequences that the search tries per policy."""
    save: Path | None = None
    """Write each policy's worst episode to this JSON file."""
    plot: Path | None = None
    """Draw the distributions into this .png, .svg or .pdf."""
    overwrite: bool = False
    """Replace those files if they exist."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> None:
    problem, name = flags.problem.problem(), flags.source.name(flags.problem)
    if not flags.policy and not flags.baselines:
        raise InputError("--no-baselines leaves nothing to evaluate; name a --policy")
    if not flags.policy and flags.guard:
        raise InputError("--guard has nothing to guard; name a --policy")
    check_new(flags.overwrite, flags.save, flags.plot)
    if flags.plot:
        from bufknap_env.drawing import charts, style

        style.check_picture_path(flags.plot)
    opponent = flags.source.build(flags.problem)
    tuning = flags.source.for_tuning(flags.problem, opponent)
    names = [GUARDED * flags.guard + name for name in flat(flags.policy)]
    policies = line_up(names, problem, tuning, flags.baselines)
    evaluation = compare(policies, problem, opponent, flags.episodes, flags.seed)
    attacks = _attack(policies, evaluation, flags) if flags.worst_case else {}
    if flags.json:
        print_json({**_with_attacks(evaluation, attacks), "opponent": name})
    else:
        print_evaluation(evaluation, name)
        if attacks:
            print()
            rows = [(n, shown_ratio(e.ratio), str(len(e.items))) for n, e in attacks.items()]
            title = "Worst cases found by search; the true ones are at least as bad"
            print_table(title, ("policy", "OPT/ALG", "items"), rows, papers_bounds(problem))
    if flags.save:
        worst = [attacks.get(name, score.worst) for name, score in evaluation.scores.items()]
        write_episodes(flags.save, worst, overwrite=True)
    if flags.plot:
        charts.save_distributions(evaluation, f"{name} ({problem})", flags.plot)


def _attack(
    policies: dict[str, Policy], evaluation: Evaluation, flags: Flags
) -> dict[str, Episode]:
    with tqdm(desc="searching", total=flags.trials * len(policies), unit="trial", delay=1) as bar:
        return {
            name: find_worst_case(
                policy,
                evaluation.problem,
                known=[evaluation.scores[name].worst],
                trials=flags.trials,
                seed=flags.seed,
                on_trials=bar.update,
            )
            for name, policy in policies.items()
        }


def _with_attacks(evaluation: Evaluation, attacks: dict[str, Episode]) -> dict[str, object]:
    results = evaluation.to_dict()
    for name, episode in attacks.items():
        found = {"ratio": episode.ratio, "capacity": episode.capacity, "items": episode.items}
        results["policies"][name]["worst_case"] = found
    known = bounds(evaluation.problem)
    return {**results, "bounds": {"lower": known.lower, "upper": known.upper}}
