"""Default training on timed traces, beside the pacer, the planner and its untrained control.

Usage: python benchmarks/clock.py [DATA_FOLDER]    (prints this section of docs/results.md)
"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from measuring import UNTRAINED, new_pool, plus_minus, remembered, table
from timed_cuts import FINAL_LONG, FINAL_SHORT
from traces import DATA

import agents
import baselines
from agents.runs.files import DESCRIPTION
from bufknap_env import Problem, evaluate, play
from bufknap_env.analysis.intervals import half_width
from bufknap_env.files.holding_out import DEFAULT_SHARE, split_off

BUDGET = Problem(1, removable=False)
CUTS = FINAL_SHORT | FINAL_LONG
COMPARED = ("planner", "timed generalist", "untrained", "trained")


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
    policies["untrained"], _ = trained(past, agents.TrainConfig(**UNTRAINED, fall_back=False))
    policies["trained"], kept = trained(past, agents.TrainConfig())
    rewards = {
        name: [play(policy, BUDGET, episode).reward for episode in future]
        for name, policy in policies.items()
    }
    items = float(np.mean([len(each.items) for each in future]))
    return {"rewards": rewards, "kept": kept, "items": items}


def gains(measured, name):
    return np.subtract(measured["rewards"][name], measured["rewards"]["pacer"])


@cache
def held_out(data_folder, cut):
    return split_off(CUTS[cut](data_folder), DEFAULT_SHARE)[1]


def interval(data_folder, cut, paired):
    """As `evaluate` has it, for episodes that follow each other in time."""
    return half_width(paired, True, held_out(data_folder, cut))


def row(data_folder, cut, measured):
    pacer = measured["rewards"]["pacer"]
    about = [cut, f"{len(pacer)} of {measured['items']:.0f}", f"{np.mean(pacer):.3f}"]
    paired = [gains(measured, name) for name in COMPARED]
    shown = [plus_minus(each.mean(), interval(data_folder, cut, each), "+") for each in paired]
    if measured["kept"] == "pacer":
        shown[COMPARED.index("trained")] = "the same"
    return [*about, *shown, measured["kept"]]


def mean_row(data_folder, by_cut):
    """Each cut counts alike, and their errors add as independent ones do."""
    results = [by_cut[cut] for cut in FINAL_SHORT]
    pacer = np.mean([np.mean(each["rewards"]["pacer"]) for each in results])
    cells = []
    for name in COMPARED:
        paired = [gains(each, name) for each in results]
        widths = [interval(data_folder, *pair) for pair in zip(FINAL_SHORT, paired, strict=True)]
        width = np.linalg.norm(widths) / len(paired)
        cells.append(plus_minus(np.mean([each.mean() for each in paired]), width, "+"))
    return ["**mean of these**", "", f"{pacer:.3f}", *cells, ""]


@remembered
def worth_of_the_clock(data_folder, cut):
    past, future = split_off(CUTS[cut](data_folder), 0.4)
    pacer = baselines.make("pacer", BUDGET, opponent=past)
    untimed = [each.with_items(each.items) for each in future]
    cases = [(baselines.make("greedy", BUDGET), future, False), (pacer, untimed, False)]
    cases += [(pacer, future, False), (pacer, future, True)]
    scores = [evaluate({"": x}, BUDGET, on, announce=told).scores[""] for x, on, told in cases]
    return [cut, str(len(future)), *(plus_minus(each.mean, each.interval) for each in scores)]


def section(pool, data_folder):
    jobs = {cut: pool.submit(timed_rewards, data_folder, cut) for cut in CUTS}
    results = {cut: job.result() for cut, job in jobs.items()}
    rows = [row(data_folder, cut, results[cut]) for cut in FINAL_SHORT]
    rows.append(mean_row(data_folder, results))
    rows += [row(data_folder, cut, results[cut]) for cut in FINAL_LONG]
    header = ["cut", "held-out episodes, of items", "pacer", *COMPARED, "the run kept"]
    worth = [pool.submit(worth_of_the_clock, data_folder, cut).result() for cut in FINAL_LONG]
    told = ["pacer, no clock", "with the clock", "with the length"]
    return f"""## A clock and no length

A real stream seldom says how many items will come, but it has times. This section shows how well [a
clock](streams.md#the-clock) replaces the length, under a plain budget. The data are taxi trips and
CDNOW's sales. In the first table the pacer learns from the first 60% of the episodes, and is scored
on the rest. It is no blind test, as these episodes were seen while the estimate was designed.

{table(["trace", "scored episodes", "first come", *told], worth)}

The second table asks whether training beats the pacer. Each *cut* is one way to divide a file into
episodes, and its last fifth is held out. Each policy knows the time and the past, but no length.
The pacer's column has its mean, and the next four have their gain over it. "Trained" is [default
training](training.md#training-by-the-clock) with the seed 0, and "untrained" is its network before
any gradient step. The last column says whether the run kept its network, `priced`, or the pacer in
its place.

{table(header, rows)}

Training is ahead of the pacer on average, but by less than the interval, so these cuts do not prove
a gain. The untrained network does as well as the trained one. So any gain comes from the prices
that it computes from the past. Gradient steps help only where the items' worth follows the time of
day.

`benchmarks/timed_cuts.py` defines the cuts. The method was designed on made-up shops, and on other
rows of the two files than the six short cuts have. Those cuts share rows with each other, so the
interval of their mean is somewhat too narrow. The last two cuts are the whole files, and are no
blind test."""


if __name__ == "__main__":
    with new_pool(1) as pool:
        print(section(pool, sys.argv[1] if sys.argv[1:] else str(DATA)))
