"""The flags that put policies under the guard, and that promise something of the items."""

from collections.abc import Sequence
from dataclasses import dataclass

from baselines.guarding import GuardRequest
from bufknap_cli.file_flags import FileFlags
from bufknap_env import InputError, Problem
from bufknap_env.problem.promise import Promise
from bufknap_studies.naming import Choice


@dataclass(frozen=True)
class PromiseFlags:
    """Without eviction, a guarantee for general items needs a promise of all three."""

    L: float | None = None
    """Promise that no value per size is below this, in the data's units."""
    U: float | None = None
    """Promise that no value per size is above this."""
    largest: float | None = None
    """Promise that no size is above this share of the capacity."""

    def given(self) -> dict[str, float]:
        figures = {name: getattr(self, name) for name in ("L", "U", "largest")}
        return {name: figure for name, figure in figures.items() if figure is not None}


@dataclass(frozen=True)
class GuardFlags(PromiseFlags):
    """The guard holds a policy to a proven worst-case ratio."""

    promise_from_training: bool = False
    """Take those of --L, --U and --largest that are not given from the file's training part."""
    guard: bool = False
    """Put each named policy under the guard."""
    guard_ratio: str | None = None
    """Put each named policy under a guard that keeps OPT/ALG at or below this ratio, such as 3 or
    4/3. A larger ratio leaves the policy more freedom."""

    @property
    def wanted(self) -> GuardRequest | None:
        asked = self.guard or self.guard_ratio is not None
        return GuardRequest(self.guard_ratio) if asked else None

    def around(
        self, choices: Sequence[Choice], problem: Problem, files: FileFlags | None = None
    ) -> list[Choice]:
        promise = self.given()
        if self.promise_from_training:
            if not (files and files.file and files.training_part()):
                raise InputError("--promise-from-training needs a file of several episodes")
            promise = vars(Promise.kept_by(files.training_part())) | promise
        made = [each.asked(problem, self.wanted, promise) for each in choices]
        if promise and not any(each.guard or each.options for each in made):
            raise InputError(
                "no named policy takes L, U or largest; give --guard, or leave them out"
            )
        return made
