"""Writing files so that a crash loses nothing, and reading our versioned JSON back."""

import json
import math
import os
from collections.abc import Collection
from fractions import Fraction
from pathlib import Path
from typing import Any

from bufknap_env.basics.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with all of `content`, or leave it as it was."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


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


def read_json(path: str | os.PathLike[str], kind: str, versions: Collection[int]) -> dict[str, Any]:
    """Read a document whose "format" is `kind` and whose "version" is one of `versions`."""
    try:
        document = json.loads(Path(path).read_bytes())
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
