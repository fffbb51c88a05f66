"""Importing by name: a user's "module:attribute", and our own names on first use."""

import importlib.util
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from bufknap_env.basics.errors import InputError, unknown_name


def on_first_use(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `modules` says which of its modules holds each name."""

    def load(name: str) -> Any:
        if name in modules:
            return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        if name.isidentifier() and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load


def is_import_path(text: str) -> bool:
    return re.fullmatch(r"\w[\w.]*:\w+", text) is not None


def module_exists(text: str) -> bool:
    """Whether "module:attribute" names a module that can be found. No code is run."""
    _search_working_folder()
    top = text.partition(":")[0].partition(".")[0]
    return top in sys.modules or importlib.util.find_spec(top) is not None


def module_file(text: str) -> Path | None:
    """The file of the module in "module:attribute", if it has one. Its own code is not run."""
    _search_working_folder()
    try:
        spec = importlib.util.find_spec(text.partition(":")[0].removesuffix(".py"))
    except (ImportError, ValueError):  # importing it gives the better message
        return None
    return Path(spec.origin) if spec and spec.origin and os.path.isfile(spec.origin) else None


def _search_working_folder() -> None:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_module_of(text: str) -> ModuleType:
    """The module of "module:attribute", from the working folder too. This runs its code."""
    module_name = text.partition(":")[0]
    _search_working_folder()
    try:
        return importlib.import_module(module_name.removesuffix(".py"))
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"cannot import {module_name!r} ({error}); install it, or run from its folder"
        ) from None


def import_attribute(text: str) -> Any:
    module, (module_name, attribute) = import_module_of(text), text.split(":")
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise unknown_name(f"attribute of {module_name}", attribute, public)
    return getattr(module, attribute)
