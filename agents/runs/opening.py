"""Taking a run folder, unless that would lose or mix up a run."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from agents.config import TrainConfig
from agents.runs import upgrading
from agents.runs.curve import CURVE, CURVE_PICTURE
from agents.runs.locating import DESCRIPTION, SEEN_ITEMS, WEIGHTS
from agents.runs.plan import RunPlan
from bufknap_env import InputError
from bufknap_env.basics.locking import LOCK, claimed
from bufknap_env.basics.storage import check_writable, read_json

CONFIG, STATE, EVALUATION = "config.json", "trainer.safetensors", "evaluation.json"
WORST_CASES = "worst-cases.json"
RUN_FILES = (STATE, DESCRIPTION, WEIGHTS, SEEN_ITEMS, CURVE, CURVE_PICTURE, EVALUATION, WORST_CASES)
RUN_FORMAT, RUN_VERSION = "bufknap-run", 3
_READABLE = [1, 2, RUN_VERSION]


@contextmanager
def opened(folder: Path, plan: RunPlan, resume: bool, overwrite: bool) -> Iterator[RunPlan]:
    """Hold the folder, and give the plan as it applies there. No file is changed."""
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other; give one")
    if resume and not (folder / STATE).is_file():
        remedy = "give --overwrite in its place" if _is_taken(folder) else "leave it out"
        raise InputError(f"{folder} holds no checkpoint for --resume; {remedy}")
    check_writable(folder / CONFIG)
    with claimed(folder):
        if _is_taken(folder) and not (resume or overwrite):
            going_on = "go on with --resume, " if (folder / STATE).is_file() else ""
            raise InputError(
                f"{folder} is not empty; choose another --out, {going_on}"
                "or replace its run with --overwrite"
            )
        if overwrite and (lost := _not_a_runs(folder)):
            raise InputError(
                f"{folder} is no run folder, and --overwrite would replace its own {lost}; choose "
                "another --out"
            )
        yield _as_started(plan, folder) if resume else plan


def _is_taken(folder: Path) -> bool:
    """A run whose first save failed has left only its settings, so nothing is there to lose."""
    names = [path.name for path in folder.iterdir() if path.name != LOCK] if folder.is_dir() else []
    return bool(names) and (names != [CONFIG] or bool(_not_a_runs(folder)))


def _not_a_runs(folder: Path) -> str:
    """Files with the names of a run's, in a folder that no run wrote."""
    for name, kind in ((CONFIG, RUN_FORMAT), (DESCRIPTION, "bufknap-policy")):
        with suppress(InputError, OSError):
            read_json(folder / name, kind, _READABLE)
            return ""
    return ", ".join(name for name in (CONFIG, *RUN_FILES) if (folder / name).exists())


def _as_started(plan: RunPlan, folder: Path) -> RunPlan:
    stored = read_json(folder / CONFIG, RUN_FORMAT, _READABLE)
    stored = {"announce": False, **stored}
    if not isinstance(stored.get("config"), dict):
        raise InputError(f'{folder / CONFIG} lacks its "config"; restore it from a copy')
    config = upgrading.as_started(plan.config, stored)
    if config.observe_summary and stored["config"].get("observe_summary") is None:
        # The run was begun before there was a summary.
        config = replace(config, observe_summary=False)
        plan = RunPlan.make(
            plan.architecture.problem, plan.opponent, config, plan.architecture.told
        )
        config = replace(config, observe_summary=None)
    unit = stored.setdefault("density_unit", upgrading.density_unit(folder))
    architecture = replace(plan.architecture, density_unit=unit)
    plan = replace(plan, config=config, architecture=architecture)
    given = json.loads(json.dumps(plan.to_dict()))
    if stored["version"] == 1:
        given["opponent"] = upgrading.opponent_text(plan.opponent)
    # An option that did not exist yet was at its default.
    before = {**asdict(TrainConfig()), **stored, **stored["config"]}
    now = {**given, **given["config"]}
    for name in (name for name in now if name not in ("config", "steps", "threads")):
        if before.get(name) != now[name]:
            raise InputError(
                f"{name} is {now[name]!r}, but {folder} was started with "
                f"{before.get(name)!r}; resume with the same flags (only --steps may change)"
            )
    return replace(plan, architecture=replace(architecture, **upgrading.chosen_network(folder)))
