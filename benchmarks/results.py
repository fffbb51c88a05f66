"""Remakes docs/results.md, its plots and the task pages' tables, from the shipped weights.

Usage: python benchmarks/results.py [DATA_FOLDER]

Measurements are kept in runs/results, so a second call goes on where the first stopped. Delete that
folder to start from nothing. DATA_FOLDER holds the traces that traces.py names.
"""

import math
import sys

import clock
import controls
import guarantees
import long_streams
import minimax
import numpy as np
import predictions
import regret
import standard
import stock_learners
import transfer
from measuring import ROOT, new_pool, remembered, table, task_policy
from traces import DATA

import baselines
from agents.runs.locating import shipped_names
from baselines.registry import default_baselines
from bufknap_env import (
    TASKS,
    Abilities,
    audit,
    best_online,
    evaluate,
    find_worst_case,
    grid_items,
    play,
    read_instances,
)
from bufknap_env.analysis.auditing.survey import NotAuditable
from bufknap_env.analysis.intervals import half_width, with_interval
from bufknap_env.analysis.searching.worst_case import DEFAULT_TRIALS
from bufknap_env.problem.promise import shown_guarantee

EPISODES, LONG_EPISODES, PLANNER_ITEMS = 10_000, 2000, 200_000
TRIALS_WITH_MEMORY = 5_000
PROPORTIONAL_GRID, GENERAL_GRID = (50, 10), (10, 3)  # capacity and smallest size
AUDIT_STATES = 20_000
WITNESSES = ROOT / "benchmarks" / "witnesses.json"


@remembered
def rewards(task, name):
    episodes = LONG_EPISODES if task.startswith("Long") else EPISODES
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
        ratio = shown(float(audited.ratio))
        figures["audited"] = ratio if audited.exhaustive else f"≥ {ratio}"
        known.append(audited.witness)
    except NotAuditable:
        pass
    trials = TRIALS_WITH_MEMORY if Abilities.of(policy).reset else DEFAULT_TRIALS
    announce = "announce" in TASKS[task].told
    worst = find_worst_case(policy, problem, known=known, trials=trials, announce=announce)
    ratio = max(float(worst.ratio), stored_ratio(task, name))
    return {**figures, "worst": ratio, "interval": worst.interval}


def stored_ratio(task, name):
    """That of the stored sequence, if any, which is worse than what the search's seed 0 finds."""
    for instance in read_instances(WITNESSES):
        if instance.name == f"{task} {name}":
            announce = "announce" in TASKS[task].told
            policy = task_policy(task, name)
            return float(play(policy, TASKS[task].problem, instance, announce=announce).ratio)
    return 1.0


def line_up(task):
    problem = TASKS[task].problem
    own = [name for name in shipped_names() if name.partition("-")[0] == task]
    guarded = ["guarded-keep-best"] if math.isfinite(baselines.bounds(problem).upper) else []
    if task.startswith("Long"):
        return [*own, "pacer", "planner", "threshold", "greedy"]
    return [*own, "generalist", "planner", *default_baselines(problem), *guarded]


def attack_task(task, name):
    """A policy that no stream has shaped has one worst case per problem."""
    if name in ("planner", "pacer", "threshold") or name.startswith(task):
        return task
    told = name == "generalist" and "announce" in TASKS[task].told
    return task if told else next(t for t in TASKS if TASKS[t].problem == TASKS[task].problem)


def shown(ratio):
    return "∞" if math.isinf(ratio) else f"{ratio:.4f}" if ratio < 100 else f"{ratio:.1e}"


def shown_with_coins(ratio, interval):
    if not interval:
        return shown(ratio)
    low, high = interval
    if high > 2 * low:  # the estimate then rests on a few lucky plays
        return f"at least {math.floor(low):,} expected"
    low, high = math.floor(100 * low) / 100, math.ceil(100 * high) / 100
    return f"{ratio:.2f} expected ({low:.2f} to {high:.2f})"


def mean_of(samples, signed=False):
    if not samples.any():
        return "tied in each"
    return with_interval(samples.mean(), half_width(samples), signed=signed)


def task_section(task, played, attacks):
    problem = TASKS[task].problem
    ranked = sorted(played, key=lambda name: -played[name].mean())
    rule = next(name for name in ranked if name in default_baselines(problem, with_pacer=True))
    rows = []
    for name in ranked:
        own, attack = played[name], attacks[name]
        worst = attack["worst"]
        if not attack["interval"]:  # with coins one episode's bad luck says nothing
            worst = max(worst, 1 / own.min() if own.min() else math.inf)
        if worst > attack["guarantee"] * (1 + 1e-12):
            sys.exit(f"{name} breaks its guarantee on {task}: {worst} > {attack['guarantee']}")
        lead = "" if name == rule else mean_of(own - played[rule][: len(own)], signed=True)
        promise = (
            "none" if math.isinf(attack["guarantee"]) else shown_guarantee(attack["guarantee"])
        )
        known = shown_with_coins(worst, attack["interval"])
        rows.append([name, mean_of(own), lead, attack["audited"], known, promise])
    if task.startswith("Small"):
        room = f"The best online mean is exactly {best_online(problem, task).value:.6f}."
    else:
        room = f"The best known online mean is {mean_of(played[ranked[0]])}."
    header = ["policy", "mean ALG/OPT", f"minus {rule}", "audited OPT/ALG", "worst known OPT/ALG"]
    method = "[The method](../results.md#each-task) is the same for every task."
    return f"## Results\n\n{room} {method}\n\n{table([*header, 'guarantee'], rows)}\n\n"


def write_task_section(task, section):
    """docs/tools/generate.py writes the rest of the page, and keeps this."""
    path = ROOT / "docs" / "tasks" / f"{task}.md"
    before, _, rest = path.read_text(encoding="utf-8").partition("## Results\n")
    path.write_text(before + section + rest[rest.index("<!--") :], encoding="utf-8")


def overview(played, attacks):
    """The best policy of each task, and the best that has the strongest guarantee."""
    rows, leads = [], []
    for task, own in played.items():
        ranked = sorted(own, key=lambda name: -own[name].mean())
        planned, network = own["planner"], own[task]
        lead = planned - network[: len(planned)]
        if lead.mean() > half_width(lead):
            leads.append(f"- {task}: {mean_of(lead, signed=True)}")
        # The planner may have played fewer episodes, so it is compared on those.
        best = "planner" if lead.mean() > 0 else next(x for x in ranked if x != "planner")
        ratios = {name: attacks[task][name]["guarantee"] for name in ranked}
        safe = min(ranked, key=ratios.get)
        cost = ["", "", "none"]
        if math.isfinite(ratios[safe]):
            loss = own[safe][: len(own[best])] - own[best]
            cost = [
                safe.replace(task, "network"),
                mean_of(loss, True),
                shown_guarantee(ratios[safe]),
            ]
        name = f"[{task}](tasks/{task}.md#results)"
        rows.append([name, best.replace(task, "network"), mean_of(own[best]), *cost])
    header = ["task", "best policy", "its mean", "best with a guarantee", "what that costs"]
    planner = "\n".join(leads)
    return f"""# Results

This page says how well each policy and trainer does, so that you have something to compare yours
with. Start with [the best policy for each task](#the-best-policy-for-each-task), or with
[the standard benchmark](#the-standard-benchmark) if you want one number.

Two kinds of figure appear. A *mean* is the average reward, ALG/OPT, on episodes that nothing was
trained or tuned on. Higher is better, and 1 is perfect. A *ratio* is OPT/ALG on the worst episode,
as the theory states it. Lower is better, and a ratio of 2 is a reward of 1/2.

± gives [an interval](comparing.md#the-intervals). On a synthetic stream it is a 95% interval. On a
real trace it is rough, as a trace has few episodes and they depend on each other. Two policies are
always compared on the same episodes. `make results` measures everything again, which takes about
two hours on two cores.

## The best policy for each task

This table shows how high a mean is possible, and how much of it a guarantee costs. A *guarantee* is
a proven limit on the ratio, which holds for every sequence of items. "Network" is the task's
[shipped network](training.md#the-shipped-policies), and "network-guarded" is that under
[the guard](guard.md). General items without eviction have a guarantee only if you can
[promise limits on them](#guarantees-and-predictions-without-eviction).

{table([*header, "guarantee"], rows)}

[The planner](streams.md#the-planner) needs no training. On these tasks it beats our network by more
than the interval:

{planner}

The planner has one advantage there. It counts the items, so it knows how many are left, while those
networks see only the buffer and the arriving item. It is also far slower."""


METHOD = f"""## Each task

[Each task's page](tasks/README.md) has a table of all its policies. This is how the columns were
measured.

**The mean** is of {EPISODES:,} episodes, or {LONG_EPISODES:,} on a Long task. The planner is slow,
so it plays only as many of them as can hold {PLANNER_ITEMS:,} items. The planner, the pacer and
`threshold` have first learned from other episodes of the task. Only the Unknown and Long tasks
announce their length. The other tasks have a fixed length, which the planner learns and the
generalist does not know. Each Long episode has its own unit of value, so no fixed threshold suits
those tasks, and `threshold` can fall below `greedy`.

**The audited ratio** is [the exact worst case](worst-cases.md#the-audit) over all sequences from a
grid of items. A policy with memory or chance cannot be audited, so its cell is empty. Proportional
tasks use a capacity of {PROPORTIONAL_GRID[0]} and sizes from {PROPORTIONAL_GRID[1]}. General tasks
use a capacity of {GENERAL_GRID[0]}, sizes from {GENERAL_GRID[1]}, and the values 1, 2, 5 and 10.
"≥" marks an audit that stopped at its budget of {AUDIT_STATES:,} buffers.

**The worst known ratio** is the worst that we have seen by any means, so the true worst case is at
least as bad. We tried the held-out episodes, the audit, the adversaries, a few sequences in
`benchmarks/witnesses.json`, and [a search](worst-cases.md#the-search). The search tries
{DEFAULT_TRIALS:,} sequences, or {TRIALS_WITH_MEMORY:,} for a policy with memory or chance. For
`random` the figure is [the expected ratio](worst-cases.md#policies-with-coins) on the search's
sequence, with its 95% interval. The paper's lower bounds do not apply to a policy that is told the
length.

**The guarantee** is proven for every sequence."""


def main(data_folder):
    with new_pool() as pool:
        pairs = [(task, name) for task in TASKS for name in line_up(task)]
        jobs = {pair: pool.submit(rewards, *pair) for pair in pairs}
        targets = dict.fromkeys((attack_task(task, name), name) for task, name in pairs)
        searches = {pair: pool.submit(attacked, *pair) for pair in targets}
        played, attacks = {task: {} for task in TASKS}, {task: {} for task in TASKS}
        for task, name in pairs:
            played[task][name] = np.array(jobs[task, name].result())
            attacks[task][name] = searches[attack_task(task, name), name].result()
        page = "\n\n".join(
            [
                overview(played, attacks),
                *(
                    each.section(pool)
                    for each in (controls, minimax, standard, stock_learners, guarantees)
                ),
                *(
                    each.section(pool, data_folder)
                    for each in (long_streams, predictions, transfer, clock)
                ),
                regret.section(pool),
                METHOD,
            ]
        )
    for task in TASKS:
        write_task_section(task, task_section(task, played[task], attacks[task]))
    (ROOT / "docs" / "results.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else str(DATA))
