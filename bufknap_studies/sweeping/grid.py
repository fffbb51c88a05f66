"""Which jobs a sweep has."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, Literal, get_args

from agents.config import TrainConfig
from agents.runs.locating import BUILT_IN, SHIPPED, AmbiguousName
from baselines.guarding import GuardRequest
from bufknap_env import InputError, Problem
from bufknap_env.basics.errors import unknown_name
from bufknap_env.envs.settings import pop_fields
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import find_task, is_announced, nearest_task
from bufknap_studies.comparison import check_comparison
from bufknap_studies.naming import TRAINED, Choice, find_weights, resolve

Kind = Literal["evaluate", "train", "audit"]

# A job's key holds these settings always, and later ones only when set, so old keys stay valid.
_FIRST_SETTINGS = (
    *("algorithm", "network", "steps", "seed", "envs", "width", "learning_rate", "batch_size"),
    *("epochs", "clip_range", "entropy", "rollout_steps", "gamma", "gae_lambda", "reward", "plays"),
    *("caution", "imitate", "imitation_steps", "guard", "adversarial", "attack_every", "slots"),
    "threads",
)


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs. `files` carries a run folder, as no disk is shared.

    `choice` is what `policy` means where the sweep was started. `fault` is why it means nothing.
    """

    kind: str
    task: str
    problem: Problem
    opponent: str
    policy: str
    seed: int
    options: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    choice: Choice | None = None
    fault: str | None = None

    def axes(self) -> dict[str, Any]:
        names = ("kind", "task", "opponent", "policy", "seed")
        return {**{name: getattr(self, name) for name in names}, **self.problem.to_dict()}

    @property
    def told(self) -> Told:
        return Told(**pop_fields(dict(self.options), Told))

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
    announce: bool | None = None  # unset, each stream's task decides
    prediction_error: float | None = None
    limits: dict[str, float] = field(default_factory=dict)  # --L, --U and --largest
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
            self._job(task, problem, opponent or task or nearest_task(problem), policy, seed)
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
        shared = {name: getattr(self.config, name) for name in ("seed", "guard", "guard_ratio")}
        unused = {
            "training flags": self.kind != "train" and self.config != TrainConfig(**shared),
            "--grid and --min-size": not auditing and (self.grid, self.min_size) != (None, None),
            "--opponents, --seeds, --episodes and --announce": auditing
            and bool(self.opponents or self.seeds or self.episodes or self.announce),
            "--prediction-error": Told(prediction_error=self.prediction_error).predicts
            and auditing,
            "--L, --U and --largest": self.kind != "evaluate" and bool(self.limits),
            "--proportional and --no-removable beside --tasks": bool(self.tasks)
            and (self.proportional or not self.removable),
        }
        for flags, given in unused.items():
            if given:
                raise InputError(
                    f"a sweep of kind {self.kind} has no use for {flags}; leave them out"
                )
        for seed in self.seeds or (0,):
            check_comparison(1, self.episodes, seed)

    def _problems(self) -> list[tuple[str, Problem]]:
        variant = Problem(removable=self.removable, proportional=self.proportional)
        bases = [(name, find_task(name).problem) for name in self.tasks] or [("", variant)]
        return [
            (name, Problem(R, base.removable, base.proportional, self.augmented))
            for name, base in bases
            for R in self.R or (base.R,)
        ]

    def _job(self, task: str, problem: Problem, stream: str, policy: str, seed: int) -> Job:
        options: dict[str, Any] = {"episodes": self.episodes}
        if self.kind == "audit":
            options = {"grid": self.grid, "min_size": self.min_size}
        elif is_announced(stream, self.announce):
            options["announce"] = True
        if self.prediction_error is not None:
            options["prediction_error"] = self.prediction_error
        opponent = "" if self.kind == "audit" else stream
        job = Job(self.kind, task, problem, opponent, policy, seed, options)
        return self._training(job) if self.kind == "train" else self._playing(job, stream)

    def _playing(self, job: Job, stream: str) -> Job:
        guard, ratio = None, self.config.guard_ratio
        if self.config.guarded:
            guard = GuardRequest(None if ratio is None else str(ratio))
        try:
            choice = resolve(job.policy, job.problem, job.task or None, stream)
            choice = choice.asked(job.problem, guard, self.limits)
        except AmbiguousName:
            raise
        except InputError as error:  # at another point of the grid the name may be good
            return replace(job, fault=str(error))
        options = dict(job.options)
        if guard:
            options |= {} if ratio is None else {"guard_ratio": ratio}
        options |= self.limits if choice.guard else choice.options
        folder = choice.folder
        # Old job keys assume the nearest task's weights, so only other weights enter the key.
        if folder and job.policy.endswith(TRAINED) and choice.kind == "shipped":
            options |= {} if folder.name == nearest_task(job.problem) else {TRAINED: folder.name}
        files = _policy_files(folder) if folder else {}
        return replace(job, policy=choice.name, options=options, files=files, choice=choice)

    def _training(self, job: Job) -> Job:
        asked = replace(self.config, algorithm=job.policy, seed=job.seed).for_task(job.opponent)
        config = replace(TrainConfig(**asdict(asked)), algorithm=asked.trainer)
        files = {}
        if config.start_from is not None:
            folder = find_weights(config.start_from, job.problem, job.task or None, job.opponent)
            files = _policy_files(folder)
            config = config if files else replace(config, start_from=BUILT_IN + folder.name)
        settings = {
            name: value
            for name, value in asdict(config).items()
            if name in _FIRST_SETTINGS or config.sets(name)
        }
        options = {**job.options, "config": settings}
        return replace(job, policy=config.algorithm, options=options, files=files)


def _policy_files(folder: Path) -> dict[str, bytes]:
    """Shipped weights need not travel, as each worker has its own."""
    if folder.parent == SHIPPED:
        return {}
    return {path.name: path.read_bytes() for path in folder.glob("policy.*")}
