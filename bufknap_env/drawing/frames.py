"""A scene as a picture, and an episode as a GIF."""

import io
import os
import threading
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Patch
from PIL import Image

from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.storage import write_atomically
from bufknap_env.drawing import style
from bufknap_env.drawing.scene import Scene, scenes_of
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Item

_MILLISECONDS_A_FRAME = 1500
_DRAWING = threading.Lock()  # as frames share a figure

LOOKS: dict[str, dict[str, Any]] = {
    "arriving": {"facecolor": style.ORANGE},
    "in the best packing": {"facecolor": style.BLUE},
    "held in reserve": {"facecolor": style.SKY},
    "dropped": {"facecolor": "#E3E3E3"},
}


def draw_frame(scene: Scene, heading: str = "") -> np.ndarray:
    """Return the scene as uint8 RGB, always of the same shape."""
    with _DRAWING:
        return _stage(scene.limit / scene.capacity, heading or str(scene.problem)).draw(scene)


class _Stage:
    """What all the frames of an episode share. It is drawn once, as it takes most of the time."""

    def __init__(self, buffer: float, heading: str) -> None:
        self._figure = figure = style.new_figure(7.2, 3.2)
        figure.set_layout_engine("none")  # fixed, so that nothing jumps between frames
        self._axes = axes = figure.add_axes((0.115, 0.2, 0.84, 0.55))
        draw_limits(axes, buffer)
        axes.set_ylim(-0.55, 2.55)
        axes.set_yticks([2, 1, 0], ["the end", "buffer", "dropped"])
        figure.text(0.015, 0.93, style.literal(heading), fontsize=10)
        self._verdict = figure.text(0.015, 0.855, "", fontsize=10, weight="bold")
        add_legend(figure, "lower center")
        style.find_fonts(figure)
        self._counter = axes.get_yticklabels()[0]
        self._counter.set_visible(False)
        self._over_the_items = axes.lines[-1], axes.spines["bottom"]
        for line in self._over_the_items:
            line.set_animated(True)  # which leaves it out of the background
        self._canvas = cast(FigureCanvasAgg, figure.canvas)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._counter.set_visible(True)

    def draw(self, scene: Scene) -> np.ndarray:
        axes, lasting = self._axes, len(self._axes.texts)
        try:
            draw_items(axes, scene, [scene.item] if scene.item else [], "arriving", 2)
            draw_buffer(axes, scene, 1)
            draw_items(axes, scene, scene.dropped, "dropped", 0)
            self._counter.set_text(f"item {scene.decided + 1}" if scene.item else "the end")
            self._verdict.set_text(scene.verdict)
            self._canvas.restore_region(self._background)
            labels = *axes.texts[lasting:], self._counter, self._verdict
            for artist in (*axes.collections, *self._over_the_items, *labels):
                axes.draw_artist(artist)
        finally:
            for artist in (*axes.collections, *axes.texts[lasting:]):
                artist.remove()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()


_stage = lru_cache(maxsize=4)(_Stage)


def draw_buffer(axes: Axes, scene: Scene, row: float) -> None:
    """The best packing first, so that it shows against the knapsack's line."""
    slots = list(zip(scene.buffer, scene.packed, strict=True))
    packed, spare = ([item for item, flag in slots if flag == want] for want in (True, False))
    end = draw_items(axes, scene, packed, "in the best packing", row)
    draw_items(axes, scene, spare, "held in reserve", row, end)


def draw_items(
    axes: Axes,
    scene: Scene,
    items: Sequence[Item],
    look: str,
    row: float,
    left: float = 0,
) -> float:
    """Draw items end to end, in units of the capacity, and return where they end."""
    right = axes.get_xlim()[1]
    pixels = axes.get_position().width * axes.figure.bbox.width / right
    spans = []
    for item in items:
        width = item.size / scene.capacity
        spans.append((left, width))
        label = _shortened(scene.value_text(item.value))
        font: dict[str, Any] = {"va": "center", "fontsize": 8}
        if width * pixels > 8 * len(label) + 3 and left + width <= right:
            colour = "white" if look == "in the best packing" else "black"
            axes.text(left + width / 2, row, label, ha="center", color=colour, **font)
        elif len(items) == 1 and look in ("arriving", "dropped"):
            axes.text(width, row, f" {label}", **font)
        left += width
    edge = 1 if len(items) < 60 else 0
    axes.broken_barh(spans, (row - 0.375, 0.75), edgecolor="white", lw=edge, **LOOKS[look])
    return left


def draw_limits(axes: Axes, buffer: float) -> None:
    """The two capacities, as lines with their names on top. `buffer` is in knapsacks."""
    axes.axvline(1, color="black", linestyle="--", linewidth=1, zorder=0.5)
    axes.axvline(buffer, color="black", linewidth=1)
    close = buffer < 1.25
    for position, name, side in ((1, "knapsack ", "right"), (buffer, "buffer", "right")):
        axes.text(
            position,
            1.01,
            name,
            transform=axes.get_xaxis_transform(),
            ha="left" if close and name == "buffer" else side,
            va="bottom",
            fontsize=8,
        )
    axes.set_xlim(0, buffer * (1.05 if close else 1.01))
    axes.tick_params(labelsize=8, left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def add_legend(figure: Any, place: str) -> None:
    handles = [Patch(label=name, **look) for name, look in LOOKS.items()]
    handles.append(Patch(label="width: size; label: value", facecolor="none"))
    figure.legend(
        handles=handles,
        loc=place,
        ncols=5,
        fontsize=8,
        frameon=False,
        columnspacing=1,
        handlelength=1,
    )


def _shortened(label: str) -> str:
    return label if len(label) <= 9 else f"{float(Fraction(label.replace(',', ''))):.4g}"


def save_gif(episode: Episode, path: str | os.PathLike[str], heading: str) -> None:
    scenes, count = scenes_of(episode), len(episode.items) + 1
    with progress_bar(iterable=scenes, total=count, desc="drawing", unit="frame", delay=1) as bar:
        frames = [_quantized(draw_frame(scene, heading)) for scene in bar]
    durations = [_MILLISECONDS_A_FRAME] * (len(frames) - 1) + [3 * _MILLISECONDS_A_FRAME]
    content = io.BytesIO()
    frames[0].save(
        content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    write_atomically(path, content.getvalue())


def _quantized(frame: np.ndarray) -> Image.Image:
    return Image.fromarray(frame).quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
