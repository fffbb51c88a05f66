"""Which jobs a sweep has."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, Literal, get_args

from agents.config import TrainConfig
from agents.runs.locating import shipped_names
from baselines.registry import GUARDED, is_baseline
from bufknap_env import InputError, Problem
from bufknap_env.basics.errors import unknown_name
from bufknap_env.problem.tasks import find_task, nearest_task

Kind = Literal["evaluate", "train", "audit"]


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs. `files` carries a run folder, as no disk is shared."""

    kind: str
    task: str
    problem: Problem
    opponent: str
    policy: str
    seed: int
    options: dict[str, Any]
    files: dict[str, bytes] = field(repr=False)

    def axes(self) -> dict[str, Any]:
        names = ("kind", "task", "opponent", "policy", "seed")
        return {**{name: getattr(self, name) for name in names}, **self.problem.to_dict()}

    @property
    def key(self) -> str:
        """A name that changes with anything that changes the result."""
        digest = hashlib.sha256(json.dumps([self.axes(), self.options], sort_keys=True).encode())
        for name in sorted(self.files):
            digest.update(self.files[name])
        return digest.hexdigest()[:16]


@dataclass(frozen=True, kw_only=True)
class Grid:
    kind: Kind = "evaluate"
    tasks: tuple[str, ...] = ()
    R: tuple[str, ...] = ()
    proportional: bool = False
    removable: bool = True
    augmented: bool = False
    opponents: tuple[str, ...] = ()
    policies: tuple[str, ...] = ()
    seeds: tuple[int, ...] = ()
    episodes: int | None = None
    grid: int | None = None
    min_size: int | None = None
    config: TrainConfig = field(default_factory=TrainConfig)

    def jobs(self) -> list[Job]:
        self._check()
        training = self.kind == "train"
        policies = self.policies or (
            (self.config.algorithm,) if training else ("paper", "keep-best")
        )
        jobs = [
            Job(
                self.kind,
                task,
                problem,
                "" if self.kind == "audit" else opponent or task or nearest_task(problem),
                policy,
                seed,
                self._options(policy, seed),
                {} if training else _run_folder_files(policy),
            )
            for (task, problem), opponent, policy, seed in product(
                self._problems(),
                self.opponents or ("",),
                policies,
                self.seeds or (self.config.seed,),
            )
        ]
        return list({job.key: job for job in jobs}.values())

    def _check(self) -> None:
        if self.kind not in get_args(Kind):
            raise unknown_name("kind", self.kind, get_args(Kind))
        auditing = self.kind == "audit"
        unused = {
            "training flags": self.kind != "train"
            and self.config != TrainConfig(seed=self.config.seed),
            "--grid and --min-size": not auditing and (self.grid, self.min_size) != (None, None),
            "--opponents, --seeds and --episodes": auditing
            and bool(self.opponents or self.seeds or self.episodes),
            "--proportional and --no-removable beside --tasks": bool(self.tasks)
            and (self.proportional or not self.removable),
        }
        for flags, given in unused.items():
            if given:
                raise InputError(
                    f"a sweep of kind {self.kind} has no use for {flags}; leave them out"
                )

    def _problems(self) -> list[tuple[str, Problem]]:
        variant = Problem(removable=self.removable, proportional=self.proportional)
        bases = [(name, find_task(name).problem) for name in self.tasks] or [("", variant)]
        return [
            (name, Problem(R, base.removable, base.proportional, self.augmented))
            for name, base in bases
            for R in self.R or (base.R,)
        ]

    def _options(self, policy: str, seed: int) -> dict[str, Any]:
        if self.kind == "audit":
            return {"grid": self.grid, "min_size": self.min_size}
        if self.kind == "evaluate":
            return {"episodes": self.episodes}
        changes: dict[str, Any] = {"algorithm": policy, "seed": seed}
        return {"episodes": self.episodes, "config": asdict(replace(self.config, **changes))}


def _run_folder_files(policy: str) -> dict[str, bytes]:
    name = policy.removeprefix(GUARDED)
    if is_baseline(policy) or name in shipped_names():
        return {}
    return {path.name: path.read_bytes() for path in Path(name).glob("policy.*")}
