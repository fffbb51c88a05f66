"""An episode on one page."""

import os
from itertools import pairwise
from pathlib import Path

from bufknap_env.drawing import frames, style
from bufknap_env.drawing.scene import scenes_of
from bufknap_env.problem.episode import Episode

_LABELLED_ROWS = 40


def save_episode(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    """Write a GIF or, for any other picture type, a timeline."""
    if Path(path).suffix.lower() == ".gif":
        frames.save_gif(episode, path, heading)
    else:
        _save_timeline(episode, path, heading)


def _save_timeline(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    """A row per item: what arrived, the buffer after the move, and what was dropped."""
    frames.check_length(len(episode.items))
    scenes = list(scenes_of(episode))
    rows = len(episode.items)
    figure = style.new_figure(10, 2 + 0.26 * max(2, min(rows, 110)))
    room = float(episode.problem.R)
    arrivals, buffers, drops = figure.subplots(1, 3, sharey=True, width_ratios=[1, room * 1.2, 1])
    arrivals.set_xlim(0, 1)
    drops.set_xlim(
        0, max([1.0, *(sum(s for s, _ in d) / episode.capacity for d in episode.dropped)])
    )
    frames.draw_limits(buffers, scenes[0])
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
