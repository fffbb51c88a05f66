"""Running one job, wherever that is."""

import tempfile
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from agents.config import TrainConfig
from agents.runs.locating import SHIPPED
from bufknap_env import Abilities, Opponent, Policy
from bufknap_env.analysis.auditing.survey import audit, default_grid, grid_items
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.analysis.evaluation.scoring import evaluate_in
from bufknap_env.basics.version import VERSION
from bufknap_env.opponents.registry import find_opponents
from bufknap_studies.learning import LearningData, learning_data
from bufknap_studies.naming import Choice
from bufknap_studies.sweeping.grid import Job

Figures = dict[str, Any]

# Torch's generator belongs to the process, and a Dask worker may run jobs on several threads.
_one_at_a_time = threading.Lock()


class Outcome(NamedTuple):
    """A job's figures, or its "error", and the files of the run that it trained."""

    figures: Figures
    files: dict[str, bytes]


def failure(error: BaseException) -> Outcome:
    return Outcome({"error": f"{type(error).__name__}: {error}"}, {})


def run_job(job: Job) -> Outcome:
    try:
        with (
            _one_at_a_time,
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            given, out = Path(scratch, "given"), Path(scratch, "out")
            figures = _run(job, given, out)
            files = {path.name: path.read_bytes() for path in out.glob("*")}
    except Exception as error:  # whatever one job does, the others go on
        return failure(error)
    said = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
    figures["bufknap_version"] = VERSION
    figures["warning"] = " | ".join(said) or None
    # Results name a folder as the user did, and not by its copy.
    name = job.choice.source if job.choice else str(job.options["config"].get("start_from"))
    for key in ("weights", "warning"):
        if figures[key]:
            figures[key] = figures[key].replace(str(given), name).replace(str(out), "learned")
    return Outcome({key: each for key, each in figures.items() if each is not None}, files)


def _run(job: Job, given: Path, out: Path) -> Figures:
    given.mkdir()
    for name, content in job.files.items():
        (given / name).write_bytes(content)
    if job.choice and job.kind == "audit":
        return _audit(job, _build(job, job.choice, given, job.task or None))
    opponent = find_opponents([job.opponent], job.problem)[0]
    if job.choice:
        return _score(
            job, _build(job, job.choice, given, learning_data(opponent)), opponent, job.seed
        )

    from agents.training import train

    config = TrainConfig(**job.options["config"])
    if job.files:
        config = replace(config, start_from=str(given))
    policy = train(job.problem, opponent, out, config, progress=False, **vars(job.told))
    return _score(job, policy, opponent, 0)  # all training seeds meet the same held-out episodes


def _build(job: Job, choice: Choice, given: Path, tuning: LearningData | str | None) -> Policy:
    if choice.folder:
        choice = replace(choice, source=str(given if job.files else SHIPPED / choice.folder.name))
    return choice.build(job.problem, tuning)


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
    return {
        "mean": score.mean,
        "interval": score.interval,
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
