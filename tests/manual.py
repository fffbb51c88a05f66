"""Reads the manual's code blocks, and runs them in this process as a reader would.

As a script, it follows one page in the working folder and prints each block's output as JSON.
"""

import io
import json
import re
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from bufknap_cli.main import main

_FENCED = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


class Block(NamedTuple):
    """`shown` is the `text` block that directly follows, if one does: the stated output."""

    language: str
    code: str
    shown: str | None


def blocks(page: Path, *languages: str) -> list[Block]:
    found = _FENCED.finditer(page.read_text(encoding="utf-8"))
    return [Block(*each.groups()) for each in found if not languages or each[1] in languages]


def code_spans(page: Path) -> list[str]:
    """What stands in backticks outside the blocks."""
    prose = _FENCED.sub("", page.read_text(encoding="utf-8"))
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def commands(code: str) -> list[list[str]]:
    lines = re.split(r"\n|&&", code.replace("\\\n", " "))
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def bufknap_arguments(words: list[str]) -> list[str] | None:
    """The arguments of a `bufknap` command in any of its spellings, or None for another program."""
    if Path(words[0]).name == "bufknap":
        return words[1:]
    return ["train", *words[2:]] if words[:2] == ["python", "train.py"] else None


def run_bufknap(arguments: list[str]) -> tuple[str, list[str]]:
    """The command's output and its warnings. It must succeed."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            code = main(arguments)
        except SystemExit as stop:
            code = stop.code
    assert not code, f"bufknap {shlex.join(arguments)}\n{out.getvalue()}{err.getvalue()}"
    return out.getvalue(), re.findall(r"bufknap: warning: (.*)", err.getvalue())


def run_python(code: str, namespace: dict[str, object]) -> str:
    """A block whose first line is a file's name, as in `# mine.py`, is also saved under it."""
    if named := re.match(r"# (\w+\.py)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
    with redirect_stdout(io.StringIO()) as out:
        exec(compile(code, "<the page>", "exec"), namespace)
    return out.getvalue()


def follow(page: Path) -> list[str]:
    """What each block prints, at full size. bufknap is taken to be installed."""
    namespace, printed = {"__name__": "__main__"}, []
    for block in blocks(page, "python", "sh"):
        if block.language == "python":
            printed.append(run_python(block.code, namespace))
        else:
            ours = filter(None, map(bufknap_arguments, commands(block.code)))
            printed.append("".join(run_bufknap(arguments)[0] for arguments in ours))
    return printed


if __name__ == "__main__":
    outputs = follow(Path(sys.argv[1]))
    loaded = {name: getattr(module, "__file__", None) for name, module in list(sys.modules.items())}
    print(json.dumps({"outputs": outputs, "modules": loaded}, default=str))
