"""What the scripts behind docs/results.md share."""

import hashlib
import json
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import wraps
from multiprocessing import get_context
from pathlib import Path

import torch

from agents.runs.files import WEIGHTS
from agents.runs.locating import SHIPPED, shipped_names
from bufknap_env import TASKS
from bufknap_studies.naming import find_policy

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
STORE = ROOT / "runs" / "results"
UNTRAINED = {"steps": 1, "learning_rate": 0}  # options that leave a network as it begins


def new_pool(processes=2):
    return ProcessPoolExecutor(processes, get_context("spawn"), torch.set_num_threads, (1,))


def remembered(measure):
    """Keep each result in runs/results. New shipped weights under a name are measured again."""

    @wraps(measure)
    def kept(*arguments):
        digest = hashlib.sha256(repr(arguments).encode())
        if arguments[-1] in shipped_names():
            digest.update((SHIPPED / arguments[-1] / WEIGHTS).read_bytes())
        path = STORE / f"{measure.__name__}-{digest.hexdigest()[:16]}.json"
        if not path.exists():
            with warnings.catch_warnings(action="ignore"):  # of policies far from their training
                text = json.dumps(measure(*arguments))
            STORE.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            print(measure.__name__, *arguments, flush=True)
        return json.loads(path.read_text())

    return kept


def task_policy(task, name):
    """The policy of that name, tuned or primed on the task's stream if it learns."""
    return find_policy(name, TASKS[task].problem, task)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def plus_minus(mean, interval, sign=""):
    """Three decimals, with the interval rounded up, so that it never reads as exact."""
    return f"{mean:{sign}.3f} ± {math.ceil(interval * 1000) / 1000:.3f}"
