"""The command that repeats a run."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

from tyro.conf import FlagConversionOff, Suppress, UseAppendAction

from agents.config import TrainConfig
from agents.networks import NETWORKS
from bufknap_env import TASKS, Problem
from bufknap_env.basics.importing import is_import_path
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.policies.told import Told


def command_for(flags: Sequence[str] | None, config: TrainConfig) -> str | None:
    """It is None for a stream or a network that only the program which made the run can name."""
    built_in = isinstance(NETWORKS[config.network], str)
    if flags is None or not (built_in or is_import_path(config.network)):
        return None
    return shlex.join(["bufknap", "train", *flags, *as_flags(config)])


def source_flags(problem: Problem, opponent: OpponentLike, told: Told) -> tuple[str, ...] | None:
    """The flags for the arguments of `train`, if its opponents are given by name."""
    flags = ["--R", str(problem.R)]
    switches = {
        "--proportional": problem.proportional,
        "--no-removable": not problem.removable,
        "--augmented": problem.augmented,
        "--announce": told.announce,
        "--no-announce": not told.announce,
    }
    flags += [switch for switch, wanted in switches.items() if wanted]
    if told.predicts:
        flags += ["--prediction-error", str(told.prediction_error)]
    if _is_known(opponent):
        return (*flags, "--opponent", str(opponent))
    if isinstance(opponent, Mapping) and all(map(_is_known, opponent)):
        return (*flags, "--opponent", *opponent, "--weights", *map(str, opponent.values()))
    return None


def _is_known(opponent: object) -> bool:
    """Whether it is a name that a new process knows, as it does not a task registered here."""
    if not isinstance(opponent, str):
        return False
    task = TASKS.get(opponent.partition("(")[0])
    return task is None or task.built_in


def as_flags(options: Any) -> Iterator[str]:
    """The words from which the command makes this dataclass. Defaults are left out."""
    for field in fields(options):
        given, flag = getattr(options, field.name), field.name.replace("_", "-")
        default = field.default if field.default_factory is MISSING else field.default_factory()
        markers, values = get_args(field.type), _values(given)
        if is_dataclass(given):
            yield from as_flags(given)
        elif given == default:
            continue
        elif all(isinstance(each, Path) for each in values):  # files stand alone, in their order
            yield from (f"./{path}" if str(path).startswith("-") else str(path) for path in values)
        elif Suppress in markers:
            continue
        elif isinstance(given, bool) and FlagConversionOff not in markers:
            yield f"--{flag}" if given else f"--no-{flag}"
        elif isinstance(given, tuple) and UseAppendAction not in markers:
            yield from (f"--{flag}", *map(str, values))
        else:
            for word in map(str, values):
                yield from [f"--{flag}={word}"] if word.startswith("-") else [f"--{flag}", word]


def _values(given: object) -> list[object]:
    if isinstance(given, list | tuple):
        return [each for part in given for each in _values(part)]
    return [given]
