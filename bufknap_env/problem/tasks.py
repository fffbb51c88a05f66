"""The six named tasks: a problem and the random stream that it is played on."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from bufknap_env.errors import unknown_name
from bufknap_env.problem.variant import Problem


@dataclass(frozen=True)
class Task:
    problem: Problem
    family: str
    length: int
    sizes: tuple[int, int]


TASKS: Mapping[str, Task] = MappingProxyType(
    {
        "GeneralRemovable": Task(Problem(1.5), "uncorrelated", 20, (1000, 7000)),
        "CorrelatedRemovable": Task(Problem(1.5), "weakly-correlated", 20, (1000, 7000)),
        "ProportionalRemovable": Task(
            Problem(1.25, proportional=True), "subset-sum", 10, (2000, 8000)
        ),
        "GeneralNonRemovable": Task(
            Problem(1.5, removable=False), "uncorrelated", 20, (1000, 7000)
        ),
        "ProportionalNonRemovable": Task(
            Problem(1.5, removable=False, proportional=True), "subset-sum", 10, (2000, 8000)
        ),
        "LargeBuffer": Task(Problem(3), "weakly-correlated", 100, (500, 3000)),
    }
)


def find_task(name: str) -> Task:
    if name not in TASKS:
        raise unknown_name("task", name, TASKS)
    return TASKS[name]


def nearest_task(problem: Problem) -> str:
    """The task of this very problem, or else the first of its variant."""
    variant = (problem.removable, problem.proportional)
    alike = [
        name
        for name, task in TASKS.items()
        if (task.problem.removable, task.problem.proportional) == variant
    ]
    return next((name for name in alike if TASKS[name].problem.R == problem.R), alike[0])
