"""The learned worst case against R, beside the bounds, the paper's algorithms and keep-best."""

import controls
import numpy as np
from measuring import IMAGES, STORE, remembered, table

import agents
import baselines
from agents.runs.locating import shipped_names
from bufknap_env import Instance, Problem, evaluate, find_worst_case, play, policy_map
from bufknap_env.analysis.intervals import with_interval
from bufknap_env.drawing import style

BUFFERS, SEEDS = (1, 1.25, 1.4, 1.5, 1.75, 2, 2.5), (0, 1, 2)
TASK, TRIALS, EPISODES = "ProportionalRemovable", 20_000, 2000
# It misleads minimax-1.75 a hair more than what the search finds, so each policy plays it too.
DUSTY = Instance(10**6, [(size, size) for size in [1] * 6 + [753708, 754314, 753365, 246629]])


def measured(policy, problem):
    score = evaluate({"": policy}, problem, TASK, episodes=EPISODES).scores[""]
    worst = find_worst_case(policy, problem, known=[score.worst], trials=TRIALS)
    worst = max(worst, play(policy, problem, DUSTY), key=lambda episode: episode.ratio)
    sizes = [size for size, _ in worst.items]
    mean = with_interval(score.mean, score.interval)
    return {"worst": float(worst.ratio), "mean": mean, "witness": [worst.capacity, sizes]}


def trained_policy(R, seed):
    """The shipped weights are those of seed 0. Another run takes one to three minutes."""
    if seed == 0 and f"minimax-{R}" in shipped_names():
        return agents.load(f"minimax-{R}")
    folder = STORE / "minimax" / f"{R}-{seed}"
    if not (folder / "curve.png").exists():  # which a run draws last
        problem = Problem(R, proportional=True)
        config = agents.TrainConfig(algorithm="minimax", seed=seed)
        agents.train(problem, TASK, folder, config, overwrite=True, progress=False)
    return agents.load(folder)


def untrained_policy(R, seed):
    """The control: the same bounds, cap and look ahead around a network with random weights."""
    return controls.untrained("minimax-2", seed, Problem(R, proportional=True))


@remembered
def learned(R, seed):
    return measured(trained_policy(R, seed), Problem(R, proportional=True))


@remembered
def untrained(R, seed):
    return measured(untrained_policy(R, seed), Problem(R, proportional=True))


@remembered
def rule(R, name):
    problem = Problem(R, proportional=True)
    return measured(baselines.make(name, problem), problem)


def draw(runs, untrained_runs, keep_best):
    figure = style.new_figure(7.5, 4.2)
    axes, fine = figure.subplots(), np.linspace(1, 2.5, 301).round(3)
    known = [baselines.bounds(Problem(R, proportional=True)) for R in fine]
    lower = [each.best_lower for each in known]
    impossible = "impossible for deterministic policies"
    axes.fill_between(fine, 1.15, lower, color="#DDDDDD", label=impossible)
    axes.plot(
        fine, [x.upper for x in known], color=style.BLUE, label="the paper's algorithms, proven"
    )
    axes.plot(fine, [x.best_upper for x in known], ":", color=style.BLUE, label="the best proven")
    axes.plot(BUFFERS, keep_best, "s--", color=style.GREY, label="keep-best, worst known")
    for results, marker, colour, label in (
        (untrained_runs, "x", style.GREEN, "minimax, untrained, worst known"),
        (runs, "o", style.VERMILION, "minimax, trained, worst known"),
    ):
        dots = [(R, run["worst"]) for R in BUFFERS for run in results[R]]
        axes.plot(*zip(*dots, strict=True), marker, color=colour, fillstyle="none", label=label)
    axes.set(xlabel="R, the buffer over the knapsack", ylabel="OPT / ALG", ylim=(1.15, 2.05))
    axes.legend(frameon=False)
    style.save_figure(figure, IMAGES / "minimax.png")


def draw_map():
    problem = Problem(1.25, proportional=True)
    policies = {
        "paper": baselines.make("paper", problem),
        "minimax-1.25": trained_policy(1.25, 0),
        "the same, untrained": untrained_policy(1.25, 0),
    }
    style.save_figure(policy_map(policies, problem), IMAGES / "map.png")


def section(pool):
    def by_buffer(measure):
        jobs = {R: [pool.submit(measure, R, seed) for seed in SEEDS] for R in BUFFERS}
        return {R: [job.result() for job in own] for R, own in jobs.items()}

    rules = {name: [pool.submit(rule, R, name) for R in BUFFERS] for name in ("paper", "keep-best")}
    runs, untrained_runs, rows, widths = by_buffer(learned), by_buffer(untrained), [], []
    for R, paper in zip(BUFFERS, rules["paper"], strict=True):
        known = baselines.bounds(Problem(R, proportional=True))
        best = " to ".join(dict.fromkeys(f"{x:.4f}" for x in (known.best_lower, known.best_upper)))
        both = runs[R], untrained_runs[R]
        worst = [", ".join(f"{run['worst']:.4f}" for run in own) for own in both]
        means = [", ".join(run["mean"].partition(" ± ")[0] for run in own) for own in both]
        widths += [float(run["mean"].partition(" ± ")[2]) for own in both for run in own]
        rows.append([f"{R:g}", best, *worst, *means, paper.result()["mean"]])
    draw(runs, untrained_runs, [job.result()["worst"] for job in rules["keep-best"]])
    draw_map()
    header = ["R", "best possible", "worst known, trained", "worst known, untrained"]
    header += ["mean, trained", "mean, untrained", "the paper's mean"]
    return f"""## The learned worst case

[Minimax training](minimax.md) aims at a low worst ratio on proportional, removable items. This
table shows how near it comes to the best that any deterministic policy can have. Where that is a
range, the exact figure is still open. "Untrained" is the same policy with random weights, which
shows what the hand-written parts do alone. [What learning adds](minimax.md#what-learning-adds)
discusses it.

Each cell has the seeds 0, 1 and 2, with the default options. The shipped weights are those of seed
0. Each worst known ratio comes from [a search](worst-cases.md#the-search) of {TRIALS:,} trials and
one stored sequence, so it is evidence and no guarantee. The means are of {EPISODES:,} episodes of
{TASK}'s stream, and none has an interval wider than ±{max(widths):.4f}.

![The worst ratio against R](images/minimax.png)

{table(header, rows)}"""
