"""Charts of results: learning curves, distributions and sweeps."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np

from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.drawing import style

Path = str | os.PathLike[str]


def line_looks() -> Any:
    """Colours, then dashes, so that no two of 28 lines look alike."""
    pairs = product(("-", "--", ":", "-."), style.PALETTE)
    return cycle({"linestyle": dashes, "color": colour} for dashes, colour in pairs)


def add_line_legend(figure: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    # Labels are passed apart from the lines, or matplotlib hides those that begin with "_".
    labels = [style.literal(name) for name in names]
    figure.legend(lines, labels, loc="outside right center", fontsize=9, frameon=False)


def save_learning_curve(
    curve: Sequence[tuple[int, float, float]],
    levels: Mapping[str, float],
    title: str,
    path: Path,
    ceiling: float | None = None,
    worst: Sequence[tuple[float, float]] = (),
    bounds: Mapping[str, float] | None = None,
) -> None:
    """`curve` holds (steps, mean, interval); `levels` are held-out means, drawn as lines.

    `ceiling` is the highest mean of any online policy, where that is known. `worst` holds
    (seconds, OPT/ALG), and gets a panel with the `bounds`.
    """
    with_means = not worst or any(math.isfinite(mean) for _, mean, _ in curve)
    figure = style.new_figure(9, 0.6 + 3.6 * (with_means + bool(worst)))
    panels = figure.subplots(with_means + bool(worst), squeeze=False)[:, 0]
    lines = _draw_means(panels[0], curve, levels, ceiling) if with_means else {}
    lines |= _draw_worst(panels[-1], worst, bounds or {}) if worst else {}
    panels[0].set_title(style.literal(title), fontsize=10)
    add_line_legend(figure, list(lines.values()), list(lines))
    style.save_figure(figure, path)


def _draw_worst(
    axes: Any, worst: Sequence[tuple[float, float]], bounds: Mapping[str, float]
) -> dict[str, Any]:
    [found] = axes.plot(*zip(*worst, strict=True), marker=".", color=style.VERMILION)
    lines = {"worst found in training": found}
    for (name, bound), dashes in zip(bounds.items(), ("--", ":"), strict=False):
        if math.isfinite(bound):
            lines[f"{name}: {bound:.4f}"] = axes.axhline(bound, color="black", linestyle=dashes)
    axes.set(xlabel="seconds of training", ylabel="OPT / ALG")
    return lines


def _draw_means(
    axes: Any,
    curve: Sequence[tuple[int, float, float]],
    levels: Mapping[str, float],
    ceiling: float | None,
) -> dict[str, Any]:
    steps, means, intervals = np.array(curve, dtype=float).reshape(-1, 3).T
    intervals[~np.isfinite(intervals)] = 0
    looks = line_looks()
    lines = axes.plot(steps, means, marker=".", markersize=3, **next(looks))
    axes.fill_between(
        steps, means - intervals, means + intervals, color=style.BLUE, alpha=0.25, lw=0
    )
    # Far weaker baselines would flatten the part that matters; the legend still gives their means.
    seen = [*means[np.isfinite(means)], max(levels.values(), default=1.0), ceiling or 1.0]
    low, high = min(*seen, 0.99) - 0.02, max(*seen, 1.0)
    names = ["training episodes (95% band)"]
    if ceiling is not None:
        lines.append(axes.axhline(ceiling, color="black", linewidth=1.3))
        names.append(f"best online, exact: {ceiling:.4f}")
    for name, level in levels.items():
        lines.append(axes.axhline(level, **{**next(looks), "linestyle": "--"}, linewidth=1.3))
        names.append(f"{name}: {level:.4f}{' (below the axis)' if level < low else ''}")
    axes.set(xlabel="environment steps", ylabel="mean ALG / OPT", ylim=(low, high + 0.002))
    return dict(zip(names, lines, strict=True))


def save_distributions(evaluation: Evaluation, title: str, path: Path) -> None:
    """For each policy, the share of episodes at or below each reward: a lower line is better."""
    figure = style.new_figure(9, 4.5)
    axes = figure.subplots()
    lines, names = [], []
    for (name, score), look in zip(evaluation.scores.items(), line_looks(), strict=False):
        rewards = np.sort(score.rewards)
        shares = np.arange(1, len(rewards) + 1) / len(rewards)
        lines += axes.step(rewards, shares, where="post", marker="o", markevery=[0], **look)
        names.append(f"{name}: mean {score.mean:.4f}")
    axes.set(yscale="log", xlabel="ALG / OPT (a dot marks the worst episode)")
    axes.set_ylabel("share of episodes at or below")
    axes.grid(alpha=0.25)
    axes.set_title(style.literal(title), fontsize=10)
    add_line_legend(figure, lines, names)
    style.save_figure(figure, path)
