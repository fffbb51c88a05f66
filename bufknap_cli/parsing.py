"""A command's arguments as its `Flags`, or one line on what is wrong with them."""

import io
import re
from contextlib import redirect_stderr
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

import tyro

from bufknap_env.basics.errors import InputError


def parse(flags_class: type, command: str, arguments: list[str]) -> Any:
    """A command that has --file also takes the file's name alone."""
    flags, extra = _parse(flags_class, command, arguments, return_unknown_args=True)
    if not extra:
        return flags
    if len(extra) == 1 and not extra[0].startswith("-"):
        with_file = _with_file(flags, Path(extra[0]))
        if with_file != flags:
            return with_file
    return _parse(flags_class, command, arguments)  # fails, and suggests the nearest flags


def _with_file(flags: Any, file: Path) -> Any:
    changes = {
        name: _with_file(part, file) if is_dataclass(part) else file
        for name, part in vars(flags).items()
        if is_dataclass(part) or (name == "file" and part is None)
    }
    return replace(flags, **changes)


def _parse(flags_class: type, command: str, arguments: list[str], **options: Any) -> Any:
    config = (tyro.conf.OmitArgPrefixes,)
    try:
        with redirect_stderr(io.StringIO()) as box:
            return tyro.cli(
                flags_class, args=arguments, prog=f"bufknap {command}", config=config, **options
            )
    except SystemExit as stop:
        if not stop.code:  # --help
            raise
        cause = stop.__context__
        while cause and not isinstance(cause, InputError):
            cause = cause.__context__
        raise cause or InputError(
            f"{_one_line(box.getvalue())}; see `bufknap {command} --help`"
        ) from None


def _one_line(box: str) -> str:
    """The first part of tyro's framed message, and the flags that it suggests."""
    # The frame is drawn only where the terminal has the letters for it.
    plain = re.sub(r"\x1b\[[\d;]*m|[│╭╮╰╯]", "", box).strip().partition("\n")[2]
    first, *rest = re.split(r"^ *[─-]{9,} *$", plain.lstrip(" -\n"), flags=re.M)
    message = " ".join(first.partition("Got errors")[0].split()).rstrip(".")
    message = re.sub(r"^Missing from .*?: (\S+).*", r"\1 is required", message)
    message = re.sub(
        r"^Error parsing (\S+): no type matching (?:\{None\}\|)?(\S+) could .* from \[(.*)\]$",
        r"\1 is \3; it takes \2",
        message,
    )
    offer = re.search(r"Perhaps you meant:\s+(--[\w-]+)", "".join(rest))
    return f"{message} (did you mean {offer[1]}?)" if offer else message
