"""Reading a run folder of any version as one of today's. No other code knows the older ones."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from agents.runs.curve import as_csv, read_curve
from agents.runs.files import CONFIG, CURVE, DESCRIPTION, POLICY_FORMAT, RUN_FORMAT, VERSION
from agents.runs.plan import NETWORK_OPTIONS
from agents.runs.profile import Ranges, ranges_of
from agents.runs.record import SETTLED, Record, checksum
from bufknap_env import InputError, Opponent, RandomStream
from bufknap_env.basics.storage import read_json
from bufknap_env.problem.catalogue import Entry, look_up

READABLE = range(1, VERSION + 1)
_PPO_DEFAULTS = {"rollout_steps": 64, "gamma": 1.0, "gae_lambda": 0.95, "reward": "final"}
_MINIMAX_BATCH, _MINIMAX_CAP = 256, 0.9  # which were no options up to version 3


def read_description(folder: Path) -> dict[str, Any]:
    """A policy's. Any version of the guard that it names is now the one guard."""
    description = read_json(folder / DESCRIPTION, POLICY_FORMAT, READABLE)
    version = description["version"]
    if version < 2:
        description |= dict.fromkeys(("observe_round", "announce", "observe_history"), False)
        description |= {"guard_ratio": None, "trained_on": _trained_on(folder)}
    if version < 3:
        description |= {"observe_summary": False, "prediction_error": None, "seen_items": 0}
        description |= {"steps": _steps(folder), "density_unit": _density_unit(_config(folder))}
    if version < 4:
        options = {"cap": _MINIMAX_CAP} if description.get("network") == "minimax" else {}
        description |= {"mask_dominated": True, "network_options": options}
        description |= {"by_clock": False, "arrivals": None, "kept_rule": None}
    return description


def read_record(folder: Path, opponent: Opponent) -> Record:
    """A run's. Version 1 wrote opponents down in another way, so `opponent` is the one expected."""
    record = read_json(folder / CONFIG, RUN_FORMAT, READABLE)
    if not isinstance(record.get("config"), dict):
        raise InputError(f'{folder / CONFIG} lacks its "config"; restore it from a copy')
    version = record["version"]
    if version < 2:
        record["announce"] = False
        if record.get("opponent") == _text_in_version_1(opponent):
            record["opponent"] = opponent.stable_repr()
    if version < 3:
        record |= {"prediction_error": None, "density_unit": _density_unit(record)}
    if version < 4:
        record |= {"opponent_checksum": checksum(str(record.get("opponent")))}
        record |= {"mask_dominated": True, "by_clock": False, "extended": [], "imitation": None}
        record["config"] = _with_trainer(record["config"])
        if (folder / DESCRIPTION).exists():  # which says what the defaults of the time chose
            described = read_description(folder)
            record |= {name: described[name] for name in SETTLED if name in described}
            record["config"] |= {name: described.get(name) for name in NETWORK_OPTIONS}
    return record


def upgraded_state(state: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A trainer's. It goes by the names, as `config.json` is written again before this is."""
    import torch

    state = dict(state)
    if "updates" in state:  # version 1
        curve = _curve_of_version_1(folder, int(state.pop("updates")))
        state["curve"] = torch.frombuffer(bytearray(curve.encode()), dtype=torch.uint8)
    if "trainer/counts" in state:  # minimax in version 3
        targets, surprises = state.pop("trainer/counts")
        state |= {"trainer/replay_count": targets, "trainer/surprise_count": surprises}
    return state


def _with_trainer(config: dict[str, Any]) -> dict[str, Any]:
    """The options as the trainer used them, where the run recorded only what was asked."""
    config = dict(config)
    if config.get("algorithm") == "auto":
        with suppress(KeyError, TypeError, ZeroDivisionError):
            for_ppo = any(config[name] != usual for name, usual in _PPO_DEFAULTS.items())
            uneven = config["envs"] % config["plays"]
            config["algorithm"] = "maskable-ppo" if for_ppo or uneven else "shared-baseline"
    if config.get("algorithm") == "minimax":
        config |= {"batch_size": _MINIMAX_BATCH, "epochs": 4}
    return config


def _config(folder: Path) -> Record:
    """A policy may have been copied without it."""
    with suppress(OSError, InputError):
        return read_json(folder / CONFIG, RUN_FORMAT, READABLE)
    return {}


def _density_unit(record: Record) -> Any:
    """A run on given instances saw their integer steps, and did not record their units."""
    return record.get("density_unit", None if "Replay(" in str(record.get("opponent")) else 1.0)


def _steps(folder: Path) -> list[int] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        curve = read_curve(folder)
        return [curve[-1].steps if curve else 0, _config(folder)["config"]["steps"]]
    return None


def _trained_on(folder: Path) -> Ranges:
    """Only a plain random stream can be rebuilt from what the run says of its opponent."""
    with suppress(ValueError, KeyError, TypeError):
        text = str(_config(folder)["opponent"])
        options = look_up("opponent", text, [Entry("RandomStream", RandomStream, "")])[1]
        return ranges_of(RandomStream(**options))
    return {}


def _text_in_version_1(opponent: Opponent) -> str:
    text = repr(opponent)
    return type(opponent).__qualname__ if " at 0x" in text else text


def _curve_of_version_1(folder: Path, updates: int) -> str:
    curve = read_curve(folder)[:updates] if (folder / CURVE).exists() else []
    if len(curve) < updates:
        raise InputError(
            f"{folder / CURVE} has {len(curve)} rows, but the checkpoint has had {updates} "
            "updates, and one of version 1 does not count its steps; restore the file, or "
            f"begin a new run with --start-from {folder}"
        )
    return as_csv(curve)
