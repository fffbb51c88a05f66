"""Keeping two runs out of one folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bufknap_env.basics.errors import InputError

LOCK = ".bufknap.lock"


@contextmanager
def claimed(folder: str | os.PathLike[str]) -> Iterator[None]:
    """Make `folder` and hold it, or raise InputError at once if another process or thread does.

    The system frees the lock when the process ends. A file that a kill leaves behind holds nothing.
    """
    from filelock import FileLock, Timeout

    _make(folder)
    path = Path(folder, LOCK).absolute()
    try:
        held = FileLock(path).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run; wait for it to end, or choose another folder"
        ) from None
    except OSError as error:
        raise InputError(f"cannot lock {folder} ({error.strerror}); choose another") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and filelock then removes it
                path.unlink()


def new_folder(parent: str | os.PathLike[str], stem: str) -> Path:
    """Make the first free one of parent/stem-1, stem-2 and so on. No two callers get the same."""
    _make(parent)
    number = 1
    while True:
        folder = Path(parent, f"{stem}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder


def _make(folder: str | os.PathLike[str]) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot make the folder {folder} ({cause}); choose another") from None
