"""Remakes docs/results.md and its plots, from the shipped weights.

Usage: python benchmarks/results.py [DATA_FOLDER]

Measurements are kept in runs/results, so a second call goes on where the first stopped. Delete that
folder to start from nothing. DATA_FOLDER holds the traces that traces.py names.
"""

import math
import sys

import guarantees
import numpy as np
import regret
import transfer
from measuring import ROOT, new_pool, remembered, table, task_policy
from traces import DATA

import baselines
from agents.runs.locating import shipped_names
from baselines.registry import default_baselines
from bufknap_env import TASKS, Abilities, audit, best_online, evaluate, find_worst_case, grid_items
from bufknap_env.analysis.auditing.survey import NotAuditable
from bufknap_env.analysis.intervals import half_width, with_interval
from bufknap_env.analysis.searching.worst_case import DEFAULT_TRIALS

EPISODES, PLANNER_ITEMS = 10_000, 200_000
TRIALS_WITH_MEMORY = 5_000
PROPORTIONAL_GRID, GENERAL_GRID = (50, 10), (10, 3)  # capacity and smallest size
AUDIT_STATES = 20_000


@remembered
def rewards(task, name):
    episodes = EPISODES
    if name == "planner":
        episodes = min(EPISODES, PLANNER_ITEMS // int(np.max(TASKS[task].length)))
    policies = {"": task_policy(task, name)}
    return (
        evaluate(policies, TASKS[task].problem, task, episodes=episodes).scores[""].rewards.tolist()
    )


@remembered
def attacked(task, name):
    """The policy's audit, the worst ratio that anything found, and its guarantee."""
    problem, policy = TASKS[task].problem, task_policy(task, name)
    figures, known = {"audited": "", "guarantee": float(getattr(policy, "ratio", math.inf))}, []
    grid, smallest = PROPORTIONAL_GRID if problem.proportional else GENERAL_GRID
    try:
        items = grid_items(problem, grid, smallest)
        audited = audit(policy, problem, grid, items, max_states=AUDIT_STATES)
        figures["audited"] = "≥ " * (not audited.exhaustive) + shown(float(audited.ratio))
        known.append(audited.witness)
    except NotAuditable:
        pass
    trials = TRIALS_WITH_MEMORY if Abilities.of(policy).reset else DEFAULT_TRIALS
    announce = "announce" in TASKS[task].told
    worst = find_worst_case(policy, problem, known=known, trials=trials, announce=announce)
    return {**figures, "worst": float(worst.ratio)}


def line_up(task):
    problem = TASKS[task].problem
    own = [name for name in shipped_names() if name.partition("-")[0] == task]
    guarded = ["guarded-keep-best"] if math.isfinite(baselines.bounds(problem).upper) else []
    return [*own, "generalist", "planner", *default_baselines(problem), *guarded]


def attack_task(task, name):
    """A policy that no stream has shaped has one worst case per problem."""
    if name in ("planner", "threshold") or name.startswith(task):
        return task
    told = name == "generalist" and "announce" in TASKS[task].told
    return task if told else next(t for t in TASKS if TASKS[t].problem == TASKS[task].problem)


def shown(ratio):
    return "∞" if math.isinf(ratio) else f"{ratio:.4f}" if ratio < 100 else f"{ratio:.1e}"


def mean_of(samples, signed=False):
    return with_interval(samples.mean(), half_width(samples), signed=signed)


def task_section(task, played, attacks):
    problem = TASKS[task].problem
    ranked = sorted(played, key=lambda name: -played[name].mean())
    rule = next(name for name in ranked if name in default_baselines(problem))
    rows = []
    for name in ranked:
        own, attack = played[name], attacks[name]
        worst = max(attack["worst"], 1 / own.min() if own.min() else math.inf)
        if worst > attack["guarantee"] * (1 + 1e-12):
            sys.exit(f"{name} breaks its guarantee on {task}: {worst} > {attack['guarantee']}")
        lead = "" if name == rule else mean_of(own - played[rule][: len(own)], signed=True)
        promise = "none" if math.isinf(attack["guarantee"]) else shown(attack["guarantee"])
        rows.append([name, mean_of(own), lead, attack["audited"], shown(worst), promise])
    if task.startswith("Small"):
        room = f"The best online mean is exactly {best_online(problem, task).value:.6f}."
    else:
        room = f"The best known online mean is {mean_of(played[ranked[0]])}."
    bounds = baselines.bounds(problem)
    header = ["policy", "mean ALG/OPT", f"minus {rule}", "audited OPT/ALG", "worst known OPT/ALG"]
    return (
        f"## {task}\n\n{room} The paper's bounds on the best ratio are {shown(bounds.lower)} "
        f"(lower)\nand {shown(bounds.upper)} (upper).\n\n{table([*header, 'guarantee'], rows)}"
    )


INTRODUCTION = """# Results

This page gives every shipped policy and baseline [on other streams](#transfer),
[under the guard](#mean-against-guarantee), and then [on each task](#each-task). It ends with
[the trainers' regret](#regret-of-the-trainers). `make results` remakes it with
`benchmarks/results.py`, and
`benchmarks/weights.py` [remakes the weights](training.md#the-shipped-policies).

All means are ALG/OPT on held-out episodes. ± is a 95% interval, and differences are paired."""

METHOD = f"""## Each task

- **Mean**: on the same {EPISODES:,} episodes. The planner is primed on the task's stream, and plays
  only the first of them where they could hold over {PLANNER_ITEMS:,} items. Only the Unknown tasks
  announce their length. The other tasks have a fixed length, which their own weights and the primed
  planner have learned, and which the generalist does not know.
- **Audited**: exact over all sequences on a grid, and empty for a policy with memory or chance.
  Proportional tasks use capacity {PROPORTIONAL_GRID[0]} and sizes from {PROPORTIONAL_GRID[1]}.
  General tasks use capacity {GENERAL_GRID[0]}, sizes from {GENERAL_GRID[1]} and values 1, 2, 5 and
  10. "≥" marks an audit that reached its budget of {AUDIT_STATES:,} buffers.
- **Worst known**: the worst of the held-out episodes, the audit, the adversaries and
  [a search](worst-cases.md#the-search) of {DEFAULT_TRIALS:,} sequences, or of
  {TRIALS_WITH_MEMORY:,} for a policy that is not audited. The true worst case is at least this.
  The paper's lower bound and its adversaries do not apply to a policy that is told the length.
- **Guarantee**: a proven limit on OPT/ALG, for every sequence."""


def main(data_folder):
    with new_pool() as pool:
        sections = [transfer.section(pool, data_folder), guarantees.section(pool), METHOD]
        pairs = [(task, name) for task in TASKS for name in line_up(task)]
        played = {pair: pool.submit(rewards, *pair) for pair in pairs}
        targets = dict.fromkeys((attack_task(task, name), name) for task, name in pairs)
        attacks = {pair: pool.submit(attacked, *pair) for pair in targets}
        for task in TASKS:
            names = line_up(task)
            own = {name: np.array(played[task, name].result()) for name in names}
            worst = {name: attacks[attack_task(task, name), name].result() for name in names}
            sections.append(task_section(task, own, worst))
        sections.append(regret.section(pool))
    page = "\n\n".join([INTRODUCTION, *sections])
    (ROOT / "docs" / "results.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else str(DATA))
