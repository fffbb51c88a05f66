"""A policy from text: a baseline's name, a trained policy, or module:attribute."""

import inspect
from pathlib import Path

import baselines
from agents.runs.locating import shipped_names
from baselines.registry import GUARDED, POLICIES, is_baseline, make_tuned
from bufknap_env import InputError, Policy, Problem
from bufknap_env.basics.errors import unknown_name
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.problem.catalogue import import_attribute, is_import_path
from bufknap_env.problem.policy import check_policy
from bufknap_env.problem.tasks import nearest_task

TRAINED = "trained"


def find_policy(text: str, problem: Problem, tuning: OpponentLike | None = None) -> Policy:
    """`tuning` is the opponent on whose training seeds a baseline may tune itself."""
    if is_baseline(text):
        return make_tuned(text, problem, tuning)
    if text == TRAINED or text in shipped_names() or Path(text).is_dir():
        from agents.runs.checkpoint import load

        return load(nearest_task(problem) if text == TRAINED else text)
    if text.startswith(GUARDED):
        return baselines.guard(find_policy(text.removeprefix(GUARDED), problem, tuning), problem)
    if is_import_path(text):
        return _users_policy(text, problem)
    names = [*(entry.name for entry in POLICIES), TRAINED, *shipped_names()]
    raise InputError(f"{unknown_name('policy', text, names)}; or a run folder, or module:attribute")


def _users_policy(text: str, problem: Problem) -> Policy:
    """The attribute is a policy, or a class or function that takes nothing or the problem."""
    found = import_attribute(text)
    if isinstance(found, type) or (callable(found) and not hasattr(found, "keep")):
        needs = [
            parameter.name
            for parameter in inspect.signature(found).parameters.values()
            if parameter.default is parameter.empty
            and parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        ]
        if needs not in ([], ["problem"]):
            raise InputError(
                f"{text} needs the arguments {needs}; name a policy object, or a class or "
                "function that takes nothing or `problem`"
            )
        found = found(problem) if needs else found()
    check_policy(found)
    return found
