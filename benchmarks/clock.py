"""Default training on timed traces, beside the pacer, the planner and its untrained control.

Usage: python benchmarks/clock.py [DATA_FOLDER]    (prints this section of docs/results.md)
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import new_pool, plus_minus, remembered, table
from timed_cuts import FINAL_LONG, FINAL_SHORT
from traces import DATA

import agents
import baselines
from agents.runs.files import DESCRIPTION
from bufknap_env import Problem, play
from bufknap_env.analysis.intervals import half_width
from bufknap_env.files.holding_out import DEFAULT_SHARE, split_off

BUDGET = Problem(1, removable=False)
CUTS = FINAL_SHORT | FINAL_LONG
COMPARED = ("planner", "timed generalist", "untrained", "trained")
UNTRAINED = agents.TrainConfig(steps=1, learning_rate=0, fall_back=False)


def trained(past, config):
    """The policy, and the name of its network or of the rule that it kept."""
    with tempfile.TemporaryDirectory() as folder:
        policy = agents.train(BUDGET, past, folder, config, progress=False)
        description = json.loads(Path(folder, DESCRIPTION).read_text())
    return policy, description["kept_rule"] or description["network"]


@remembered
def timed_rewards(data_folder, cut):
    past, future = split_off(CUTS[cut](data_folder), DEFAULT_SHARE)
    policies = {name: baselines.make(name, BUDGET, opponent=past) for name in ("pacer", "planner")}
    policies["timed generalist"] = baselines.timed(agents.load("generalist"), past)
    policies["untrained"], _ = trained(past, UNTRAINED)
    policies["trained"], kept = trained(past, agents.TrainConfig())
    rewards = {
        name: [play(policy, BUDGET, episode).reward for episode in future]
        for name, policy in policies.items()
    }
    items = float(np.mean([len(each.items) for each in future]))
    return {"rewards": rewards, "kept": kept, "items": items}


def gains(measured, name):
    return np.subtract(measured["rewards"][name], measured["rewards"]["pacer"])


def row(cut, measured):
    pacer = measured["rewards"]["pacer"]
    about = [cut, f"{len(pacer)} of {measured['items']:.0f}", f"{np.mean(pacer):.3f}"]
    paired = [gains(measured, name) for name in COMPARED]
    shown = [plus_minus(each.mean(), half_width(each), "+") for each in paired]
    if measured["kept"] == "pacer":
        shown[COMPARED.index("trained")] = "the same"
    return [*about, *shown, measured["kept"]]


def mean_row(results):
    """Each cut counts alike, and their errors add as independent ones do."""
    pacer = np.mean([np.mean(each["rewards"]["pacer"]) for each in results])
    cells = []
    for name in COMPARED:
        paired = [gains(each, name) for each in results]
        interval = np.linalg.norm([half_width(each) for each in paired]) / len(paired)
        cells.append(plus_minus(np.mean([each.mean() for each in paired]), interval, "+"))
    return ["**mean of these**", "", f"{pacer:.3f}", *cells, ""]


def section(pool, data_folder):
    jobs = {cut: pool.submit(timed_rewards, data_folder, cut) for cut in CUTS}
    results = {cut: job.result() for cut, job in jobs.items()}
    rows = [row(cut, results[cut]) for cut in FINAL_SHORT]
    rows.append(mean_row([results[cut] for cut in FINAL_SHORT]))
    rows += [row(cut, results[cut]) for cut in FINAL_LONG]
    header = ["cut", "held-out episodes, of items", "pacer", *COMPARED, "the run kept"]
    return f"""## A clock and no length

These are taxi trips and CDNOW's sales under a plain budget, with the last fifth of the episodes
held out. Each policy knows the time and the past, but no length. The pacer has its mean, and the
others their gain over it on the same episodes. *Trained* is [default
training](training.md#training-by-the-clock) with the seed 0. *Untrained* is its network before any
step: the prices that follow from the past, or on the longest episodes the unprimed pacer.

{table(header, rows)}

The gain of training comes from the prices, which are fitted to the past. The gradient steps added
nothing to them on these cuts. They pay where the worth of items follows the time of day.

`benchmarks/timed_cuts.py` defines the cuts. Every choice was made on other rows of the two files
than the short cuts have, and on made-up shops. The short cuts share rows with each other, so the
interval of their mean is somewhat too narrow. The two long cuts are the whole files, and are no
blind test."""


if __name__ == "__main__":
    with new_pool(1) as pool:
        print(section(pool, sys.argv[1] if sys.argv[1:] else str(DATA)))
