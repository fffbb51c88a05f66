"""What a user waits for.

Usage: python benchmarks/waits.py [WORD]    (only the rows whose name holds WORD)

Seconds are wall time after a warm-up, so run it while the machine is idle. Each is also given as
the number of steps that one CartPole-v1 makes in that time, in the same run.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from functools import partial
from pathlib import Path

from speed import cartpole_timer

import agents
import baselines
from bufknap_env import TASKS, evaluate

TASK, EPISODES = "GeneralRemovable", 10_000
BASELINES = ["keep-best", "threshold", "paper", "density-greedy", "greedy", "random"]


def train_command(*flags, task=TASK, **variables):
    command = [sys.executable, "-m", "bufknap_cli", "train", "--task", task, "--json", *flags]
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
    seconds, learned = time.perf_counter() - start, json.loads(done.stdout)["policies"]["learned"]
    return seconds, f"mean {learned['mean']:.4f} ± {learned['interval']:.4f}"


def warm_training(task=TASK):
    train_command("--steps", "1", "--episodes", "2", task=task)
    return train_command(task=task)


def cold_training():
    """What `make train` runs after the install, with nothing compiled yet."""
    return train_command(NUMBA_CACHE_DIR=os.path.abspath("empty"))


def trainer(**options):
    for steps in (1, 500_000):
        config = agents.TrainConfig(algorithm="shared-baseline", steps=steps, **options)
        agents.train(TASKS[TASK].problem, TASK, f"run-{steps}", config, progress=False)
    taken, seconds = Path(f"run-{steps}/curve.csv").read_text().split()[-1].split(",")[:2]
    speed = int(taken) / float(seconds)
    return steps / speed, f"{speed:,.0f} steps a second"


def evaluation(task, names):
    """The time includes tuning the threshold."""
    problem, network = TASKS[task].problem, {"network": agents.load(task)}
    for episodes in (100, EPISODES):
        start = time.perf_counter()
        policies = network | {name: baselines.make(name, problem) for name in names}
        scores = evaluate(policies, problem, task, episodes=episodes).scores
    return time.perf_counter() - start, f"mean {scores['network'].mean:.6f}"


ROWS = {
    "train, no flags, warm cache": warm_training,
    "train, no flags, cold cache": cold_training,
    "train on LongDrifting, warm cache": partial(warm_training, "LongDrifting"),
    "500,000 steps of shared-baseline": trainer,
    "500,000 steps of shared-baseline, 1 epoch, 2,048 envs": partial(trainer, epochs=1, envs=2048),
    "evaluate the network and the baselines": partial(evaluation, TASK, BASELINES),
    "evaluate the network on LargeBuffer": partial(evaluation, "LargeBuffer", []),
}


if __name__ == "__main__":
    for title, measure in ROWS.items():
        if "".join(sys.argv[1:]) in title:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                seconds, result = measure()
            steps = seconds / min(cartpole_timer()() for _ in range(5)) / 1e6
            print(f"{title}: {seconds:.1f} s, {steps:.1f}M CartPole steps ({result})", flush=True)
