"""Keeping two runs out of one folder."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bufknap_env.basics.errors import InputError

_held: set[int] = set()


def _close_inherited() -> None:
    """A forked worker would otherwise keep the lock after its parent is killed."""
    while _held:
        os.close(_held.pop())


if sys.platform == "win32":

    def _lock(folder: Path) -> int:
        # Windows cannot lock a folder, but deletes such a file when its process ends.
        beside = folder.resolve().with_name(f".{folder.resolve().name}.lock")
        return os.open(beside, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)

else:
    import fcntl

    os.register_at_fork(after_in_child=_close_inherited)

    def _lock(folder: Path) -> int:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError as error:  # some network file systems have no locks
            warnings.warn(
                f"cannot lock {folder} ({error.strerror}); start no second run in it", stacklevel=4
            )
        return descriptor


@contextmanager
def claimed(folder: str | os.PathLike[str]) -> Iterator[None]:
    """Make `folder` and hold it, or raise InputError at once if another process or thread does.

    The system frees the lock when the process ends, however that is. No file is put in the folder.
    """
    _make(folder)
    try:
        descriptor = _lock(Path(folder))
    except (BlockingIOError, FileExistsError):
        raise InputError(
            f"{folder} is in use by another run; wait for it to end, or choose another folder"
        ) from None
    _held.add(descriptor)
    try:
        yield
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            os.close(descriptor)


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
