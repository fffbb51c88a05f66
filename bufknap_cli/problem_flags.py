"""The flags that name a problem."""

from dataclasses import dataclass, replace
from typing import Any

from bufknap_env import InputError, Problem
from bufknap_env.problem.tasks import find_task, nearest_task


@dataclass(frozen=True)
class ProblemFlags:
    """The problem is given as a task, or as R and a variant."""

    task: str | None = None
    """Play this task, which sets the problem and the default opponent (see `bufknap list`)."""
    R: str | None = None
    """Make the buffer R times the knapsack, such as 1.25 or 10/9. The default is the task's R, or
    1.5."""
    proportional: bool = False
    """Play the variant in which every value equals its size."""
    removable: bool = True
    """With --no-removable, an accepted item can never be evicted."""
    augmented: bool = False
    """Count the whole buffer as packed (resource augmentation)."""

    def problem(self) -> Problem:
        problem = Problem(removable=self.removable, proportional=self.proportional)
        if self.task is not None:
            problem = find_task(self.task).problem
            if self.proportional > problem.proportional or self.removable < problem.removable:
                raise InputError(
                    f"--task {self.task} is {problem}; for another variant leave --task out"
                )
        changes: dict[str, Any] = {} if self.R is None else {"R": self.R}
        return replace(problem, augmented=self.augmented, **changes)

    def default_opponent(self) -> str:
        return self.task or nearest_task(self.problem())
