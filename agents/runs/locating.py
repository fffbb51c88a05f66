"""Which folder a trained policy's name stands for."""

import os
from pathlib import Path

from agents.runs.files import DESCRIPTION
from bufknap_env import InputError

SHIPPED = Path(__file__).parents[1] / "trained"
BUILT_IN = "shipped:"  # before a name: what bufknap itself calls so, whatever lies in the folder


class AmbiguousName(InputError):
    """A policy's name with several meanings."""


def ambiguous(name: object, meanings: dict[str, str]) -> AmbiguousName:
    """`meanings` says what each unambiguous spelling stands for."""
    choices = ", or ".join(f"{spelling} for {what}" for spelling, what in meanings.items())
    return AmbiguousName(f"the name {name} has {len(meanings)} meanings here; write {choices}")


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{DESCRIPTION}"))


def holds_run(folder: str | os.PathLike[str]) -> bool:
    return os.path.isfile(os.path.join(folder, DESCRIPTION))


def folders_named(text: str) -> dict[str, Path]:
    """The weights that `text` can stand for, each under a spelling that means nothing else."""
    name, found = text.removeprefix(BUILT_IN), {}
    if name in shipped_names():
        found[BUILT_IN + name] = SHIPPED / name
    if text and name == text and holds_run(text):
        found[os.path.join(os.curdir, text)] = Path(text)
    return found


def locate(source: str | os.PathLike[str]) -> Path:
    """The folder of a run, or of a shipped policy. A `Path` is always a folder."""
    if isinstance(source, str):
        found = folders_named(source)
    else:
        found = {"": Path(source)} if holds_run(source) else {}
    if len(found) > 1:
        shipped, folder = found
        raise ambiguous(source, {shipped: "the shipped weights", folder: "the run folder"})
    if not found:
        raise InputError(
            f"{source} is not a run folder, as it has no {DESCRIPTION}; give one that "
            f"`bufknap train` wrote, or a shipped policy: {', '.join(shipped_names())}"
        )
    return next(iter(found.values()))
