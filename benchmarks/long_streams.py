"""Policies on traces of thousands of items, and trainers on the Long tasks."""

import tempfile
import time

import numpy as np
from measuring import plus_minus, remembered, table
from traces import LONG, SHUFFLES, long_stream

import agents
from bufknap_env import TASKS, Problem, evaluate
from bufknap_env.analysis.intervals import with_interval
from bufknap_studies.naming import find_policy

PLAIN = Problem(1, removable=False)
TRAINED, TASK_EPISODES = "trained on the past", 1000
ROWS = ("pacer", "pacer, not primed", TRAINED, "LongDrifting", "planner", "threshold", "generalist")
PPO = {"algorithm": "ppo", "steps": 6_000_000}
TRAINERS = {
    "the defaults": {},
    "`--algorithm ppo --reward dense`": PPO | {"reward": "dense"},
    "`--algorithm ppo`": PPO,
}


def trained(problem, opponent, **options):
    with tempfile.TemporaryDirectory() as out:
        config = agents.TrainConfig(**options)
        return agents.train(problem, opponent, out, config, announce=True, progress=False)


@remembered
def on_trace(data_folder, stream, label):
    past, scored = long_stream(data_folder, stream)
    if label == TRAINED:
        policy = trained(PLAIN, past)
    else:
        policy = find_policy(label.partition(",")[0], PLAIN, None if "," in label else past)
    episodes = SHUFFLES if scored.shuffle_items else None
    score = evaluate({"": policy}, PLAIN, scored, episodes=episodes, announce=True).scores[""]
    return score.mean, score.interval


@remembered
def on_task(task, options):
    problem, start = TASKS[task].problem, time.process_time()
    policies = {"": trained(problem, task, **options), "pacer": find_policy("pacer", problem, None)}
    seconds = time.process_time() - start
    own = evaluate(policies, problem, task, episodes=TASK_EPISODES, baselines=["pacer"]).scores[""]
    gain = with_interval(own.difference, own.difference_interval, signed=True)
    return with_interval(own.mean, own.interval), gain, f"{seconds:.0f} s"


def section(pool, data_folder):
    jobs = {row: [pool.submit(on_trace, data_folder, each, row) for each in LONG] for row in ROWS}
    tasks = [task for task in TASKS if task.startswith("Long")]
    runs = {(t, x): pool.submit(on_task, t, TRAINERS[x]) for t in tasks for x in TRAINERS}
    rows = []
    for label, row in jobs.items():
        figures = [job.result() for job in row]
        cells = [plus_minus(*each) for each in figures]
        rows.append([label, *cells, f"{np.mean([mean for mean, _ in figures]):.3f}"])
    counts = ", ".join(str(len(long_stream(data_folder, each)[1].instances)) for each in LONG)
    header = ["task", "trainer", "mean ALG/OPT", "minus the unprimed pacer", "training"]
    return f"""## Long streams

This table shows which policy suits a plain budget with thousands of small items. R is 1, nothing is
evicted, and the length is announced. The streams are public traces with 1,000 to 10,000 items an
episode, and `benchmarks/traces.py` says how each is read.

The first half of each trace is the past, from which `pacer`, `planner` and `threshold` learn. The
second half is scored, which leaves {counts} episodes from left to right. The shuffled
cloud jobs are played in {SHUFFLES} orders in all. So few episodes give wide intervals, and the last
column is only the mean of the five figures.

**The pacer's two rows are not a blind test.** Its constants were chosen on synthetic streams, but
these traces were seen during that work.

{table(["policy", *LONG, "mean"], rows)}

"Not primed" means that the pacer had no past to learn from. "Trained on the past" is `agents.train`
with its defaults. `LongDrifting` is that task's shipped network, which has seen no trace and was
trained at R = 1.5.

The next table compares trainers on the two Long tasks. Each takes 6 million steps from seed 0,
which is [the default for these tasks](training.md#how-long-a-run-takes), and then plays
{TASK_EPISODES:,} episodes. Our default trainer starts from the unprimed pacer, and a difference of
0 means that it found nothing better. `ppo` is Stable-Baselines3's PPO with a plain network on the
same observation. It is erratic here with either reward, and one seed cannot rank the two.

{table(header, [[*key, *job.result()] for key, job in runs.items()])}"""
