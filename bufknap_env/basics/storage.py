"""Writing files so that a crash loses nothing, and reading our versioned JSON back."""

import json
import math
import os
import secrets
import tempfile
from collections.abc import Collection
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from bufknap_env.basics.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with all of `content`, or leave it as it was. An OSError names `path`."""
    target = Path(path)
    draft = target.parent / f".bufknap-{secrets.token_hex(8)}.tmp"
    # A file's name that is not UTF-8 may be part of the text.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"cannot be written ({error.strerror})", str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless this file or folder can be written. Nothing is left behind."""
    target = Path(os.path.abspath(path))
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise InputError(f"{path} is a device or a pipe; name a file")
        start = target if target.is_dir() else target.parent
        existing = next(each for each in (start, *start.parents) if os.path.lexists(each))
        if not existing.is_dir():
            raise InputError(f"cannot write {path}, as {existing} is not a folder; choose another")
        # Permissions do not tell of a full disk or a name that is too long, so really write.
        with tempfile.TemporaryDirectory(prefix=".bufknap-", dir=existing) as scratch:
            probe = Path(scratch, "probe" if target == existing else target.relative_to(existing))
            probe.parent.mkdir(parents=True, exist_ok=True)
            probe.write_bytes(b"probe")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another place") from None


def jsonable(part: Any) -> Any:
    """What strict JSON cannot hold becomes text: a fraction "47/37", and infinity "inf"."""
    if isinstance(part, dict):
        return {key: jsonable(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [jsonable(value) for value in part]
    if isinstance(part, Fraction) or (isinstance(part, float) and not math.isfinite(part)):
        return str(part)
    return part


def write_json(path: str | os.PathLike[str], document: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(jsonable(document), indent=1, allow_nan=False) + "\n")


def read_json(
    path: str | os.PathLike[str], kind: str, versions: Collection[int], text: str | None = None
) -> dict[str, Any]:
    """Read a document whose "format" is `kind` and whose "version" is one of `versions`."""
    try:
        document = json.loads(text or Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}); restore it from a copy") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'{path} is not a {kind} file: it lacks "format": "{kind}"')
    version = document.get("version")
    if version not in tuple(versions):
        newer = isinstance(version, int) and version > max(versions)
        raise InputError(
            f"{path} has version {version!r:.20}, and this bufknap reads up to {max(versions)}; "
            + ("upgrade bufknap" if newer else "restore the number that it was saved with")
        )
    return document
