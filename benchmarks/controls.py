"""What training adds: each shipped network beside the same network with random weights."""

from dataclasses import replace

import torch
from measuring import remembered, table

import agents
from agents.runs.checkpoint import read
from agents.runs.locating import SHIPPED, shipped_names
from bufknap_env import TASKS, evaluate
from bufknap_env.analysis.intervals import with_interval

EPISODES, LONG_EPISODES = 2000, 200


def untrained(name, seed=0, problem=None):
    """The shipped policy with its features, masks and guard, but with the weights of a new run."""
    stored = read(SHIPPED / name)
    architecture = replace(stored.architecture, problem=problem or stored.architecture.problem)
    torch.manual_seed(seed)
    weights = architecture.build().state_dict()
    return stored._replace(architecture=architecture, weights=weights).policy("untrained")


@remembered
def before_and_after(task, name):
    policies = {"before": untrained(name), "after": agents.load(name)}
    episodes = LONG_EPISODES if task.startswith("Long") else EPISODES
    scores = evaluate(policies, TASKS[task].problem, task, episodes=episodes).scores
    return " → ".join(with_interval(score.mean, score.interval) for score in scores.values())


def names_for(task):
    """Its network, that under the guard, and the generalist. None where there is none."""
    guarded = f"{task}-guarded" if f"{task}-guarded" in shipped_names() else None
    return [task, guarded, None if task.startswith("Long") else "generalist"]


def section(pool):
    jobs = {
        task: [name and pool.submit(before_and_after, task, name) for name in names_for(task)]
        for task in TASKS
    }
    rows = [[task, *(job.result() if job else "" for job in own)] for task, own in jobs.items()]
    return f"""## What training adds

Our networks are helped by features, action masks and the guard, all of which are written by hand.
To show how much is really learned, each cell first gives the mean of the same policy with random
weights (from seed 0), and then that of the shipped network. Both play the same {EPISODES:,}
episodes, or {LONG_EPISODES} of a Long task.

{table(["task", "its network", "under the guard", "the generalist"], rows)}"""
