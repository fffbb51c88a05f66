"""`bufknap evaluate`"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

from baselines import bounds
from bufknap_cli.guard_flags import GuardFlags
from bufknap_cli.network_flags import NetworkFlags
from bufknap_cli.opponent_flags import Names, OpponentFlags, flat
from bufknap_cli.output import check_new, note, print_json, show
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import papers_bounds, print_evaluation, results_of
from bufknap_env import InputError, Opponent, Problem
from bufknap_env.analysis.searching.judging import WorstCase, shown_worst
from bufknap_env.analysis.searching.worst_case import DEFAULT_TRIALS, checked_trials
from bufknap_env.basics.tables import Table
from bufknap_env.files.stored import Origin, write_with_origins
from bufknap_studies.attacking import about_coins, attack, worst_case_dict, worst_cases
from bufknap_studies.comparison import check_comparison, compare, default_line_up
from bufknap_studies.learning import past_of_part
from bufknap_studies.naming import Choice
from bufknap_studies.provenance import shown


@dataclass(frozen=True)
class Flags:
    """Compare policies on the same held-out episodes."""

    policy: Annotated[Names, tyro.conf.arg(aliases=["--policies"])] = field(default_factory=list)
    """Play these baselines, shipped weights, run folders or module:attribute names. The default
    baselines join them, unless one of them is a baseline. On a file, so do the planner and the
    generalist, unless they would be slow."""
    baselines: bool = True
    """With --no-baselines, nothing joins the named policies."""
    networks: NetworkFlags = field(default_factory=NetworkFlags)
    guarding: GuardFlags = field(default_factory=GuardFlags)
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    episodes: int | None = None
    """Play this many episodes. The default is 2,000, 400 on a Long task, or each instance
    of a file once."""
    seed: int = 0
    """The seed picks the held-out episodes. Whatever it is, no training run has met them."""
    worst_case: bool = False
    """Also attack each policy with the adversaries, a coarse audit and a search. A policy with
    coins gets its worst expected ratio."""
    trials: int = DEFAULT_TRIALS
    """The search tries this many sequences per policy."""
    save: Path | None = None
    """Write each policy's worst episode to this JSON file, for `bufknap replay`."""
    plot: Path | None = None
    """Draw each policy's distribution of rewards into this .png, .svg or .pdf."""
    overwrite: bool = False
    """Replace those files if they exist."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> None:
    flags.networks.load()
    problem, title = flags.problem.problem(), flags.source.name(flags.problem)
    _check(flags)
    opponent, files = flags.source.build(flags.problem), flags.source.files_for(flags.problem)
    choices, left_out = _line_up(flags, opponent)
    check_comparison(len(choices), flags.episodes, flags.seed)
    past = past_of_part(opponent, files.part, files.training_part, files.held_out)
    policies = {each.name: each.build(problem, past) for each in choices}
    notes = past.notes([each.name for each in choices if each.learns]) + left_out
    sources = flags.source.sources(flags.problem)

    told, as_asked = flags.source.told(flags.problem), files.part in ("all", "training")
    evaluation = compare(policies, problem, opponent, flags.episodes, flags.seed, told, as_asked)
    results, lines = results_of(evaluation, policies)
    cases = worst_cases(evaluation, flags.problem.task_name, flags.source.stream(flags.problem))
    if not flags.json:  # before the search, which is long and may be stopped
        if sources:
            lines.append(f"Source of {title}: {shown(sources)}")
        print_evaluation(evaluation, title, lines + notes)
    if flags.worst_case:
        found = attack(policies, cases, flags.trials, flags.seed)
        cases.update(found)
        for name, case in found.items():
            results["policies"][name]["worst_case"] = worst_case_dict(*case)
    if flags.json:
        known = bounds(problem)
        results["bounds"] = {"lower": known.lower, "upper": known.upper}
        print_json({**results, "opponent": title, "sources": sources, "notes": notes})
        for line in notes:
            note(line)
    elif flags.worst_case:
        print()
        show(_table_of(found, problem))
    if flags.save:
        write_with_origins(flags.save, cases.values())
    if flags.plot:
        from bufknap_env.drawing.charts import save_distributions

        save_distributions(evaluation, f"{title} ({problem})", flags.plot)


def _check(flags: Flags) -> None:
    if not flags.policy and not flags.baselines:
        raise InputError("--no-baselines leaves nothing to evaluate; name a --policy")
    if not flags.policy and flags.guarding.wanted:
        raise InputError("the guard has nothing to guard; name a --policy")
    if flags.worst_case and flags.source.told(flags.problem).predicts:
        raise InputError(
            "an adversary has no prediction to give; leave out --worst-case or the error"
        )
    checked_trials(flags.trials)
    if flags.trials != DEFAULT_TRIALS and not flags.worst_case:
        note("bufknap: warning: --trials has no effect without --worst-case")
    check_new(flags.overwrite, flags.save, flags.plot)
    if flags.plot:
        from bufknap_env.drawing.style import check_picture_path

        check_picture_path(flags.plot)


def _line_up(flags: Flags, opponent: Opponent) -> tuple[list[Choice], list[str]]:
    """The policies to play, and notes on those that are left out."""
    resolved = [flags.source.resolve(text, flags.problem) for text in flat(flags.policy)]
    problem, files = flags.problem.problem(), flags.source.files_for(flags.problem)
    named = flags.guarding.around(resolved, problem, files)
    if not flags.baselines:
        return named, []
    joined, notes = default_line_up(named, problem, opponent, flags.episodes, bool(files.file))
    return named + joined, notes


def _table_of(cases: Mapping[str, tuple[WorstCase, Origin]], problem: Problem) -> Table:
    rows, notes = [], []
    for name, (episode, _) in cases.items():
        rows.append((name, shown_worst(episode.ratio, episode.interval), str(len(episode.items))))
        if episode.untried:
            notes.append(f"For {name}, {episode.untried}.")
    notes.append(papers_bounds(problem))
    if any(episode.interval for episode, _ in cases.values()):
        notes.append(about_coins(problem))
    title = "Worst cases found by search; the true ones are at least as bad"
    return Table(title, ("policy", "OPT/ALG", "items"), rows, notes)
