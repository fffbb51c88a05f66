"""Tasks by name: the environments' ids, for bufknap's own tasks and for users'."""

import multiprocessing
import pickle
import re
from contextlib import suppress
from typing import Any, cast

import gymnasium
from gymnasium.vector.utils import CloudpickleWrapper

from bufknap_env.basics.errors import InputError
from bufknap_env.envs.built_in_tasks import BUILT_IN_TASKS
from bufknap_env.envs.settings import Arguments, Settings
from bufknap_env.opponents.dealing import check_can_tell
from bufknap_env.opponents.registry import (
    OpponentLike,
    is_announced,
    make_opponent,
    names_an_opponent,
)
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import TASKS, Task, add_task
from bufknap_env.problem.variant import Problem

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")
_BESIDE_SETTINGS = ("render_mode", "max_episode_steps")

# Tasks whose module may yet be imported and name them again, as those of a parent process.
_inherited: set[str] = set()


def register_task(name: str, problem: Problem, opponent: OpponentLike, **arguments: Any) -> Task:
    """Give a problem and an opponent a name, which then works as the built-in tasks' names do.

    After `register_task("Mine", problem, opponent)` there are the id "bufknap/Mine-v0",
    `BatchVecEnv("Mine", 64)` and the opponent "Mine". Processes that this one starts through
    `multiprocessing` know them too. For a call in mine.py, commands take `--task mine:Mine`.

    Args:
        name: Letters, digits and underscores, with a letter first. No task or opponent may have it.
        problem: The rules.
        opponent: Where the items come from, as for `make_opponent`.
        **arguments: Defaults for the environment's other arguments, such as `announce=True`.

    Returns:
        The task, which is also `TASKS[name]`.

    Raises:
        InputError: If the name is taken, or no environment can be made of these.
    """
    _check_name(name)
    made = make_opponent(opponent, problem)
    if repeated := sorted(arguments.keys() & problem.to_dict().keys()):
        raise InputError(
            f"{repeated[0]} belongs to the problem; give it as Problem({repeated[0]}=)"
        )
    told = Told(is_announced(made, arguments.get("announce")), arguments.get("prediction_error"))
    if told.announce:
        arguments["announce"] = True
    check_can_tell(made, problem, told)
    made = made.announcing(told.announce)
    task = Task(name, problem, made, arguments, opponent, built_in=name in BUILT_IN_TASKS)
    settings = {key: each for key, each in task.settings().items() if key not in _BESIDE_SETTINGS}
    Settings.resolve(cast(Arguments, {**settings, "opponent": task.opponent}), _BESIDE_SETTINGS)
    _add(task)
    return task


def let_tasks_be_named_again() -> None:
    """For a process that is about to import the user's modules anew."""
    _inherited.update(name for name, task in TASKS.items() if not task.built_in)


def register_environments() -> None:
    _register_id("BufferKnapsack", {})
    for name, (problem, stream, arguments) in BUILT_IN_TASKS.items():
        register_task(name, problem, stream, **arguments)


def _id(name: str) -> str:
    return f"bufknap/{name}-v0"


def _check_name(name: str) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"the task's name is {name!r:.120}; give up to 100 letters, digits and underscores, "
            "with a letter first"
        )
    if name not in _inherited and (names_an_opponent(name) or _id(name) in gymnasium.registry):
        raise InputError(f"the name {name!r} is taken; give the task another")


def _add(task: Task) -> None:
    if task.name in _inherited:
        _inherited.remove(task.name)
        del gymnasium.registry[_id(task.name)]
    _register_id(task.name, {**task.settings(), "opponent": task.name})
    add_task(task)
    if not task.built_in:
        # Every new process gets a copy of this dict, however it is started.
        process: Any = multiprocessing.current_process()
        process._config["bufknap_tasks"] = _OwnTasks()


def _register_id(name: str, settings: dict[str, Any]) -> None:
    gymnasium.register(
        _id(name),
        entry_point="bufknap_env.envs.single:BufferKnapsackEnv",
        vector_entry_point="bufknap_env.envs.batch:BufferKnapsackBatch",
        max_episode_steps=settings.pop("max_episode_steps", None),
        kwargs=settings,
    )


class _OwnTasks:
    """Stands for the user's tasks. The process that unpickles it registers them.

    A task that cannot travel is left behind, as the new process may have no use for it.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        pickles = {}
        for name, task in TASKS.items():
            if not task.built_in:
                with suppress(Exception):
                    pickles[name] = pickle.dumps(CloudpickleWrapper(cast(Any, task)))
        return _inherit, (pickles,)


def _inherit(pickles: dict[str, bytes]) -> _OwnTasks:
    for name, pickled in pickles.items():
        with suppress(Exception):
            task = pickle.loads(pickled).fn  # which may import the module that registers it
            if name not in TASKS:
                _add(task)
                _inherited.add(name)
    return _OwnTasks()
