"""Policies by name."""

from collections.abc import Mapping
from typing import Any

from baselines.ceiling import CEILINGS
from baselines.classical import CLASSICAL
from baselines.guarding import guard
from baselines.heuristics import HEURISTICS
from baselines.pacer import Pacer
from baselines.paper import PAPER
from baselines.planning import PLANNERS
from baselines.proven import PROVEN
from bufknap_env import InputError, Policy, Problem
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.problem.catalogue import Entry, look_up

GUARDED = "guarded-"
POLICIES: tuple[Entry[Policy], ...] = (
    *PAPER,
    *PROVEN,
    *HEURISTICS,
    *CLASSICAL,
    *PLANNERS,
    Entry("pacer", Pacer, "save just the room that denser items to come will need"),
    *CEILINGS,
)


def make(name: str, problem: Problem, **options: Any) -> Policy:
    """Return a baseline by its name.

    Args:
        name: One that `bufknap list` shows, under the guard if it begins with "guarded-". Options
            may be written in it, as in "threshold(density=1.2)".
        problem: The problem that it will play.
        **options: The baseline's own, such as `opponent=`, the data to learn from. A guard takes
            `L`, `U` and `largest` as its promise.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem

        tuned = baselines.make("threshold", Problem(), opponent="uncorrelated(length=10)")
        safe = baselines.make("guarded-keep-best", Problem())
        ```
    """
    if is_guarded(str(name)):
        name = name.removeprefix(GUARDED)
        promise: dict[str, Any] = {
            key: options.pop(key) for key in ("L", "U", "largest") if key in options
        }
        inner = make(name, problem, **options, **usable(name, promise))
        return guard(inner, problem, **promise)
    entry, written = look_up("policy", name, POLICIES)
    return entry.make(problem, written | options)


def is_guarded(name: str) -> bool:
    if name.startswith(2 * GUARDED):
        raise InputError(f"a policy has one guard at most; write {GUARDED} only once")
    return name.startswith(GUARDED)


def learns(name: str) -> bool:
    """Whether the baseline tunes or primes itself on an opponent that its name does not give."""
    entry, written = look_up("policy", name, POLICIES)
    return "opponent" in entry.options and not written.keys() & {"opponent", "density"}


def usable(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that the baseline takes, and that its name does not give."""
    entry, written = look_up("policy", name.removeprefix(GUARDED), POLICIES)
    unset = set(entry.options) - set(written)
    return {key: each for key, each in options.items() if key in unset}


def make_tuned(
    name: str, problem: Problem, opponent: OpponentLike | None, **options: Any
) -> Policy:
    """Like `make`, and a policy that tunes itself does so against `opponent`."""
    if learns(name.removeprefix(GUARDED)):
        options["opponent"] = opponent
    return make(name, problem, **options)


def make_untuned(name: str, problem: Problem) -> Policy:
    """Like `make`, for items unlike any built-in stream's: a threshold then rejects nothing."""
    return make(name, problem, **usable(name, {"density": 0}))


def is_baseline(text: str) -> bool:
    name = text.removeprefix(GUARDED).partition("(")[0]
    return any(name in (entry.name, *entry.aliases) for entry in POLICIES)


def default_baselines(problem: Problem, with_pacer: bool = False) -> list[str]:
    names = ["keep-best", "threshold", "paper"]
    if problem.removable:
        names.append("density-greedy")
    elif with_pacer:
        names.append("pacer")
    return [*names, "greedy", "random"]
