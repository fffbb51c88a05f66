"""A command's arguments as its `Flags`, or one line on what is wrong with them."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout, suppress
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
    config: tuple[Any, ...] = (tyro.conf.OmitArgPrefixes,)
    if {"-h", "--help"} & {*arguments}:  # a flag's own text says what leaving it out means
        config += (tyro.conf.DisallowNone,)
        with redirect_stdout(io.StringIO()) as page, suppress(SystemExit):
            tyro.cli(flags_class, args=["--help"], prog=f"bufknap {command}", config=config)
        print(_without_empty_defaults(page.getvalue()), end="")
        raise SystemExit(0)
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


def _without_empty_defaults(page: str) -> str:
    """Blank out what tyro shows for them, which may run over two lines of its frame."""
    empty = r"\(default:[\s│|]+(None|'?'?|\(\))\)|\(repeatable\)"
    blanked = re.sub(empty, lambda found: re.sub(r"[^\s│|]", " ", found[0]), page)
    return re.sub(r"(?m)^[│|] +[│|]\n", "", blanked)
