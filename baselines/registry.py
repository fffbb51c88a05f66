"""Policies by name."""

from typing import Any

from baselines.ceiling import CEILINGS
from baselines.classical import CLASSICAL
from baselines.guarding import guard
from baselines.heuristics import HEURISTICS
from baselines.paper import PAPER
from baselines.planning import PLANNERS
from baselines.proven import PROVEN
from bufknap_env import Policy, Problem
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.problem.catalogue import Entry, look_up

GUARDED = "guarded-"
POLICIES: tuple[Entry[Policy], ...] = (
    *PAPER,
    *PROVEN,
    *HEURISTICS,
    *CLASSICAL,
    *PLANNERS,
    *CEILINGS,
)


def make(name: str, problem: Problem, **options: Any) -> Policy:
    """Return the policy that `name` stands for, under the guard if it begins with "guarded-".

    Options may also be written in the name, as in "threshold(density=1.2)".
    """
    if str(name).startswith(GUARDED):
        return guard(make(name.removeprefix(GUARDED), problem, **options), problem)
    entry, written = look_up("policy", name, POLICIES)
    return entry.make(problem, written | options)


def make_tuned(name: str, problem: Problem, opponent: OpponentLike | None) -> Policy:
    """Like `make`, and a policy that tunes itself does so against `opponent`."""
    entry, written = look_up("policy", name.removeprefix(GUARDED), POLICIES)
    tunes = "opponent" in entry.options and "opponent" not in written
    return make(name, problem, **({"opponent": opponent} if tunes else {}))


def is_baseline(text: str) -> bool:
    name = text.removeprefix(GUARDED).partition("(")[0]
    return any(name in (entry.name, *entry.aliases) for entry in POLICIES)


def default_baselines(problem: Problem) -> list[str]:
    evicting = ["density-greedy"] if problem.removable else []
    return ["keep-best", "threshold", "paper", *evicting, "greedy", "random"]
