"""Each trainer's distance from the best online policy on the Small tasks, over three seeds."""

import math
import tempfile

import numpy as np
from measuring import UNTRAINED, remembered, table

import agents
from bufknap_env import TASKS, best_online, evaluate

SMALL = [name for name in TASKS if name.startswith("Small")]
SEEDS, EPISODES = (0, 1, 2), 200_000
SHORT = {"steps": 500_000, "envs": 256, "entropy": 0.0}
TRAINERS = {
    "the defaults: shared-baseline, 6 million steps": {},
    "shared-baseline": {"algorithm": "shared-baseline", **SHORT},
    "maskable-ppo": {"algorithm": "maskable-ppo", **SHORT},
    "plain MaskablePPO: maskable-ppo with the mlp": {
        "algorithm": "maskable-ppo",
        "network": "mlp",
        **SHORT,
    },
    "ppo": {"algorithm": "ppo", **SHORT},
    "the scorer, untrained": {"algorithm": "shared-baseline", **UNTRAINED},
    "the mlp of ppo, untrained": {"algorithm": "ppo", **UNTRAINED},
}


@remembered
def regret(task, options, seed):
    """The regret, and its 95% interval."""
    problem = TASKS[task].problem
    with tempfile.TemporaryDirectory() as folder:
        config = agents.TrainConfig(seed=seed, **options)
        policy = agents.train(problem, task, folder, config, progress=False)
    score = evaluate({"": policy}, problem, task, episodes=EPISODES).scores[""]
    return best_online(problem, task).value - score.mean, score.interval


def section(pool):
    jobs = {
        label: [[pool.submit(regret, task, options, seed) for seed in SEEDS] for task in SMALL]
        for label, options in TRAINERS.items()
    }
    found = np.array([[[job.result() for job in runs] for runs in row] for row in jobs.values()])
    rows = [
        [label, *(", ".join(f"{each:.4f}" for each in runs[:, 0]) for runs in row)]
        for label, row in zip(jobs, found, strict=True)
    ]
    widest = math.ceil(found[..., 1].max() * 10_000) / 10_000
    return f"""## Regret of the trainers

The Small tasks are so small that [the best possible mean](best-online.md) is known exactly. A
policy's *regret* is how far its own mean lies below that, so 0 is perfect. Each cell has the
training seeds 0, 1 and 2, on the same {EPISODES:,} held-out episodes. No 95% interval is wider than
±{widest:.4f}.

The first row is what `bufknap train` does on these tasks. They show the round, so it takes
[6 million steps](training.md#how-long-a-run-takes). To compare the trainers fairly, the next four
rows all take 500,000 steps in 256 environments.

{table(["trainer", *SMALL], rows)}"""
