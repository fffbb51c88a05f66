"""Remakes docs/results.md, its plot and the shipped policies.

Usage: python benchmarks/results.py [--train-only]

Runs and measurements are kept in runs/results, so a second call goes on where the first stopped.
Delete that folder to start from nothing. Seed 0 is shipped, whatever it scores.
"""

import json
import math
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import baselines
from agents.runs.locating import SHIPPED
from baselines.registry import default_baselines
from bufknap_env import TASKS, audit, evaluate, find_worst_case, grid_items
from bufknap_env.analysis.auditing import NotAuditable
from bufknap_env.analysis.intervals import half_width, with_interval
from bufknap_env.drawing import style
from bufknap_studies.naming import find_policy

ROOT = Path(__file__).parents[1]
RUNS = ROOT / "runs" / "results"
SEEDS = (0, 1, 2)
EPISODES = {"GeneralNonRemovable": 100_000, "ProportionalNonRemovable": 100_000}
USUAL_EPISODES = 10_000
TRIALS = 10_000
PROPORTIONAL_GRID, GENERAL_GRID = (50, 10), (10, 3)  # capacity and smallest size
AUDIT_STATES = 20_000

SHARED = "--algorithm shared-baseline --epochs 1"
SMALL = f"{SHARED} --envs 2048 --learning-rate 0.003"
WIDE = f"{SHARED} --envs 8192 --batch-size 4096 --learning-rate 0.005 --entropy 0.01 --plays 4"
RECIPES = {
    "GeneralRemovable": f"{SMALL} --steps 3000000",
    "CorrelatedRemovable": f"{SMALL} --steps 4000000",
    "ProportionalRemovable": f"{SMALL} --steps 4000000",
    "GeneralNonRemovable": f"{WIDE} --steps 150000000",
    "ProportionalNonRemovable": f"{WIDE} --steps 180000000",
    "LargeBuffer": (
        f"{SHARED} --learning-rate 0.002 --imitate keep-best --imitation-steps 50000 "
        "--steps 1000000"
    ),
    "ProportionalRemovable-guarded": f"{SMALL} --guard --steps 1500000",
    "ProportionalRemovable-adversarial": (
        f"{SHARED} --envs 2048 --entropy 0.01 --imitate guarded-keep-best --imitation-steps 600000 "
        "--adversarial 0.8 --attack-every 4 --caution 100 --steps 10000000"
    ),
}


def task_of(name):
    return name.partition("-")[0]


def command(name):
    return f"bufknap train --task {task_of(name)} {RECIPES[name]}"


def train(name, seed):
    out = RUNS / f"{name}-{seed}"
    if not (out / "evaluation.json").exists():
        flags = [*command(name).split()[1:], "--seed", str(seed), "--out", str(out)]
        flags += ["--overwrite", "--episodes", "100"]
        subprocess.run(
            [sys.executable, "-m", "bufknap_cli", *flags], check=True, capture_output=True
        )
        print(f"trained {out.name}", flush=True)


def measure(task, text):
    """A policy's held-out rewards, its audit, and the worst ratio that anything found."""
    import torch

    torch.set_num_threads(1)
    stored = RUNS / "measured" / f"{task}-{Path(text).name}.json"
    if not stored.exists():
        problem = TASKS[task].problem
        policy = find_policy(text, problem, task)
        episodes = EPISODES.get(task, USUAL_EPISODES)
        score = evaluate({"": policy}, problem, task, episodes=episodes).scores[""]
        known, figures = [score.worst], {"rewards": score.rewards.tolist(), "audited": None}
        grid, smallest = PROPORTIONAL_GRID if problem.proportional else GENERAL_GRID
        try:
            items = grid_items(problem, grid, smallest)
            audited = audit(policy, problem, grid, items, max_states=AUDIT_STATES)
            figures |= {"audited": float(audited.ratio), "exhaustive": audited.exhaustive}
            known.append(audited.witness)
        except NotAuditable:
            pass
        figures["worst"] = float(find_worst_case(policy, problem, known=known, trials=TRIALS).ratio)
        stored.parent.mkdir(exist_ok=True)
        stored.write_text(json.dumps(figures))
        print(f"measured {stored.stem}", flush=True)
    return json.loads(stored.read_text())


def line_up(task):
    """Each row's label, and the policies behind it: one per training seed."""
    problem = TASKS[task].problem
    learned = {
        name.replace(task, "learned").replace("-", ", "): [str(RUNS / f"{name}-{s}") for s in SEEDS]
        for name in RECIPES
        if task_of(name) == task
    }
    guarded = ["guarded-keep-best"] if math.isfinite(baselines.bounds(problem).upper) else []
    return learned | {name: [name] for name in (*default_baselines(problem), *guarded)}


def shown(ratio):
    return "∞" if math.isinf(ratio) else f"{ratio:.4f}" if ratio < 100 else f"{ratio:.1e}"


def task_section(task, rows):
    rewards = {label: np.array(runs[0]["rewards"]) for label, runs in rows.items()}
    best = max((label for label in rows if "learned" not in label), key=lambda n: rewards[n].mean())
    bounds = baselines.bounds(TASKS[task].problem)
    lines = [
        f"## {task}\n",
        f"{len(rewards[best]):,} episodes. The paper's bounds: {shown(bounds.lower)} (lower), "
        f"{shown(bounds.upper)} (upper).\n",
        f"| policy | mean ALG/OPT | minus {best} | audited OPT/ALG | worst known OPT/ALG |",
        "|---|---|---|---|---|",
    ]
    for label in sorted(rows, key=lambda label: -rewards[label].mean()):
        first, paired = rows[label][0], rewards[label] - rewards[best]
        audited = "has coins" if first["audited"] is None else shown(first["audited"])
        cells = [
            label,
            with_interval(rewards[label].mean(), half_width(rewards[label])),
            "" if label == best else with_interval(paired.mean(), half_width(paired), signed=True),
            audited if first.get("exhaustive", True) else f"≥ {audited}",
            shown(first["worst"]),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def seeds_section(measured):
    lines = [
        "## Training seeds\n",
        "Minutes are the slowest seed's, on [this machine](performance.md). Adversarial training "
        "audits\nitself on grids of 20 to 60, so the worst known ratio above is its harder test.\n",
        "| policy | mean ALG/OPT, seeds 0, 1, 2 | audited OPT/ALG | minutes on one core |",
        "|---|---|---|---|",
    ]
    for name in RECIPES:
        runs = measured[task_of(name)][name.replace(task_of(name), "learned").replace("-", ", ")]
        digits = 6 if name == "LargeBuffer" else 4
        means = ", ".join(f"{np.mean(run['rewards']):.{digits}f}" for run in runs)
        audits = ", ".join("≥ " * (not run["exhaustive"]) + shown(run["audited"]) for run in runs)
        curves = [(RUNS / f"{name}-{seed}" / "curve.csv").read_text().split() for seed in SEEDS]
        minutes = max(float(curve[-1].split(",")[1]) for curve in curves) / 60
        lines.append(f"| {name} | {means} | {audits} | {minutes:.1f} |")
    commands = "\n".join(f"{command(name)} --out runs/{name}" for name in RECIPES)
    return "\n".join(
        [*lines, "\nThese commands remake the shipped policies:\n", f"```sh\n{commands}\n```"]
    )


def draw(measured, path):
    labels = list(dict.fromkeys(label for rows in measured.values() for label in rows))
    labels.remove("random")
    figure, handles = style.new_figure(11.5, 7), {}
    for axes, (task, rows) in zip(figure.subplots(2, 3).flat, measured.items(), strict=True):
        edge = 1.9 if task == "ProportionalRemovable" else 100
        for index, label in enumerate(labels):
            if label in rows:
                run = rows[label][0]
                (handles[label],) = axes.plot(
                    min(run["worst"], edge),
                    1 - np.mean(run["rewards"]),
                    "*P^osDvX<h"[index],
                    color=style.PALETTE[index % len(style.PALETTE)],
                    markersize=10,
                    markeredgewidth=1.6,
                    fillstyle="full" if "learned" in label else "none",
                )
        upper = baselines.bounds(TASKS[task].problem).upper
        if math.isfinite(upper):
            handles["the paper's upper bound"] = axes.axvline(upper, color="black", ls=":")
        ticks = [1.4, 1.5, 1.6, 1.7, 1.8, edge] if edge < 2 else [1, 2, 5, 10, 30, edge]
        axes.set(xscale="log", yscale="log", title=task, xlim=(ticks[0] * 0.98, edge**1.05))
        axes.set_xticks(ticks, [*map(str, ticks[:-1]), f"≥{edge}"])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.25)
    figure.supxlabel("worst known OPT / ALG (left is better)", fontsize=11)
    figure.supylabel("1 − mean ALG / OPT (lower is better)", fontsize=11)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=5, frameon=False)
    style.save_figure(figure, path)


INTRODUCTION = f"""# Results

`make results` remakes this page, the plot and the shipped policies (`benchmarks/results.py`).

- **Mean**: on held-out episodes, the same for every policy of a task. ± is a 95% interval, and
  differences are paired. "learned" is training seed 0, which is the shipped policy.
- **Audited**: exact over all sequences on a grid.
  Proportional tasks: capacity {PROPORTIONAL_GRID[0]}, sizes from {PROPORTIONAL_GRID[1]}.
  General tasks: capacity {GENERAL_GRID[0]}, sizes from {GENERAL_GRID[1]}, values 1, 2, 5 and 10.
  "≥" marks an audit that reached its budget of {AUDIT_STATES:,} buffers.
- **Worst known**: the worst of the held-out episodes, the audit, the adversaries and a search of
  {TRIALS:,} sequences. The true worst case is at least this. Only the paper's and the guarded
  policies have a proven limit.

![Mean against worst case, per task; random is left out](images/results.png)
"""


def main():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for job in [pool.submit(train, name, seed) for seed in SEEDS for name in RECIPES]:
            job.result()
        for name in RECIPES:
            (SHIPPED / name).mkdir(parents=True, exist_ok=True)
            for path in (RUNS / f"{name}-0").glob("policy.*"):
                shutil.copy(path, SHIPPED / name)
        if "--train-only" in sys.argv:
            return
        jobs = {
            task: {
                label: [pool.submit(measure, task, text) for text in texts]
                for label, texts in line_up(task).items()
            }
            for task in TASKS
        }
        measured = {
            task: {label: [job.result() for job in runs] for label, runs in rows.items()}
            for task, rows in jobs.items()
        }
    sections = [task_section(task, rows) for task, rows in measured.items()]
    page = "\n\n".join([INTRODUCTION.rstrip(), *sections, seeds_section(measured)])
    (ROOT / "docs" / "results.md").write_text(page + "\n", encoding="utf-8")
    draw(measured, ROOT / "docs" / "images" / "results.png")


if __name__ == "__main__":
    main()
