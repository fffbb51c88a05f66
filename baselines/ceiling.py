"""The best online policy, as a baseline."""

from bufknap_env import TASKS, InputError, Policy, Problem, RandomStream, best_online
from bufknap_env.analysis.ceiling.budget import DEFAULT_STATES
from bufknap_env.problem.catalogue import Entry


def _best_online(
    problem: Problem, opponent: RandomStream | str | None = None, max_states: int = DEFAULT_STATES
) -> Policy:
    stream = _small_task(problem) if opponent is None else opponent
    return best_online(problem, stream, max_states=max_states).policy


def _small_task(problem: Problem) -> str:
    small: dict[Problem, str] = {}
    for name, task in TASKS.items():
        if name.startswith("Small"):
            small.setdefault(task.problem, name)
    if problem not in small:
        raise InputError(
            f"best-online is solved for one stream, and no Small task has the problem ({problem}); "
            f"give a small RandomStream as opponent=, or play one of {', '.join(small.values())}"
        )
    return small[problem]


CEILINGS: tuple[Entry[Policy], ...] = (
    Entry(
        "best-online",
        _best_online,
        "the highest mean of any online policy, solved exactly",
        "small random streams",
    ),
)
