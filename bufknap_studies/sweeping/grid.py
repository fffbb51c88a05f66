"""Which jobs a sweep has."""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any, Literal, get_args

from agents.config import TrainConfig
from agents.runs.locating import AmbiguousName
from baselines.guarding import GuardRequest
from bufknap_env import InputError, Problem
from bufknap_env.analysis.searching.worst_case import DEFAULT_TRIALS, checked_trials
from bufknap_env.basics.errors import unknown_name
from bufknap_env.opponents.registry import find_opponents, is_announced
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import find_task, nearest_task
from bufknap_studies.comparison import check_comparison
from bufknap_studies.naming import Choice, find_weights, resolve
from bufknap_studies.provenance import digests
from bufknap_studies.sweeping.job import PLAYED, START, TEACHER, Job, Packed

Kind = Literal["evaluate", "train", "audit"]

_FOR_ANY_KIND = ("seed", "guard", "guard_ratio", "network")  # of the options of training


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
    worst_case: bool = False
    trials: int | None = None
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
        if self.worst_case:
            trials = checked_trials(DEFAULT_TRIALS if self.trials is None else self.trials)
            jobs = [_searching(job, trials) for job in jobs]
        digests_of = cache(digests)  # a file of weights can be large
        jobs = [
            replace(job, code={name: found for name in _names(job) if (found := digests_of(name))})
            for job in jobs
        ]
        return list({job.key: job for job in jobs}.values())

    def _check(self) -> None:
        if self.kind not in get_args(Kind):
            raise unknown_name("kind", self.kind, get_args(Kind))
        auditing = self.kind == "audit"
        shared = {name: getattr(self.config, name) for name in _FOR_ANY_KIND}
        unused = {
            "training flags": self.kind != "train" and self.config != TrainConfig(**shared),
            "--grid and --min-size": not auditing and (self.grid, self.min_size) != (None, None),
            "--opponents, --seeds, --episodes and --announce": auditing
            and bool(self.opponents or self.seeds or self.episodes or self.announce),
            "--prediction-error": Told(prediction_error=self.prediction_error).predicts
            and auditing,
            "--worst-case": auditing and self.worst_case,
            "--trials without --worst-case": self.trials is not None and not self.worst_case,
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
            (name, Problem(R, base.removable, base.proportional, self.augmented or base.augmented))
            for name, base in bases
            for R in self.R or (base.R,)
        ]

    def _job(self, task: str, problem: Problem, stream: str, policy: str, seed: int) -> Job:
        options: dict[str, Any] = {"episodes": self.episodes}
        if self.kind == "audit":
            options = {"grid": self.grid, "min_size": self.min_size}
        else:
            try:
                options |= vars(self._told(task, problem, stream))
            except InputError as error:  # at another point of the grid the opponent may be good
                return Job(
                    self.kind, task, problem, stream, policy, seed, options, fault=str(error)
                )
        if self.config.sets("network"):
            options["network"] = self.config.network
        opponent = "" if self.kind == "audit" else stream
        job = Job(self.kind, task, problem, opponent, policy, seed, options)
        return self._training(job) if self.kind == "train" else self._playing(job, stream)

    def _told(self, task: str, problem: Problem, stream: str) -> Told:
        error = self.prediction_error
        if error is None and task:
            error = find_task(task).arguments.get("prediction_error")
        return Told(is_announced(find_opponents([stream], problem)[0], self.announce), error)

    def _playing(self, job: Job, stream: str) -> Job:
        guard, ratio = None, self.config.guard_ratio
        if self.config.guarded:
            guard = GuardRequest(None if ratio is None else str(ratio))
        try:
            choice = resolve(job.policy, job.problem, job.task_name, stream)
            choice = choice.asked(job.problem, guard, self.limits)
        except AmbiguousName:
            raise
        except InputError as error:  # at another point of the grid the name may be good
            return replace(job, fault=str(error))
        options = dict(job.options)
        if guard and ratio is not None:
            options["guard_ratio"] = ratio
        options |= self.limits if choice.guard else choice.options
        return replace(
            job, policy=choice.name, options=options, policies={PLAYED: Packed.of(choice)}
        )

    def _training(self, job: Job) -> Job:
        config = replace(self.config, algorithm=job.policy, seed=job.seed)
        config = replace(config, algorithm=config.trainer)
        where = job.problem, job.task_name, job.opponent
        choices: dict[str, Choice] = {}
        if config.start_from is not None:
            find_weights(config.start_from, *where)  # refuses a policy that has none
            choices[START] = resolve(config.start_from, *where)
        if config.imitate is not None:
            choices[TEACHER] = resolve(config.imitate, *where)
        asked = {name: value for name, value in vars(config).items() if config.sets(name)}
        return replace(
            job,
            policy=config.algorithm,
            options={**job.options, "config": asked},
            policies={use: Packed.of(choice) for use, choice in choices.items()},
        )


def _searching(job: Job, trials: int) -> Job:
    if job.told.predicts:
        raise InputError(
            "an adversary has no prediction to give; leave out --worst-case or the error"
        )
    return replace(job, trials=trials)


def _names(job: Job) -> list[str]:
    """All that may name a module of the user's."""
    choices = [each.choice for each in job.policies.values()]
    imported = [choice.source for choice in choices if choice.kind == "import"]
    return [job.task, job.opponent, job.options.get("network", ""), *imported]
