"""The files that a folder or a list of paths stands for."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bufknap_env.basics.errors import InputError
from bufknap_env.files.unpacking import checked_path

# Hidden files, and what Spark, Windows, macOS, Office and Emacs leave in a folder.
_LITTER = re.compile(
    r"\..*|_SUCCESS|_(common_)?metadata|_(started|committed)_.*|__MACOSX|__pycache__|Icon\r"
    r"|desktop\.ini|Thumbs\.db|.*:Zone\.Identifier|~\$.*|#.*#",
    re.IGNORECASE,
)
_MARKS_OF_A_COPY = re.compile(
    r"(\.~\d+~|~|\.(gz|bz2|xz|bak|orig|old))+$|( -)? copy( \(?\d+\)?)?(?=\.|$)", re.IGNORECASE
)


def files_of(given: Any) -> list[Path]:
    """A file, a folder's files, or several of either, in natural order."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    files = []
    for each in given if several else [given]:
        if isinstance(each, str | os.PathLike) and os.path.isdir(each):
            files += [
                checked_path(x) for x in Path(each).iterdir() if not _LITTER.fullmatch(x.name)
            ]
        else:
            files.append(checked_path(each))
    if not files:
        raise InputError(f"{given!s:.200} holds no file; name one, or a folder of them")
    files.sort(key=lambda file: (natural(str(file)), file))
    originals: dict[Path, Path] = {}
    for file in files:
        first = originals.setdefault(file.parent / _MARKS_OF_A_COPY.sub("", file.name), file)
        if first != file:
            raise InputError(
                f"{first} and {file} are named as copies of one file, whose items would count "
                "twice; leave one out, or rename it"
            )
    return files


def natural(name: str) -> list[Any]:
    """A key by which 2 comes before 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
