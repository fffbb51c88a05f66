"""The look that all pictures share."""

import io
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font
from matplotlib.text import Text

from bufknap_env.basics.errors import unknown_name
from bufknap_env.basics.escaping import escaped, printable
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

_OWN_FAMILY = "DejaVu Sans"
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


def save_figure(figure: Figure, path: str | os.PathLike[str], *also: str) -> None:
    check_picture_path(path, *also)
    find_fonts(figure)
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower())
    write_atomically(path, content.getvalue())


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics, or failing on it."""
    return printable(text).replace("$", r"\$")


def find_fonts(figure: Figure) -> None:
    """Draw each character in an installed font that has it. Spell out those that none has."""
    for text in figure.findobj(Text):
        chars = text.get_text()
        families = {char: _family_with(char) for char in chars if not char.isascii()}
        if families:
            text.set_text("".join(c if families.get(c, True) else escaped(c) for c in chars))
            found = dict.fromkeys(filter(None, families.values()))
            text.set_fontfamily([*text.get_fontfamily(), *found])


@cache
def _family_with(char: str) -> str | None:
    """matplotlib's own family if it has the character, or else the first of its list that has."""
    for font in sorted(fontManager.ttflist, key=lambda font: (font.name != _OWN_FAMILY, font.name)):
        # The "Last Resort" font claims every character, and draws a box for each.
        if (font.style, font.weight) == ("normal", 400) and "Last" not in font.name:
            with suppress(OSError, RuntimeError):  # matplotlib's list may name a removed file
                if get_font(font.fname).get_char_index(ord(char)):
                    return font.name
    return None
