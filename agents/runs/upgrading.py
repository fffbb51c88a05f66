"""Reading run folders of versions 1 and 2 as today's."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.config import AUTO, TrainConfig
from agents.runs.curve import read_curve
from agents.runs.locating import DESCRIPTION
from agents.runs.profile import Ranges, ranges_of
from bufknap_env import Opponent, RandomStream
from bufknap_env.problem.catalogue import Entry, look_up


def upgraded_description(description: dict[str, Any], folder: Path) -> dict[str, Any]:
    if description["version"] == 1:  # it has no extras in its observation
        extras = dict.fromkeys(("observe_round", "announce", "observe_history"), False)
        guard = {"guard_ratio": None}
        description = {**description, **extras, **guard, "trained_on": _trained_on(folder)}
    added = {"observe_summary": False, "prediction_error": None, "steps": _steps(folder)}
    return {**description, **added, "density_unit": density_unit(folder), "seen_items": 0}


def density_unit(folder: Path) -> float | None:
    """A run on given instances saw their integer steps, and did not record their units."""
    return None if "Replay(" in str(_config(folder).get("opponent")) else 1.0


def chosen_network(folder: Path) -> dict[str, Any]:
    """What the defaults were when the run began."""
    described = _config(folder, DESCRIPTION)
    return {name: described[name] for name in ("network", "slots") if name in described}


def _config(folder: Path, name: str = "config.json") -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / name).read_bytes()))
    return {}


def _steps(folder: Path) -> list[int] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        curve = read_curve(folder)
        return [curve[-1].steps if curve else 0, _config(folder)["config"]["steps"]]
    return None


def _trained_on(folder: Path) -> Ranges:
    """Only a plain random stream can be rebuilt from what the run says of its opponent."""
    with suppress(ValueError, KeyError, TypeError):
        text = _config(folder)["opponent"]
        options = look_up("opponent", text, [Entry("RandomStream", RandomStream, "")])[1]
        return ranges_of(RandomStream(**options))
    return {}


def as_started(config: TrainConfig, stored: dict[str, Any]) -> TrainConfig:
    """Version 1's default trainer was maskable-ppo, so the same flags must mean that."""
    by_default = config.algorithm == AUTO and stored["config"].get("algorithm") == "maskable-ppo"
    return replace(config, algorithm="maskable-ppo") if by_default else config


def opponent_text(opponent: Opponent) -> str:
    """How version 1 wrote an opponent down."""
    text = repr(opponent)
    return type(opponent).__qualname__ if " at 0x" in text else text
