"""Taking a run folder, unless that would lose or mix up a run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from agents.runs.files import (
    CONFIG,
    DESCRIPTION,
    DRAFT,
    POLICY_FORMAT,
    RUN_FILES,
    RUN_FORMAT,
    STATE,
)
from agents.runs.plan import RunPlan, RunRequest
from agents.runs.record import Record, record_of
from agents.runs.resuming import as_begun
from agents.runs.upgrading import READABLE
from bufknap_env import InputError
from bufknap_env.basics.locking import LOCK, claimed
from bufknap_env.basics.storage import check_writable, read_json


class Opening(NamedTuple):
    """The run ends up in `home`. Until then it is kept in `path`, which may be a draft in there."""

    plan: RunPlan
    record: Record
    home: Path
    path: Path
    has_state: bool = False


@contextmanager
def opened(folder: Path, request: RunRequest, resume: bool, overwrite: bool) -> Iterator[Opening]:
    """Hold the folder, and give the plan as it applies there. No file is changed.

    `resume` goes before `overwrite`, so that any stopped command can be repeated with --resume.
    """
    if resume and not _resumable(folder):
        remedy = "give --overwrite in its place" if _is_taken(folder) else "leave it out"
        raise InputError(f"{folder} holds no checkpoint for --resume; {remedy}")
    plan = None if resume else request.plan  # which may refuse, before anything is made
    check_writable(folder / CONFIG)
    with claimed(folder):
        if plan is None:
            yield _resumed(folder, request)
            return
        _check_may_begin(folder, overwrite)
        replaces = any((folder / name).exists() for name in RUN_FILES if name != CONFIG)
        path = folder / DRAFT if replaces else folder
        yield Opening(plan, record_of(plan, request.flags), folder, path)


def _resumable(folder: Path) -> list[Path]:
    """The run in the folder, and one that was to replace it. That need not have saved yet."""
    marks = {folder: STATE, folder / DRAFT: CONFIG}
    return [path for path, mark in marks.items() if (path / mark).is_file()]


def _resumed(folder: Path, request: RunRequest) -> Opening:
    """Of two runs that the request fits, the draft is meant only if its steps are the same too."""
    fitting, refusals = [], []
    for path in _resumable(folder):
        try:
            plan, record = as_begun(request, path)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            fitting.append(Opening(plan, record, folder, path, (path / STATE).is_file()))
    if not fitting:
        raise refusals[-1]
    if len(fitting) == 2:
        old, draft = fitting
        with suppress(InputError):
            if request.plan.config == draft.plan.config and not draft.record["extended"]:
                return draft
        return old
    return fitting[0]


def _check_may_begin(folder: Path, overwrite: bool) -> None:
    if _is_taken(folder) and not overwrite:
        going_on = "go on with --resume, " if _resumable(folder) else ""
        raise InputError(
            f"{folder} is not empty; choose another --out, {going_on}"
            "or replace its run with --overwrite"
        )
    if overwrite and (lost := _not_a_runs(folder)):
        raise InputError(
            f"{folder} is no run folder, and --overwrite would replace its own {lost}; choose "
            "another --out"
        )


def _is_taken(folder: Path) -> bool:
    """A run whose first save failed has left only its settings, so nothing is there to lose."""
    names = [path.name for path in folder.glob("*") if path.name != LOCK]
    return bool(names) and (names != [CONFIG] or bool(_not_a_runs(folder)))


def _not_a_runs(folder: Path) -> str:
    """Files with the names of a run's, in a folder that no run wrote."""
    for name, kind in ((CONFIG, RUN_FORMAT), (DESCRIPTION, POLICY_FORMAT)):
        with suppress(InputError, OSError):
            read_json(folder / name, kind, READABLE)
            return ""
    return ", ".join(name for name in RUN_FILES if (folder / name).exists())
