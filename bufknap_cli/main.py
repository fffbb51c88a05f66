"""Finds the subcommand, imports only that, and turns a user's mistake into one line."""

import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bufknap_cli.interrupts import clean_interrupts

COMMANDS = {
    "train": "train a policy and compare it with the baselines",
    "evaluate": "compare policies on the same held-out episodes",
    "benchmark": "give a policy its score on the standard suite",
    "audit": "find a policy's exact worst case on a grid of items",
    "map": "draw what policies do with two items",
    "table": "reproduce the paper's Table 1 and Figure 1",
    "prove": "search for a lower bound on every policy, and write its certificate",
    "verify": "check a certificate",
    "solve": "read a file of instances and print their exact optima",
    "replay": "draw an episode as a GIF or a timeline",
    "play": "take the policy's seat in the terminal",
    "list": "show the tasks, policies and opponents",
    "sweep": "run a grid of jobs, locally or on a Dask cluster",
}
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_USAGE = "\n".join(
    [
        "usage: bufknap COMMAND [--help] [FLAGS]\n       bufknap --version\n\ncommands:",
        *(f"  {name:<9} {summary}" for name, summary in COMMANDS.items()),
    ]
)


def main(arguments: Sequence[str] | None = None) -> int:
    command, *flags = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help"):
        print(_USAGE)
        return 0
    if command == "--version":
        from importlib.metadata import version  # quicker than loading the package

        print(f"bufknap {version('bufknap')}")
        return 0
    if command not in COMMANDS:
        return _fail(f"unknown command {command!r}; choose from: {', '.join(COMMANDS)}")
    try:
        with clean_interrupts():
            return _run(command, flags)
    except KeyboardInterrupt:
        print("bufknap: interrupted", file=sys.stderr)
        return 130


def _run(command: str, flags: list[str]) -> int:
    # With torch loaded, Python's searches for cycles take a tenth of a command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    from bufknap_cli.parsing import parse
    from bufknap_env.basics.errors import BufknapError

    os.environ["MPLBACKEND"] = "agg"  # commands only write files, and Jupyter's may not be here
    module = importlib.import_module(f"bufknap_cli.commands.{command}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return module.run(parse(module.Flags, command, flags)) or 0
    except BufknapError as error:
        _say("error", str(error))
        sys.stderr.writelines(f"{each}\n" for each in getattr(error, "__notes__", ()))
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        sys.stdout = None
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("the memory ran out; lower the largest number that you gave, or cut the file")


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    _say("warning", str(message))


def _fail(message: str) -> int:
    _say("error", message)
    return 2


def _say(kind: str, message: str) -> None:
    from bufknap_env.basics.escaping import printable

    print(f"bufknap: {kind}: {printable(message)}", file=sys.stderr)
