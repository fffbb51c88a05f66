"""Printing: results on stdout, progress on stderr."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from bufknap_env import InputError
from bufknap_env.basics.storage import jsonable


def print_json(document: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(jsonable(document), allow_nan=False))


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


def check_new(overwrite: bool, *paths: Path | None) -> None:
    """Call this before the work, so that none is lost to a file that may not be written."""
    for path in paths:
        if path is not None and path.is_dir():
            raise InputError(f"{path} is a folder; give a file's name")
        if path is not None and path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another name, or pass --overwrite")
