"""The named tasks: a problem, the opponent that it is played against, and what a policy is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.importing import import_attribute, import_module_of, is_import_path
from bufknap_env.problem.variant import Problem

VARIED, STEADY, DRIFTING = "varied", "steady", "drifting"

# A problem that is given without an opponent is played on the stream of one of these.
_STANDARD = (
    "GeneralRemovable",
    "CorrelatedRemovable",
    "ProportionalRemovable",
    "GeneralNonRemovable",
    "ProportionalNonRemovable",
    "LargeBuffer",
)
_TELLING = ("announce", "observe_round", "observe_history", "observe_summary")


def _of_the_stream(name: str) -> Any:
    def read(task: "Task") -> Any:
        return getattr(task.opponent, name, None)

    return property(read)


@dataclass(frozen=True, eq=False)
class Task:
    """A problem with the opponent that it is played against, as `register_task` made it.

    `family`, `length`, `sizes`, `capacity` and `values` describe a random stream, as in
    `RandomStream`. Each is None if the opponent has no such setting.

    Attributes:
        name: The name of the task, and of its opponent.
        problem: The rules.
        opponent: The opponent, as an object.
        arguments: The defaults of the environment's other arguments.
        given: The opponent as it was given. A name there is made again for another R.
        built_in: It comes with bufknap.
    """

    name: str
    problem: Problem
    opponent: Any
    arguments: Mapping[str, Any]
    given: Any = field(repr=False)
    built_in: bool = field(repr=False)

    family = _of_the_stream("family")
    length = _of_the_stream("length")
    sizes = _of_the_stream("sizes")
    capacity = _of_the_stream("capacity")
    values = _of_the_stream("values")

    @property
    def told(self) -> tuple[str, ...]:
        """The environment's options that tell a policy more and are on, such as "announce"."""
        return tuple(name for name in _TELLING if self.arguments.get(name))

    def settings(self) -> dict[str, Any]:
        """The environment's arguments, but for the opponent."""
        return {**self.problem.to_dict(), **self.arguments}


_tasks: dict[str, Task] = {}
TASKS: Mapping[str, Task] = MappingProxyType(_tasks)
"""Every `Task` by name. A task's name is also an opponent's: it stands for the task's stream."""


def add_task(task: Task) -> None:
    _tasks[task.name] = task


def imported(text: str) -> Any:
    """What "module:name" stands for: a user's task of that name, or else the attribute."""
    import_module_of(text)
    task = TASKS.get(text.partition(":")[2])
    return task if task and not task.built_in else import_attribute(text)


def find_task(name: str) -> Task:
    """A task by its name, or as "module:name", which runs the module that registers it."""
    if isinstance(name, str) and is_import_path(name):
        found = imported(name)
        if not isinstance(found, Task):
            raise InputError(f"{name} is no task; make one there with bufknap_env.register_task")
        return found
    if name not in TASKS:
        raise InputError(f"{unknown_name('task', name, TASKS)}; or module:name for your own")
    return TASKS[name]


def nearest_task(problem: Problem) -> str:
    """The standard task of this very problem, or else the first of its variant."""
    variant = (problem.removable, problem.proportional)
    alike = [
        name
        for name in _STANDARD
        if (TASKS[name].problem.removable, TASKS[name].problem.proportional) == variant
    ]
    return next((name for name in alike if TASKS[name].problem.R == problem.R), alike[0])
