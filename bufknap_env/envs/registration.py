"""The environments' ids."""

from typing import Any

import gymnasium

from bufknap_env.problem.tasks import TASKS


def register_environments() -> None:
    _register("BufferKnapsack", {})
    for name, task in TASKS.items():
        _register(name, {**task.settings(), "opponent": name})


def _register(name: str, settings: dict[str, Any]) -> None:
    gymnasium.register(
        f"bufknap/{name}-v0",
        entry_point="bufknap_env.envs.single:BufferKnapsackEnv",
        vector_entry_point="bufknap_env.envs.batch:BufferKnapsackBatch",
        kwargs=settings,
    )
