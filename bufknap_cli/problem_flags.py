"""The flags that name a problem."""

from dataclasses import dataclass, replace
from typing import Any

from bufknap_env import InputError, Problem
from bufknap_env.problem.tasks import find_task, nearest_task


@dataclass(frozen=True)
class ProblemFlags:
    """The problem is given as a task, or as R and a variant."""

    task: str | None = None
    """Play this task, which sets the problem and the default opponent (see `bufknap list`). Give
    your own as module:name, where that module calls `register_task`."""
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
            other_values = self.proportional and not problem.proportional
            other_moves = problem.removable and not self.removable
            if other_values or other_moves:
                raise InputError(
                    f"--task {self.task} is {problem}; for another variant leave --task out"
                )
        changes: dict[str, Any] = {} if self.R is None else {"R": self.R}
        return replace(problem, augmented=self.augmented or problem.augmented, **changes)

    @property
    def task_name(self) -> str | None:
        """The task's name, without the module that it was taken from."""
        return None if self.task is None else find_task(self.task).name

    def default_opponent(self) -> str:
        return self.task_name or nearest_task(self.problem())
