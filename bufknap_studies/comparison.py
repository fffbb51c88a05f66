"""Policies named in text, beside the baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

from tqdm import tqdm

from baselines.registry import default_baselines, is_baseline
from bufknap_env import Abilities, Policy, Problem, Replay
from bufknap_env.analysis.evaluation import Evaluation, evaluate
from bufknap_env.opponents.registry import OpponentLike
from bufknap_studies.naming import find_policy


def line_up(
    names: Sequence[str], problem: Problem, tuning: OpponentLike, add_baselines: bool = True
) -> dict[str, Policy]:
    """The named policies and, unless one of them is a baseline, the default baselines."""
    if add_baselines and not any(is_baseline(name) for name in names):
        names = [*names, *default_baselines(problem)]
    return {name: find_policy(name, problem, tuning) for name in names}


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
    told: dict[str, Any] = {"announce": True} if announce else {}
    with tqdm(desc="evaluating", total=total, unit="item", unit_scale=True, delay=1) as bar:
        return evaluate(
            policies,
            problem,
            opponent,
            episodes=episodes,
            seed=seed,
            baselines=[name for name in policies if is_baseline(name)],
            on_moves=bar.update,
            **told,
        )
