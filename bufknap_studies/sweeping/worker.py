"""Running one job, wherever that is."""

import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from agents.config import TrainConfig
from baselines.registry import GUARDED
from bufknap_env.analysis.auditing import audit, default_grid, grid_items
from bufknap_env.analysis.evaluation import evaluate
from bufknap_env.opponents.registry import find_opponents
from bufknap_studies.naming import find_policy
from bufknap_studies.sweeping.grid import Job

# Torch's generator belongs to the process, and a Dask worker may run jobs on several threads.
_one_at_a_time = threading.Lock()


class Outcome(NamedTuple):
    """A job's figures, or its "error", and the files of the run that it trained."""

    figures: dict[str, Any]
    files: dict[str, bytes]


def failure(error: BaseException) -> Outcome:
    return Outcome({"error": f"{type(error).__name__}: {error}"}, {})


def run_job(job: Job) -> Outcome:
    try:
        with _one_at_a_time, tempfile.TemporaryDirectory() as scratch:
            return _run(job, Path(scratch))
    except Exception as error:  # whatever one job does, the others go on
        return failure(error)


def _run(job: Job, scratch: Path) -> Outcome:
    problem, options = job.problem, job.options
    for name, content in job.files.items():
        (scratch / name).write_bytes(content)
    text = f"{GUARDED * job.policy.startswith(GUARDED)}{scratch}" if job.files else job.policy
    if job.kind == "audit":
        grid, min_size = default_grid(problem, options["grid"], options["min_size"])
        policy = find_policy(text, problem, job.task or None)
        found = audit(policy, problem, grid, grid_items(problem, grid, min_size))
        figures = {"ratio": float(found.ratio), "opt": found.witness.opt, "alg": found.witness.alg}
        return Outcome(
            {**figures, "exhaustive": found.exhaustive, "grid": grid, "min_size": min_size}, {}
        )

    opponent, seed, files = find_opponents([job.opponent], problem)[0], job.seed, {}
    if job.kind == "train":
        from agents.training import train

        policy = train(problem, opponent, scratch, TrainConfig(**options["config"]), progress=False)
        files = {path.name: path.read_bytes() for path in scratch.iterdir()}
        seed = 0  # all training seeds meet the same held-out episodes
    else:
        policy = find_policy(text, problem, opponent)
    result = evaluate({"": policy}, problem, opponent, episodes=options["episodes"], seed=seed)
    score = result.scores[""]
    figures = {"mean": score.mean, "interval": score.interval, "worst": score.worst.reward}
    return Outcome({**figures, "episodes": result.episodes}, files)
