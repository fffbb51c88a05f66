"""What a user's code and files were when they were played, so that a co-author can check theirs."""

import ast
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bufknap_env import Abilities, Policy, Situation
from bufknap_env.basics.importing import is_import_path, module_file
from bufknap_env.problem.catalogue import options_in
from bufknap_env.problem.rules import Answer

_OURS = ("bufknap_env", "baselines", "agents", "bufknap_studies", "bufknap_cli")  # have a version
_LIBRARIES = ("site-packages", "dist-packages")


def digests(text: str) -> dict[str, str]:
    """For 'module:name(option=...)', the SHA-256 of each file that decides what it makes, by path.

    Those are the module, the modules beside it that it imports, and the files that options name. A
    folder stands for the files that lie directly in it. Any other kind of name has none.
    """
    name = text.partition("(")[0]
    if not is_import_path(name):
        return {}
    found = _modules(name)
    for path in _texts_in(options_in(text)):
        meant = os.path.expanduser(path)
        if os.path.isfile(meant):
            found[path] = _sha256(Path(meant))
        elif os.path.isdir(meant):
            files = sorted(each for each in Path(meant).iterdir() if each.is_file())
            listing = "".join(f"{_sha256(each)}\n" for each in files)
            found[path] = hashlib.sha256(listing.encode()).hexdigest()
    return found


def shown(found: Mapping[str, str]) -> str:
    return ", ".join(f"{path} (sha256 {digest})" for path, digest in found.items())


class Fingerprinted:
    """A user's policy in every way, but that its `weights` also name what it was made from."""

    def __init__(self, policy: Policy, made_from: Mapping[str, str]) -> None:
        self.policy = policy
        self.weights = ", ".join(filter(None, [Abilities.of(policy).weights, shown(made_from)]))

    def keep(self, situation: Situation) -> Answer:
        return self.policy.keep(situation)

    def __getattr__(self, name: str) -> Any:
        if name == "policy" or name.startswith("__"):  # as while it is copied or unpickled
            raise AttributeError(name)
        return getattr(self.policy, name)


def _modules(name: str) -> dict[str, str]:
    first = module_file(name)
    if first is None:
        return {}
    module = name.partition(":")[0].removesuffix(".py").split(".")
    root = first.parents[len(module) if first.stem == "__init__" else len(module) - 1]
    found, waiting = {}, [first]
    for file in waiting:
        path = file.relative_to(root)
        if path.as_posix() in found:
            continue
        found[path.as_posix()] = _sha256(file)
        for parts in _imports(file, package=path.parent.parts):
            library = root.name in _LIBRARIES and parts[0] != module[0]
            if not library and parts[0] not in _OURS:
                stem = root.joinpath(*parts)
                waiting += filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"])
    return found


def _imports(file: Path, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each name in the file's import statements that may be a module, split at its dots."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # compiled code, or a fault that importing it will report
        return
    for node in ast.walk(tree):
        start: tuple[str, ...] = ()
        if isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            start += tuple(node.module.split(".")) if node.module else ()
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = (*start, *alias.name.split("."))
                yield from (parts[:count] for count in range(1, len(parts) + 1))


def _texts_in(option: Any) -> Iterator[str]:
    if isinstance(option, str):
        yield option
    elif isinstance(option, dict):
        yield from _texts_in(list(option.values()))
    elif isinstance(option, list | tuple):
        for each in option:
            yield from _texts_in(each)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
