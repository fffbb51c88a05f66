"""Running one job, wherever that is."""

import shutil
import tempfile
import threading
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from agents.config import TrainConfig
from agents.networks import import_network
from agents.runs.files import RUN_FILES, STATE
from bufknap_env import Abilities, Episode, InputError, Opponent, Policy, find_worst_case
from bufknap_env.analysis.auditing.survey import audit, default_grid, grid_items
from bufknap_env.analysis.evaluation.folds import model_for
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.analysis.evaluation.scoring import evaluate_in
from bufknap_env.basics.storage import write_atomically
from bufknap_env.files.stored import Origin
from bufknap_env.opponents.registry import find_opponents
from bufknap_studies.attacking import worst_case_dict
from bufknap_studies.learning import learning_data
from bufknap_studies.naming import Choice
from bufknap_studies.sweeping.job import PLAYED, START, TEACHER, Job
from bufknap_studies.sweeping.same_code import use_code_of
from bufknap_studies.training import split

Figures = dict[str, Any]
Files = dict[str, bytes]

_SECONDS_TO_SAVE = 20


class Outcome(NamedTuple):
    """A job's figures, or its "error", and the files of a run that was trained elsewhere."""

    figures: Figures
    files: Files


@dataclass(frozen=True)
class _Running:
    job: Job
    scratch: Path
    run_folder: Path
    stop: threading.Event = field(default_factory=threading.Event)
    training: threading.Lock = field(default_factory=threading.Lock)


# Torch's generator belongs to the process, and a Dask worker may run jobs on several threads.
_one_at_a_time = threading.Lock()
_running: dict[str, _Running] = {}


def failure(error: BaseException) -> Outcome:
    return Outcome({"error": _cause(error)}, {})


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def run_job(job: Job, run_folder: Path | None = None, saved: Files | None = None) -> Outcome:
    """Training goes on with the run in `run_folder`, or without a shared disk with `saved`."""
    try:
        with (
            _one_at_a_time,
            tempfile.TemporaryDirectory(prefix="bufknap-") as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            running = _Running(job, Path(scratch), run_folder or Path(scratch, "run"))
            store_run(running.run_folder, saved or {})
            _running[job.key] = running
            try:
                figures = _run(running)
            except Exception as error:  # whatever one job does, the others go on
                return Outcome({"error": _with_users_names(_cause(error), running)}, {})
            finally:
                del _running[job.key]
            files = {} if run_folder else files_of_run(running.run_folder)
    except OSError as error:
        return failure(error)
    said = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
    figures["bufknap_version"] = job.bufknap_version
    figures["warning"] = " | ".join(said) or None
    for key in ("weights", "warning"):
        if figures[key]:
            figures[key] = _with_users_names(figures[key], running)
    return Outcome({key: each for key, each in figures.items() if each is not None}, files)


def files_of_run(folder: Path) -> Files:
    return {name: (folder / name).read_bytes() for name in RUN_FILES if (folder / name).is_file()}


def store_run(folder: Path, files: Files) -> None:
    for name in RUN_FILES:
        if name in files:
            write_atomically(folder / name, files[name])


def saved_so_far(keys: Collection[str], stop: bool) -> dict[str, Files]:
    """The runs of those jobs that this process is at. With `stop` their training ends."""
    runs = {}
    for key, running in list(_running.items()):
        if key in keys:
            runs[key] = files_of_run(running.run_folder)
            if stop:
                running.stop.set()
    return runs


def wind_up() -> None:
    """Before this process is ended: let any training save, and leave no folder behind."""
    for running in list(_running.values()):
        running.stop.set()
        running.training.acquire(timeout=_SECONDS_TO_SAVE)
        shutil.rmtree(running.scratch, ignore_errors=True)


def _with_users_names(text: str, running: _Running) -> str:
    """Results name a folder as the user did, and not by its copy."""
    for use, packed in running.job.policies.items():
        text = text.replace(str(running.scratch / use), packed.choice.source)
    return text.replace(str(running.run_folder), "learned")


def _run(running: _Running) -> Figures:
    job = running.job
    use_code_of(job)
    choices = {use: each.unpacked(running.scratch / use) for use, each in job.policies.items()}
    task = job.task_name  # which registers a user's task in this process
    if "network" in job.options:
        import_network(job.options["network"])
    if job.kind == "audit":
        return _audit(job, choices[PLAYED].build(job.problem, task))
    opponent = find_opponents([job.opponent], job.problem)[0]
    if job.kind == "evaluate":
        policy = choices[PLAYED].build(job.problem, learning_data(opponent))
        return _score(job, policy, opponent, job.seed)
    training, held_out = split(opponent)
    if held_out is None:
        raise InputError(f"{job.opponent} has one episode, so none can be held out; give it more")
    with running.training:
        policy = _train(running, training, held_out, choices)
    return _score(job, policy, held_out, 0)  # all training seeds meet the same held-out episodes


def _train(
    running: _Running, training: Opponent, held_out: Opponent, choices: dict[str, Choice]
) -> Policy:
    from agents.runs.command import source_flags
    from agents.runs.curve import draw_curve
    from agents.runs.opening import opened
    from agents.runs.plan import RunRequest
    from agents.training import carry_out

    job, folder = running.job, running.run_folder
    request = RunRequest(
        job.problem,
        training,
        TrainConfig(**job.options["config"]),
        job.told,
        job.opponent.rpartition(":")[2],  # a task's name, without its module
        held_out,
        start=choices[START].folder if START in choices else None,
        find_teacher=partial(choices[TEACHER].build, job.problem) if TEACHER in choices else None,
        flags=source_flags(job.problem, job.opponent, job.told),
    )
    begun = (folder / STATE).exists()
    with opened(folder, request, resume=begun, overwrite=not begun) as opening:
        try:
            policy = carry_out(opening, stop=running.stop)
        except KeyboardInterrupt:  # which would end a Dask worker
            raise InterruptedError("the sweep was stopped") from None
        draw_curve(folder, job.problem, job.opponent)
    return policy


def _audit(job: Job, policy: Policy) -> Figures:
    grid, min_size = default_grid(job.problem, job.options["grid"], job.options["min_size"])
    found = audit(policy, job.problem, grid, grid_items(job.problem, grid, min_size))
    return {
        "ratio": float(found.ratio),
        "opt": found.witness.opt,
        "alg": found.witness.alg,
        "exhaustive": found.exhaustive,
        "grid": grid,
        "min_size": min_size,
        "witness": [list(item) for item in found.witness.items],
        "weights": Abilities.of(policy).weights,
    }


def _score(job: Job, policy: Policy, opponent: Opponent, seed: int) -> Figures:
    arena = Arena(job.problem, opponent, job.told)
    result = evaluate_in(arena, {"": policy}, job.options["episodes"], seed)
    score = result.scores[""]
    promise = score.stated and score.stated.promise
    figures = {
        "mean": score.mean,
        "interval": score.interval,
        "confidence": score.confidence,
        "worst": score.worst.reward,
        "episodes": result.episodes,
        "worst_seed": score.worst_seed,
        "ceiling": result.ceiling,
        "regret": score.regret,
        "weights": score.weights,
        "prediction_error": result.prediction_error,
        "guarantee": score.guarantee,
        **({**vars(promise), "episodes_outside": score.broken} if promise else {}),
    }
    if job.trials is not None:
        figures |= _searched(job, job.trials, model_for(policy, score.worst_seed), score.worst)
    return figures


def _searched(job: Job, trials: int, policy: Policy, known: Episode) -> Figures:
    announce = job.told.announce
    worst = find_worst_case(
        policy, job.problem, known=[known], trials=trials, seed=job.seed, announce=announce
    )
    described = worst_case_dict(worst, Origin(job.policy, announced=announce))
    figures: Figures = {"ratio": float(worst.ratio), "expected": worst.interval is not None}
    if worst.interval:
        figures["ratio_low"], figures["ratio_high"] = worst.interval
    witness = {"capacity": described["capacity"], "witness": described["items"]}
    return {**figures, "trials": trials, **witness}
