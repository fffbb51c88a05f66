"""What `config.json` says of a run."""

import hashlib
import json
import platform
import reprlib
from contextlib import suppress
from dataclasses import asdict, fields, is_dataclass
from fractions import Fraction
from importlib.metadata import version
from typing import Any, NamedTuple

from agents.runs.command import command_for
from agents.runs.files import RUN_FORMAT, VERSION
from agents.runs.plan import RunPlan
from bufknap_env import Mixture, Opponent, Problem, Replay
from bufknap_env.basics import version as package
from bufknap_env.envs.specs import NotJson, opponent_to_json

Record = dict[str, Any]

# What the plan chose, beside the options.
SETTLED = ("slots", "density_unit", "mask_dominated", "by_clock")
_LONGEST_LIST = 100  # among an opponent's options; a longer one is likely to be the user's data
_LIBRARIES = ("gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")


class Agreement(NamedTuple):
    """How often a clone made its teacher's move, in episodes that were played after its lessons."""

    agreed: int
    decisions: int

    def __str__(self) -> str:
        if not self.decisions:
            return "The teacher met no decision with a choice of moves."
        share = self.agreed * 1000 // self.decisions / 1000  # so that only all of them are 100%
        return (
            f"After imitation, the clone made its teacher's move in {self.agreed:,} of "
            f"{self.decisions:,} decisions ({share:.1%})."
        )


def record_of(plan: RunPlan, flags: tuple[str, ...] | None) -> Record:
    """As JSON gives it back. `extended` and `imitation` are filled in as the run goes on."""
    architecture = plan.architecture
    versions = {"bufknap": package.VERSION, "python": platform.python_version()}
    record = {
        "format": RUN_FORMAT,
        "version": VERSION,
        "command": command_for(flags, plan.config),
        "problem": architecture.problem.to_dict(),
        "opponent": _as_data(plan.opponent),
        "opponent_checksum": checksum(plan.opponent.stable_repr()),
        **vars(architecture.told),
        **{name: getattr(architecture, name) for name in SETTLED},
        "config": asdict(plan.config),
        "extended": [],
        "imitation": None,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }
    return dict(json.loads(json.dumps(record)))


def checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _as_data(part: Any) -> Any:
    """An opponent in the form of an environment's spec, but a user's items are only counted."""
    if isinstance(part, Replay):
        shuffles = {"shuffle": bool(part.shuffle), "shuffle_items": bool(part.shuffle_items)}
        return {"kind": type(part).__name__, "instances": len(part.instances), **shuffles}
    if isinstance(part, Opponent):
        if not part.traits().given:
            with suppress(NotJson):
                return opponent_to_json(part)
        if type(part) is Mixture:
            parts = [_as_data(each) for each in part.parts]
            return {"kind": "Mixture", "parts": parts, "weights": part.weights}
        if is_dataclass(part):
            names = [each.name for each in fields(part) if each.repr]
        else:
            names = [name for name in getattr(part, "__dict__", ()) if not name.startswith("_")]
        options = {name: _as_data(getattr(part, name)) for name in names}
        return {"kind": type(part).__qualname__, "options": options}
    if isinstance(part, list | tuple) and len(part) <= _LONGEST_LIST:
        return [_as_data(each) for each in part]
    if isinstance(part, Problem):
        return part.to_dict()
    if isinstance(part, type):
        return part.__name__
    if isinstance(part, Fraction):
        return str(part)
    return part if isinstance(part, str | int | float | None) else reprlib.repr(part)
