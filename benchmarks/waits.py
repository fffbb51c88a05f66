"""What a user waits for, side by side with the release.

Usage: python benchmarks/waits.py [WORD]    (only the rows whose name holds WORD)

Each row runs in a process of its own, first with the release and then with this checkout. Seconds
are wall time after a warm-up, so run it while the machine is idle.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zlib
from functools import partial
from pathlib import Path

TASK, EPISODES = "GeneralRemovable", 10_000
BASELINES = ["keep-best", "threshold", "paper", "density-greedy", "greedy", "random"]


def train_command(*flags, **variables):
    command = [sys.executable, "-m", "bufknap_cli", "train", "--task", TASK, "--json", *flags]
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
    seconds, learned = time.perf_counter() - start, json.loads(done.stdout)["policies"]["learned"]
    return seconds, f"mean {learned['mean']:.4f} ± {learned['interval']:.4f}", None


def warm_training():
    train_command("--steps", "1", "--episodes", "2")
    return train_command()


def cold_training():
    """What `make train` runs after the install, with nothing compiled yet."""
    return train_command(NUMBA_CACHE_DIR=os.path.abspath("empty"))


def trainer(**options):
    import agents
    from bufknap_env import TASKS

    for steps in (1, 500_000):
        config = agents.TrainConfig(algorithm="shared-baseline", steps=steps, **options)
        agents.train(TASKS[TASK].problem, TASK, f"run-{steps}", config, progress=False)
    taken, seconds = Path(f"run-{steps}/curve.csv").read_text().split()[-1].split(",")[:2]
    speed = int(taken) / float(seconds)
    return steps / speed, f"{speed:,.0f} steps a second", None


def evaluation(task, names):
    """The time includes tuning the threshold. The baselines' rewards may not change by a bit."""
    import agents
    import baselines
    from bufknap_env import TASKS, evaluate

    problem, network = TASKS[task].problem, {"network": agents.load(task)}
    for episodes in (100, EPISODES):
        start = time.perf_counter()
        policies = network | {name: baselines.make(name, problem) for name in names}
        scores = evaluate(policies, problem, task, episodes=episodes).scores
    checksums = [zlib.crc32(scores[name].rewards.tobytes()) for name in names]
    return time.perf_counter() - start, f"mean {scores['network'].mean:.6f}", checksums


ROWS = {
    "train, no flags, warm cache": warm_training,
    "train, no flags, cold cache": cold_training,
    "500,000 steps of shared-baseline": trainer,
    "500,000 steps of shared-baseline, 1 epoch, 2,048 envs": partial(trainer, epochs=1, envs=2048),
    "evaluate the network and the baselines": partial(evaluation, TASK, BASELINES),
    "evaluate the network on LargeBuffer": partial(evaluation, "LargeBuffer", []),
}


def measure(title, checkout):
    variables = os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, os.path.abspath(__file__), "--work", title]
        return json.loads(subprocess.check_output(command, env=variables, cwd=folder))


def main(word):
    from speed import RELEASED, ROOT, released_checkout

    for title in (title for title in ROWS if word in title):
        before, now = measure(title, released_checkout().name), measure(title, ROOT)
        if before[2] != now[2]:
            sys.exit(f"{title}: the rewards differ from those of {RELEASED}")
        print(
            f"{title}: {before[0] / now[0]:.1f}x, {now[0]:.1f} s ({now[1]}); "
            f"{RELEASED}: {before[0]:.1f} s ({before[1]})",
            flush=True,
        )


if sys.argv[1:2] == ["--work"]:
    print(json.dumps(ROWS[sys.argv[2]]()))
elif __name__ == "__main__":
    main("".join(sys.argv[1:]))
