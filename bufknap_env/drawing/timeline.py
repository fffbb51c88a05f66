"""An episode on one page."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bufknap_env.basics.amounts import shortened
from bufknap_env.drawing import frames, style
from bufknap_env.drawing.scene import scenes_of
from bufknap_env.offline import optimum
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import item_table
from bufknap_env.problem.rules import total_size

_LABELLED_ROWS, _MOST_ROWS = 40, 300


def save_episode(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    """Write a GIF or, for any other picture type, a timeline. A long episode is one chart."""
    if len(episode.items) > _MOST_ROWS:
        _save_chart(episode, path, heading)
    elif Path(path).suffix.lower() == ".gif":
        frames.save_gif(episode, path, heading)
    else:
        _save_timeline(episode, path, heading)


def _save_timeline(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    """A row per item: what arrived, the buffer after the move, and what was dropped."""
    scenes = list(scenes_of(episode))
    rows = len(episode.items)
    figure = style.new_figure(10, 2 + 0.26 * max(2, min(rows, 110)))
    room = float(episode.problem.R)
    arrivals, buffers, drops = figure.subplots(1, 3, sharey=True, width_ratios=[1, room * 1.2, 1])
    arrivals.set_xlim(0, 1)
    drops.set_xlim(
        0, max([1.0, *(sum(s for s, _ in d) / episode.capacity for d in episode.dropped)])
    )
    frames.draw_limits(buffers, scenes[0].limit / scenes[0].capacity)
    for row, (before, after) in enumerate(pairwise(scenes), 1):
        frames.draw_items(arrivals, after, [before.item] if before.item else [], "arriving", row)
        frames.draw_buffer(buffers, after, row)
        frames.draw_items(drops, after, after.dropped, "dropped", row)
    for axes, name in ((arrivals, "arrives"), (buffers, "held after the move"), (drops, "dropped")):
        axes.set_xlabel(f"{name} (size / capacity)", fontsize=9)
        axes.tick_params(labelsize=8, left=False)
        axes.spines[["top", "right", "left"]].set_visible(False)
        if rows > 110:  # the rows are too thin for labels
            for text in [text for text in axes.texts if text.get_va() == "center"]:
                text.remove()
    arrivals.set_ylim(max(rows, 1) + 0.6, 0.4)
    arrivals.set_yticks(range(1, rows + 1, 1 + rows // _LABELLED_ROWS))
    arrivals.set_ylabel("item", fontsize=9)
    figure.suptitle(f"{style.literal(heading)}\n{scenes[-1].verdict}", fontsize=10)
    frames.add_legend(figure, "outside lower center")
    style.save_figure(figure, path)


def _save_chart(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    """Density over time, with what was accepted and what OPT packs, above the buffer filling."""
    table, units = item_table(episode.instance), episode.instance.units
    times = np.arange(1, len(table) + 1)
    densities = table[:, 1] / table[:, 0] * float(units.density_unit)
    accepted = [item not in gone for item, gone in zip(episode.items, episode.dropped, strict=True)]
    packed = list(optimum(table, episode.capacity).indices)
    figure = style.new_figure(10, 6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "rasterized": True}
    top.plot(times, densities, color="0.78", markersize=1.5, label="all items", **dots)
    ring = {"color": style.VERMILION, "markersize": 6, "fillstyle": "none", "mew": 0.7}
    top.plot(times[packed], densities[packed], label="in OPT's packing", **ring, **dots)
    top.plot(
        times[accepted], densities[accepted], color=style.BLUE, ms=2.5, label="accepted", **dots
    )
    top.set(yscale="log" if densities.any() else "linear", ylabel="density (value / size)")
    held = (table[:, 0] - [total_size(gone) for gone in episode.dropped]).cumsum()
    bottom.plot(times, held / episode.capacity, color=style.BLUE)
    bottom.axhline(1, color="black", linestyle="--", linewidth=1, label="knapsack")
    bottom.axhline(float(episode.problem.R), color="black", linewidth=1, label="buffer")
    bottom.set(xlabel="item", ylabel="held / capacity", ylim=(0, None))
    alg, opt = (shortened(each, units.value) for each in (episode.alg, episode.opt))
    verdict = f"ALG {alg}   OPT {opt}   ALG/OPT {episode.reward:.4f}"
    figure.suptitle(f"{style.literal(heading)}\n{verdict}", fontsize=10)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    style.save_figure(figure, path, ".gif")
