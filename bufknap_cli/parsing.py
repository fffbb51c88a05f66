"""A command's arguments as its `Flags`."""

import io
import re
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

import tyro

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.escaping import printable

_MARKERS: tuple[Any, ...] = (tyro.conf.OmitArgPrefixes,)


def parse(flags_class: type, command: str, arguments: list[str]) -> Any:
    """A command that has --file also takes the file's name alone."""
    if "-h" in arguments or "--help" in arguments:
        print(_help_page(flags_class, command), end="")
        raise SystemExit(0)
    flags, extra = _parse(flags_class, command, arguments, return_unknown_args=True)
    if not extra:
        return flags
    if not any(word.startswith("-") for word in extra):
        with_files = _with_files(flags, [*map(Path, extra)])
        if with_files != flags:
            return with_files
    return _parse(flags_class, command, arguments)  # fails, and suggests the nearest flags


def _with_files(flags: Any, files: list[Path]) -> Any:
    parts = vars(flags)
    if "file" not in parts:
        inner = {name: _with_files(x, files) for name, x in parts.items() if is_dataclass(x)}
        return replace(flags, **inner) if inner else flags
    first, *more = [flags.file, *files] if flags.file else files
    if "more_files" in parts:
        return replace(flags, file=first, more_files=tuple(more))
    return flags if more else replace(flags, file=first)


def _parse(flags_class: type, command: str, arguments: list[str], **options: Any) -> Any:
    """tyro reports what it cannot read. What our own classes refuse is an error like any other."""
    try:
        with redirect_stderr(io.StringIO()) as report:
            return tyro.cli(
                flags_class, args=arguments, prog=f"bufknap {command}", config=_MARKERS, **options
            )
    except SystemExit as stop:
        cause = stop.__context__
        while cause and not isinstance(cause, InputError):
            cause = cause.__context__
        if cause:
            raise cause from None
        for line in report.getvalue().splitlines():  # it repeats what the user typed
            print(printable(line), file=sys.stderr)
        raise


def _help_page(flags_class: type, command: str) -> str:
    """Without None and empty defaults, as a flag's own text says what leaving it out means."""
    markers = (*_MARKERS, tyro.conf.DisallowNone)
    with redirect_stdout(io.StringIO()) as page, suppress(SystemExit):
        tyro.cli(flags_class, args=["--help"], prog=f"bufknap {command}", config=markers)
    # tyro has no switch for this. A default may run over two lines of its frame.
    empty = r"\(default:[\s│|]+(None|'?'?|\(\))\)|\(repeatable\)"
    blanked = re.sub(empty, lambda found: re.sub(r"[^\s│|]", " ", found[0]), page.getvalue())
    return re.sub(r"(?m)^[│|] +[│|]\n", "", blanked)
