"""The look that all pictures share."""

import io
import os
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bufknap_env.basics.errors import unknown_name
from bufknap_env.basics.storage import write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY)

_SUFFIXES = (".png", ".svg", ".pdf")


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no screen and leaves pyplot's global state alone."""
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def check_picture_path(path: str | os.PathLike[str], *also: str) -> None:
    """Call this before long work whose result `save_figure` is to write."""
    if Path(path).suffix.lower() not in (*also, *_SUFFIXES):
        raise unknown_name("picture type", Path(path).suffix, (*also, *_SUFFIXES))


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_picture_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower())
    write_atomically(path, content.getvalue())


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")
