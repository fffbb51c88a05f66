"""Things that are asked for by name, as in "theorem-6.4" or "uncorrelated(length=50)"."""

import ast
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.problem.variant import Problem, check_problem

Made = TypeVar("Made")


@dataclass(frozen=True)
class Entry(Generic[Made]):
    """`build(problem, **options)` makes the thing, or raises InputError outside `applies_to`."""

    name: str
    build: Callable[..., Made]
    summary: str
    applies_to: str = "any problem"
    aliases: tuple[str, ...] = ()

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.build).parameters)[1:]

    def make(self, problem: Problem, options: dict[str, Any]) -> Made:
        check_problem(problem)
        for option in options:
            if not self.options:
                raise InputError(f"{self.name} takes no options; leave out {option!r}")
            if option not in self.options:
                raise unknown_name(f"{self.name} option", option, self.options)
        return self.build(problem, **options)


def look_up(
    kind: str, text: str, entries: Iterable[Entry[Made]]
) -> tuple[Entry[Made], dict[str, Any]]:
    """Return the entry that `text` names, and the options that it gives in brackets."""
    name = str(text).strip().partition("(")[0]
    known: list[str] = []
    for entry in entries:
        if name in (entry.name, *entry.aliases):
            return entry, options_in(text)
        known += entry.name, *entry.aliases
    raise unknown_name(kind, name, known)


def options_in(text: str) -> dict[str, Any]:
    """Those in brackets after a name, if any."""
    _, bracket, rest = str(text).strip().partition("(")
    try:
        call = ast.parse(f"f({rest}" if bracket else "f()", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            return {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):  # too deeply nested
        pass
    raise InputError(
        f"cannot read the options in {text!r:.200}; write them as name(key=value, ...)"
    )


def _literal(node: ast.expr) -> Any:
    # A bare word is text, which spares a second layer of quotes in a shell.
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)
