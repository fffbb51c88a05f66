"""What the guard costs: the mean against the guaranteed ratio."""

from measuring import IMAGES, remembered, task_policy

import baselines
from bufknap_env import TASKS, evaluate
from bufknap_env.drawing import style

EPISODES = 4000
RATIOS = {
    "GeneralRemovable": (2, 2.5, 3, 4, 6),
    "CorrelatedRemovable": (2, 2.5, 3, 4, 6),
    "ProportionalRemovable": (1.415, 1.5, 1.6, 1.8, 2.2),
    "ProportionalNonRemovable": (2, 2.5, 3, 4, 6),
}


@remembered
def point(task, ratio, name):
    """The guarantee, the mean and its interval. A `ratio` puts the policy under that guard."""
    problem, policy = TASKS[task].problem, task_policy(task, name)
    policy = baselines.guard(policy, problem, ratio) if ratio else policy
    score = evaluate({"": policy}, problem, task, episodes=EPISODES).scores[""]
    return float(policy.ratio), score.mean, score.interval


def section(pool):
    figure = style.new_figure(11.5, 3.8)
    for axes, (task, ratios) in zip(figure.subplots(1, len(RATIOS)), RATIOS.items(), strict=True):
        lines = {
            "the task's weights under the guard": [(ratio, task) for ratio in ratios],
            "keep-best under the guard": [(ratio, "keep-best") for ratio in ratios],
            "the task's guarded weights": [(None, f"{task}-guarded")],
            "the paper's algorithm": [(None, "paper")],
        }
        for index, (label, line) in enumerate(lines.items()):
            jobs = [pool.submit(point, task, *each) for each in line]
            figures = zip(*(job.result() for job in jobs), strict=True)
            colour = style.PALETTE[index]
            axes.errorbar(*figures, marker="osD^"[index], color=colour, label=label, capsize=2)
        axes.set_title(task, fontsize=11)
        axes.grid(alpha=0.25)
    figure.supxlabel("guaranteed OPT / ALG (left is safer)", fontsize=11)
    figure.supylabel("mean ALG / OPT", fontsize=11)
    handles = axes.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    style.save_figure(figure, IMAGES / "guarantees.png")
    return f"""## Mean against guarantee

[The guard](guard.md) gives up some of a policy's mean for a proven worst case. Its `ratio` sets how
much: a lower one is safer, and corrects more moves. Each point is the mean of {EPISODES:,}
episodes.

![Mean against guaranteed ratio, on four tasks](images/guarantees.png)"""
