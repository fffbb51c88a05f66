"""Things that are asked for by name, as in "theorem-6.4" or "uncorrelated(length=50)"."""

import ast
import importlib.util
import inspect
import os
import re
import sys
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
    by_name = {name: entry for entry in entries for name in (entry.name, *entry.aliases)}
    name, bracket, rest = str(text).strip().partition("(")
    if name not in by_name:
        raise unknown_name(kind, name, by_name)
    return by_name[name], _parse_options(text, rest) if bracket else {}


def _parse_options(text: str, after_bracket: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"f({after_bracket}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            return {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError):
        pass
    raise InputError(f"cannot read the options in {text!r}; write them as name(key=value, ...)")


def _literal(node: ast.expr) -> Any:
    # A bare word is text, which spares a second layer of quotes in a shell.
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)


def is_import_path(text: str) -> bool:
    return re.fullmatch(r"\w[\w.]*:\w+", text) is not None


def module_exists(text: str) -> bool:
    """Whether "module:attribute" names a module that can be found. No code is run."""
    _search_working_folder()
    top = text.partition(":")[0].partition(".")[0]
    return top in sys.modules or importlib.util.find_spec(top) is not None


def _search_working_folder() -> None:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_attribute(text: str) -> Any:
    """Import "module:attribute", from the working folder too. This runs the module's code."""
    module_name, attribute = text.split(":")
    _search_working_folder()
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"cannot import {module_name!r} ({error}); install it, or run from its folder"
        ) from None
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise unknown_name(f"attribute of {module_name}", attribute, public)
    return getattr(module, attribute)
