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


def learns(name: str) -> bool:
    """Whether the baseline tunes or primes itself on an opponent that its name does not give."""
    entry, written = look_up("policy", name, POLICIES)
    return "opponent" in entry.options and not written.keys() & {"opponent", "density"}


def make_tuned(name: str, problem: Problem, opponent: OpponentLike | None) -> Policy:
    """Like `make`, and a policy that tunes itself does so against `opponent`."""
    tunes = learns(name.removeprefix(GUARDED))
    return make(name, problem, **({"opponent": opponent} if tunes else {}))


def make_untuned(name: str, problem: Problem) -> Policy:
    """Like `make`, for items unlike any built-in stream's: a threshold then rejects nothing."""
    has_density = learns(name) and "density" in look_up("policy", name, POLICIES)[0].options
    return make(name, problem, **({"density": 0} if has_density else {}))


def is_baseline(text: str) -> bool:
    name = text.removeprefix(GUARDED).partition("(")[0]
    return any(name in (entry.name, *entry.aliases) for entry in POLICIES)


def default_baselines(problem: Problem) -> list[str]:
    evicting = ["density-greedy"] if problem.removable else []
    return ["keep-best", "threshold", "paper", *evicting, "greedy", "random"]
