"""Policies named in text, beside the baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from tqdm import tqdm

from agents.runs.locating import BUILT_IN
from baselines.registry import default_baselines
from bufknap_env import Abilities, InputError, Policy, Problem, Replay
from bufknap_env.analysis.evaluation import DEFAULT_EPISODES, Evaluation, check_episodes, evaluate
from bufknap_env.basics.seeds import held_out_seeds
from bufknap_env.opponents.registry import OpponentLike
from bufknap_studies.naming import GENERALIST, Choice, names_baseline, resolve

# Microseconds per item, per item and slot, and per round of a batch. Fixed figures keep the
# line-up the same on every machine.
_FOR_ANY_STREAM = {GENERALIST: (20, 0.5, 400), "planner": (420, 0.15, 0)}
_MOST_SECONDS = 60


def built_in(name: str, problem: Problem) -> Choice:
    """One of bufknap's own policies, whatever lies in the working folder."""
    return replace(resolve(BUILT_IN + name, problem), name=name)


def joining(named: Sequence[Choice], problem: Problem) -> list[Choice]:
    """The default baselines, unless a baseline is named."""
    if any(choice.kind == "baseline" for choice in named):
        return []
    return [built_in(name, problem) for name in default_baselines(problem)]


def for_any_stream(
    named: Sequence[Choice], problem: Problem, file: Replay, episodes: int | None
) -> tuple[list[Choice], list[str]]:
    """The generalist and the planner as far as a minute allows, and notes on those left out."""
    choices, notes, total = [], [], 0.0
    count = len(file.instances)
    plays = (episodes or DEFAULT_EPISODES) if file.shuffle_items else min(count, episodes or count)
    lengths = [len(each.items) for each in file.instances]
    items, slots = plays * fmean(lengths), file.most_held(problem)
    for name, (per_item, per_slot, per_round) in _FOR_ANY_STREAM.items():
        try:
            choice = built_in(name, problem)
        except InputError:
            notes.append(f"Left out: {name}, which this copy of bufknap lacks.")
            continue
        if any(each.source == choice.source and not each.guarded for each in named):
            continue
        seconds = (items * (per_item + per_slot * slots) + per_round * max(lengths)) / 1e6
        if total + seconds <= _MOST_SECONDS:
            total += seconds
            choices.append(choice)
        else:
            notes.append(
                f"Left out: {name}, which could take {seconds:,.0f} s. "
                f"Ask for it with --policy {name} keep-best threshold"
            )
    return choices, notes


def check_comparison(policy_count: int, episodes: int | None, seed: int = 0) -> None:
    """Raise InputError for what `compare` would refuse, before anything is trained or tuned."""
    held_out_seeds(seed, 1)
    if episodes is not None:
        check_episodes(episodes, policy_count)


def compare(
    policies: Mapping[str, Policy],
    problem: Problem,
    opponent: OpponentLike,
    episodes: int | None,
    seed: int,
    announce: bool = False,
) -> Evaluation:
    """`evaluate` with a progress bar, and with differences from the best baseline."""
    total = None
    repeats = episodes is not None or any(
        Abilities.of(each).randomised for each in policies.values()
    )
    if isinstance(opponent, Replay) and not opponent.shuffle_items and not repeats:
        total = len(policies) * sum(len(each.items) for each in opponent.instances)
    with tqdm(desc="evaluating", total=total, unit="item", unit_scale=True, delay=1) as bar:
        return evaluate(
            policies,
            problem,
            opponent,
            episodes=episodes,
            seed=seed,
            baselines=[name for name in policies if names_baseline(name)],
            on_moves=bar.update,
            announce=announce,
        )
