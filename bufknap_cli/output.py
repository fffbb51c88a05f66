"""Printing: results on stdout, progress on stderr."""

import json
import sys
from itertools import permutations
from pathlib import Path
from typing import Any

from bufknap_env import InputError
from bufknap_env.basics.escaping import printable
from bufknap_env.basics.storage import check_writable, jsonable
from bufknap_env.basics.tables import Table
from bufknap_env.basics.version import VERSION


def print_json(document: Any) -> None:
    """Print strict JSON, with the package's version."""
    if isinstance(document, dict):
        document = {**document, "bufknap_version": VERSION}
    print(json.dumps(jsonable(document), allow_nan=False))


def show(table: Table, width: int = 240) -> None:
    table.write(sys.stdout, None if sys.stdout.isatty() else width)


def print_lines(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def note(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def check_new(overwrite: bool, *paths: Path | None) -> None:
    """Call this before the work, so that none is lost to a file that may not be written."""
    given = [path for path in paths if path is not None]
    for path in given:
        check_writable(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file's name")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another name, or pass --overwrite")
    for one, other in permutations(given, 2):
        if other.resolve().is_relative_to(one.resolve()):
            raise InputError(f"{one} and {other} cannot both be written; rename one")
