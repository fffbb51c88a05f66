"""Policies named in text, beside the baselines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from agents.runs.locating import BUILT_IN, shipped_names
from agents.runs.profile import GENERALIST_MOST_ITEMS
from baselines.heuristics import Threshold
from baselines.registry import default_baselines
from bufknap_env import Abilities, Opponent, Policy, PolicyWrapper, Problem
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.evaluation.folds import PerFold
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.analysis.evaluation.scoring import DEFAULT_EPISODES, check_episodes, evaluate_in
from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.seeds import held_out_seeds
from bufknap_env.policies.told import Told
from bufknap_studies.naming import GENERALIST, Choice, names_baseline, resolve
from bufknap_studies.search_cost import search_seconds

# Microseconds per item, per item and slot, and per round of a batch. Fixed figures keep the
# line-up the same on every machine.
_COSTS = {GENERALIST: (20, 0.5, 400), "planner": (420, 0.15, 0)}
_COSTS_WITH_CHOICE = {"keep-best": (10, 0.5, 0), "random": (5, 0.15, 0)}  # of what to hold
_COSTS_WITH_SPARE_ROOM = {"keep-best": (10, 0.02, 0)}
_MOST_SECONDS, _MOST_SECONDS_IF_LONG = 60, 5


def built_in(name: str, problem: Problem) -> Choice:
    """One of bufknap's own policies, whatever lies in the working folder."""
    return replace(resolve(BUILT_IN + name, problem), name=name)


def default_line_up(
    named: Sequence[Choice],
    problem: Problem,
    opponent: Opponent,
    episodes: int | None = None,
    for_any_stream: bool = False,
) -> tuple[list[Choice], list[str]]:
    """The default baselines unless one is named, and notes on those that would be too slow.

    `for_any_stream` adds the generalist and the planner, on a file.
    """
    if any(choice.kind == "baseline" for choice in named):
        return [], []
    traits = opponent.traits()
    names = default_baselines(problem, bool(traits.given or traits.long))
    if not traits.replayed:
        return [built_in(name, problem) for name in names], []
    count, lengths = len(traits.replayed), [len(each.items) for each in traits.replayed]
    plays = (
        (episodes or DEFAULT_EPISODES) if traits.shuffles_items else min(count, episodes or count)
    )
    items, slots = plays * fmean(lengths), opponent.most_held(problem)
    long = max(lengths) > GENERALIST_MOST_ITEMS
    costs = dict(_COSTS)
    if problem.removable:
        costs |= _COSTS_WITH_CHOICE
    elif problem.R > 1:
        costs |= _COSTS_WITH_SPARE_ROOM
    choices, notes, spare = [], [], float(_MOST_SECONDS_IF_LONG if long else _MOST_SECONDS)
    if for_any_stream:
        names += _COSTS
    for name in names:
        per_item, per_slot, per_round = costs.get(name, (0, 0, 0))
        seconds = (items * (per_item + per_slot * slots) + per_round * max(lengths)) / 1e6
        if name == "keep-best" and seconds <= _MOST_SECONDS:
            seconds += search_seconds(problem, traits.replayed, items, _MOST_SECONDS)
        asking = f"Ask for it with --policy {name} threshold"
        if name == GENERALIST and name not in shipped_names():
            notes.append(f"Left out: {name}, which this copy of bufknap lacks.")
        elif any(x.source == built_in(name, problem).source and not x.guard for x in named):
            continue
        elif name == GENERALIST and long:
            notes.append(f"Left out: {name}, which is made for shorter streams. {asking}")
        elif seconds > (spare if name in _COSTS else _MOST_SECONDS):
            time = "minutes" if math.isinf(seconds) else f"{seconds:,.0f} s"
            notes.append(f"Left out: {name}, which could take {time}. {asking}")
        else:
            if name in _COSTS:
                spare -= seconds
            choices.append(built_in(name, problem))
    return choices, notes


def densities_of(policy: Policy) -> list[float]:
    """A threshold's density, under any wrappers, for each fold that it was tuned for."""
    if isinstance(policy, PerFold):
        return [density for each in policy.models for density in densities_of(each)]
    if isinstance(policy, PolicyWrapper):
        return densities_of(policy.policy)
    return [float(policy.density)] if isinstance(policy, Threshold) else []


def check_comparison(policy_count: int, episodes: int | None, seed: int = 0) -> None:
    """Raise InputError for what `compare` would refuse, before anything is trained or tuned."""
    held_out_seeds(seed, 1)
    if episodes is not None:
        check_episodes(episodes, policy_count)


def compare(
    policies: Mapping[str, Policy],
    problem: Problem,
    opponent: Opponent,
    episodes: int | None,
    seed: int,
    told: Told,
    include_trained: bool = False,
) -> Evaluation:
    """`evaluate` with a progress bar, and with differences from the best baseline."""
    traits, total = opponent.traits(), None
    randomised = any(Abilities.of(each).randomised for each in policies.values())
    if traits.replayed and episodes is None and not (traits.shuffles_items or randomised):
        total = len(policies) * sum(len(each.items) for each in traits.replayed)
    with progress_bar(desc="evaluating", total=total, unit="item", unit_scale=True, delay=1) as bar:
        baselines = [name for name in policies if names_baseline(name)]
        arena = Arena(problem, opponent, told, bar.update)
        return evaluate_in(arena, policies, episodes, seed, baselines, include_trained)
