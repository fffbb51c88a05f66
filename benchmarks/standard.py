"""Reference rows for the standard benchmark."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import STORE, UNTRAINED, remembered, table, task_policy

import agents
import bufknap_studies
from bufknap_env import TASKS
from bufknap_studies.suite import SUITE

SEEDS = (0, 1, 2)
TRAINERS = {
    "our default trainer": {},
    "plain MaskablePPO": {"algorithm": "maskable-ppo", "network": "mlp"},
    "plain PPO": {"algorithm": "ppo"},
}
TRAINERS |= {f"{name}, untrained": options | UNTRAINED for name, options in TRAINERS.items()}


def trained(options, task, seed):
    folder = STORE / "standard" / "-".join(map(str, [*options.values(), task, seed]))
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft, config = (
            Path(tempfile.mkdtemp(dir=folder.parent)),
            agents.TrainConfig(seed=seed, **options),
        )
        agents.train(TASKS[task].problem, task, draft, config, progress=False)
        draft.rename(folder)
    return agents.load(folder)


@remembered
def scored(name):
    if name in TRAINERS:
        found = bufknap_studies.benchmark(lambda *run: trained(TRAINERS[name], *run), SEEDS)
    else:
        found = bufknap_studies.benchmark(lambda task, seed: task_policy(task, name))
    return found.to_dict()


def section(pool):
    names, rows = ["generalist", "keep-best", *TRAINERS], []
    for name, found in zip(names, pool.map(scored, names), strict=True):
        tasks = [f"{each:.2f}" for each in np.mean(found["matrix"], axis=0)]
        rows.append(
            [name, "{:.2f} ({:.2f} to {:.2f})".format(found["score"], *found["interval"]), *tasks]
        )
    return f"""## The standard benchmark

[The benchmark](comparing.md#the-standard-benchmark) gives a policy one score over five tasks. On
its scale 0 is the paper's algorithm and 1 is the task's shipped network, so a negative score is
worse than the paper's algorithm. The brackets hold 95% intervals.

Each trainer runs with the seeds 0, 1 and 2 for its default length. That is 1,000,000 steps for
ours. It is 500,000 for plain PPO (`--algorithm ppo`) and for plain MaskablePPO (`--algorithm
maskable-ppo --network mlp`). Both of those see the environment's own observation, and fail wherever
items can be evicted. [The next section](#a-stock-learner) shows how two wrappers mend that. The
last three rows are the same networks before any training.

{table(["policy", "score", *SUITE], rows)}"""
