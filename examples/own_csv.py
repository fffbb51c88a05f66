"""Replay a CSV of your own. This one is made up: jobs that need hours and pay a fee.

Usage: python examples/own_csv.py
"""

import random
import tempfile
from pathlib import Path

import baselines
from bufknap_env import Problem, evaluate, read_instances

rng = random.Random(0)
rows = [
    f"day-{job // 30},{rng.uniform(0.5, 9):.1f},{rng.uniform(5, 400):.2f}" for job in range(3000)
]
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "jobs.csv")
    path.write_text("\n".join(["day,hours,fee", *rows]))
    days = read_instances(
        path, capacity=24, size_column="hours", value_column="fee", episode_column="day"
    )

print(f"{len(days)} days; the first could earn {float(days[0].opt * days[0].value_unit):.2f}")
problem = Problem(R=1.25)
policies = {name: baselines.make(name, problem) for name in ("greedy", "paper", "keep-best")}
for name, score in evaluate(policies, problem, days).scores.items():
    print(f"{name}: mean ALG/OPT {score.mean:.4f} ± {score.interval:.4f}")
