"""`bufknap train`"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.config import TrainConfig
from agents.runs.command import as_flags
from agents.runs.curve import draw_curve
from agents.runs.files import EVALUATION, STATE
from agents.runs.opening import Opening
from agents.runs.plan import RunRequest
from bufknap_cli.opponent_flags import OpponentFlags
from bufknap_cli.output import note, print_json
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import papers_bounds, print_evaluation, results_of
from bufknap_env import Episode, Policy, Problem
from bufknap_env.analysis.report import shown_ratio
from bufknap_env.basics.amounts import counted
from bufknap_env.basics.storage import write_json
from bufknap_env.files.stored import Origin
from bufknap_studies.attacking import worst_case_dict
from bufknap_studies.provenance import digests
from bufknap_studies.training import LEARNED, NOTHING_HELD_OUT, Comparison, TrainingStudy, split


@dataclass(frozen=True, kw_only=True)
class Flags:
    """Train a policy, save it, and compare it with the baselines on held-out episodes."""

    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    config: TrainConfig
    out: Path | None = None
    """Keep the run in this folder. The default is a new one under runs/."""
    resume: bool = False
    """Go on with the run in --out. Give the flags that it was started with; --steps may grow."""
    overwrite: bool = False
    """Replace the run in --out."""
    tensorboard: bool = False
    """Also write TensorBoard logs into the run folder."""
    episodes: int | None = None
    """Compare on this many episodes. The default is 2,000, or a file's held-out instances."""
    trials: int | None = None
    """End by searching this many sequences for the policy's worst case. The default is 10,000 for
    minimax, 3,000 after training against an adversary, and otherwise 0."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> int:
    request = _request(flags)
    names = flags.problem.task_name, flags.source.stream(flags.problem)
    study = TrainingStudy(request, flags.episodes, flags.trials, *names)
    sources = flags.source.sources(flags.problem) | digests(flags.config.network)
    say = note if flags.json else print
    with study.opened(flags.out, flags.resume, flags.overwrite) as opening:
        out, before = opening.home, study.starting_policy(opening.plan)
        learned = _train(opening, flags.tensorboard)
        comparison = study.compare({LEARNED: learned, **before})
        results = _report(comparison, request.task, sources, opening, flags.json)
        if trials := study.trials(opening.plan, comparison):
            worst = study.search(learned, trials, comparison)
            say(_worst_known(worst, trials, request.problem))
            origin = Origin(LEARNED, announced=request.told.announce)
            own = results["policies"].setdefault(LEARNED, {})
            own["worst_case"] = worst_case_dict(worst, origin)
            write_json(out / EVALUATION, results)
    if flags.json:
        print_json({**results, "run": str(out)})
    return 0


def _request(flags: Flags) -> RunRequest:
    problem, source = flags.problem, flags.source
    training, held_out = (
        source.split(problem) if source.files.file else split(source.build(problem))
    )
    repeated = [*as_flags(problem), *as_flags(source)]
    for name in ("episodes", "trials"):
        if getattr(flags, name) is not None:
            repeated += [f"--{name}", str(getattr(flags, name))]
    told, name = source.told(problem), source.name(problem)
    return RunRequest(
        problem.problem(), training, flags.config, told, name, held_out, flags=tuple(repeated)
    )


def _train(opening: Opening, tensorboard: bool) -> Policy:
    from agents.training import carry_out

    out = opening.home
    try:
        policy = carry_out(opening, tensorboard, progress=True)
    except KeyboardInterrupt:
        if (out / STATE).exists():
            note(f"Stopped. To go on from what is saved, add: --resume --out {out}")
        raise
    note(f"Saved the policy in {out}")
    return policy


def _report(
    comparison: Comparison | None,
    opponent: str,
    sources: dict[str, str],
    opening: Opening,
    as_json: bool,
) -> dict[str, Any]:
    """Store and print the held-out results, before the search, which may be stopped."""
    out, problem = opening.home, opening.plan.architecture.problem
    about: dict[str, Any] = {"opponent": opponent, "sources": sources}
    about["trainer"] = opening.plan.config.algorithm
    if imitation := opening.record["imitation"]:
        about["imitation"] = imitation
    draw_curve(out, problem, opponent, comparison.evaluation if comparison else None)
    if comparison is None:
        (note if as_json else print)(NOTHING_HELD_OUT)
        return {**about, "policies": {}}
    results, lines = results_of(comparison.evaluation, comparison.policies)
    write_json(out / EVALUATION, results | about)
    if as_json:
        for line in comparison.behind():
            note(line)
    else:
        notes = lines + comparison.notes + comparison.behind()
        print_evaluation(comparison.evaluation, opponent, notes)
    return results | about


def _worst_known(worst: Episode, trials: int, problem: Problem) -> str:
    return (
        f"\nWorst known OPT/ALG of learned: {shown_ratio(worst.ratio)}, on "
        f"{counted(len(worst.items), 'item')}. That is evidence from a search of {trials:,} "
        f"trials, and no guarantee.\n{papers_bounds(problem)}"
    )
