"""Going on with a stored run: what is unset keeps the run's value, and the rest must be equal."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from agents.config import AUTO, TrainConfig
from agents.networks import check_known
from agents.runs.files import CONFIG, STATE
from agents.runs.plan import NETWORK_OPTIONS, RunPlan, RunRequest
from agents.runs.record import SETTLED, Record, record_of
from agents.runs.upgrading import read_record
from bufknap_env import InputError

_CHOSEN_IF_UNSET = (
    *NETWORK_OPTIONS,
    "steps",
    "envs",
    "learning_rate",
    "batch_size",
    "entropy",
    "fall_back",
)
_MAY_CHANGE = ("steps", "threads")


def as_begun(request: RunRequest, folder: Path) -> tuple[RunPlan, Record]:
    """The plan and the record of the run in `folder`, or InputError if another is asked for."""
    stored = read_record(folder, request.stream)
    # An option that did not exist yet was at its default.
    stored["config"] = asdict(TrainConfig()) | stored["config"]
    config = _filled_in(request.config, stored["config"], folder)
    saved = (folder / STATE).exists()  # or else it begins again
    settled = {name: stored[name] for name in SETTLED if saved and name in stored}
    plan = replace(request, config=config, settled=settled).plan
    record = record_of(plan, request.flags)
    for name, (now, before) in _differences(plan, record, stored).items():
        raise InputError(
            f"{name} is {now!r:.300}, but {folder} was started with {before!r:.300}; resume with "
            "the same flags (only --steps may change), or start anew with --overwrite alone"
        )
    extended = list(stored.get("extended") or ())
    if plan.config.steps != stored["config"]["steps"]:
        extended.append(stored["config"]["steps"])
    return plan, record | {"extended": extended, "imitation": stored.get("imitation")}


def _filled_in(asked: TrainConfig, stored: dict[str, Any], folder: Path) -> TrainConfig:
    if not asked.sets("network") and stored["network"] != AUTO:
        check_known(str(stored["network"]), folder)
    if not asked.sets("algorithm"):
        asked = replace(asked, algorithm=stored["algorithm"])
    read = [name for name in _CHOSEN_IF_UNSET if name in asked.trainer_class.options]
    try:
        return replace(asked, **{name: stored[name] for name in read if not asked.sets(name)})
    except TypeError as error:
        raise InputError(f"{folder / CONFIG} is damaged ({error}); restore it") from None


def _differences(plan: RunPlan, now: Record, before: Record) -> dict[str, tuple[Any, Any]]:
    names = ("problem", *(each.name for each in fields(plan.architecture.told)))
    pairs = {name: (now[name], before.get(name)) for name in names}
    if now["opponent_checksum"] != before.get("opponent_checksum"):
        pairs["opponent"] = _opponent(now), _opponent(before)
    for name in plan.config.trainer_class.options:
        left_open = name in _CHOSEN_IF_UNSET and before["config"][name] in (None, AUTO)
        if name not in _MAY_CHANGE and not left_open:
            pairs[name] = now["config"][name], before["config"][name]
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def _opponent(record: Record) -> str:
    return f"checksum {record.get('opponent_checksum')}, {record.get('opponent')}"
