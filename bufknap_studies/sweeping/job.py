"""One job of a sweep, with all that its result depends on."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from agents.runs.files import CONFIG, CURVE
from agents.runs.locating import SHIPPED
from bufknap_env import Problem
from bufknap_env.basics import version
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import find_task
from bufknap_studies.naming import Choice

PLAYED, START, TEACHER = "played", "start", "teacher"  # what a job uses a policy for


class Packed(NamedTuple):
    """What a policy's name means where the sweep was started, with the files of any run folder."""

    choice: Choice
    files: dict[str, bytes]

    @classmethod
    def of(cls, choice: Choice) -> "Packed":
        """Shipped weights need not travel, as each worker has its own."""
        if choice.folder is None or choice.folder.parent == SHIPPED:
            return cls(choice, {})
        paths = [*choice.folder.glob("policy.*"), choice.folder / CONFIG, choice.folder / CURVE]
        return cls(choice, {path.name: path.read_bytes() for path in paths if path.is_file()})

    def checksum(self) -> str:
        """Of the policy alone, which the run's other files do not change."""
        digest = hashlib.sha256()
        for name in sorted(self.files):
            if name.startswith("policy."):
                digest.update(self.files[name])
        return digest.hexdigest()

    def unpacked(self, place: Path) -> Choice:
        """The same policy on this machine. Its files are written into the new folder `place`."""
        if self.choice.folder is None:
            return self.choice
        if not self.files:
            return replace(self.choice, source=str(SHIPPED / self.choice.folder.name))
        place.mkdir()
        for name, content in self.files.items():
            (place / name).write_bytes(content)
        return replace(self.choice, source=str(place))


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs, as no disk is shared.

    Attributes:
        policies: By what each is used for.
        code: The SHA-256 of the user's own files, under each name that depends on them.
        fault: Why the job cannot run.
        trials: Those of the search for the policy's worst case, or None for no search.
    """

    kind: str
    task: str
    problem: Problem
    opponent: str
    policy: str
    seed: int
    options: dict[str, Any]
    policies: dict[str, Packed] = field(default_factory=dict, repr=False)
    code: dict[str, dict[str, str]] = field(default_factory=dict)
    bufknap_version: str = field(default_factory=lambda: version.VERSION)
    fault: str | None = None
    trials: int | None = None

    def axes(self) -> dict[str, Any]:
        names = ("kind", "task", "opponent", "policy", "seed")
        return {**{name: getattr(self, name) for name in names}, **self.problem.to_dict()}

    @property
    def told(self) -> Told:
        return Told(self.options.get("announce", False), self.options.get("prediction_error"))

    @property
    def task_name(self) -> str | None:
        """Without the module that a user's task is taken from."""
        return find_task(self.task).name if self.task else None

    def made_from(self) -> dict[str, Any]:
        """The code and the weights. Paths are left out, so that a sweep's folder can be moved."""
        return {
            "bufknap_version": self.bufknap_version,
            "code": {name: sorted(files.values()) for name, files in self.code.items()},
            "weights": {use: each.checksum() for use, each in self.policies.items() if each.files},
        }

    @cached_property
    def key(self) -> str:
        """A name that changes with anything that changes the result, the search apart."""
        text = json.dumps([self.axes(), self.options, self.made_from()], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def record_name(self) -> str:
        """A search has a result of its own, but shares the run, so nothing is trained twice."""
        return self.key if self.trials is None else f"{self.key}-worst-{self.trials}"
