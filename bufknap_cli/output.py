"""Printing: results on stdout, progress on stderr."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_json(document: Any) -> None:
    """Print strict JSON. A fraction becomes "47/37", and infinity "inf"."""
    print(json.dumps(jsonable(document), allow_nan=False))


def jsonable(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: jsonable(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [jsonable(value) for value in part]
    if isinstance(part, Fraction) or (isinstance(part, float) and not math.isfinite(part)):
        return str(part)
    return part


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], caption: str = ""
) -> None:
    """Print plain text in columns: nothing in it is read as markup, and nothing is cut off."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for column in columns:
        table.add_column(Text(printable(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    print(printable(title))
    Console(width=None if sys.stdout.isatty() else 240, highlight=False).print(table)
    if caption:
        print(caption)


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def note(message: str) -> None:
    print(message, file=sys.stderr)
