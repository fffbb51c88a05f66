"""`evaluate` with the shipped network and the default baselines, beside an older checkout.

python benchmarks/evaluating.py CHECKOUT

`git worktree add CHECKOUT ed40153` makes one. Seconds are CPU time after a warm-up, and include
tuning the threshold. The baselines' rewards must be the same to the last bit.
"""

import json
import os
import subprocess
import sys
import time
import zlib
from pathlib import Path

TASK, EPISODES = "GeneralRemovable", 10_000
BASELINES = ["keep-best", "threshold", "paper", "density-greedy", "greedy", "random"]


def work():
    import agents
    import baselines
    from bufknap_env import TASKS, evaluate

    problem, network = TASKS[TASK].problem, {"network": agents.load(TASK)}
    evaluate(network | {"": baselines.make("keep-best", problem)}, problem, TASK, episodes=2)
    start = time.process_time()
    policies = network | {name: baselines.make(name, problem) for name in BASELINES}
    scores = evaluate(policies, problem, TASK, episodes=EPISODES).scores
    seconds = time.process_time() - start
    checksums = [zlib.crc32(scores[name].rewards.tobytes()) for name in BASELINES]
    print(json.dumps([seconds, scores["network"].mean, checksums]))


def measure(checkout):
    variables = {**os.environ, "PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, __file__, "--work"], env=variables))


if __name__ == "__main__":
    if sys.argv[1:] == ["--work"]:
        work()
    elif len(sys.argv) != 2 or not Path(sys.argv[1], "bufknap_env").is_dir():
        sys.exit(__doc__)
    else:
        before, now = (
            measure(Path(sys.argv[1]).resolve()),
            measure(Path(__file__).resolve().parents[1]),
        )
        if before[2] != now[2]:
            sys.exit("the baselines' rewards differ")
        print(f"{before[0]:.1f} s before, {now[0]:.1f} s now: {before[0] / now[0]:.1f}×")
        print(f"the network's mean: {before[1]:.6f} before, {now[1]:.6f} now")
