"""The compiled batch as Stable-Baselines3 wants it."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorRewardWrapper
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from baselines.guarding import GuardRequest, Rule
from bufknap_env.envs.batch import BufferKnapsackBatch
from bufknap_env.envs.core import CannotChange, check_options, fix_arguments
from bufknap_env.envs.settings import problem_in
from bufknap_env.envs.spectator import RENDER_METADATA
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.problem.tasks import find_task

Info = dict[str, Any]

_ALL, _TRUNCATED = slice(None), "TimeLimit.truncated"
# The batch's public parts, which have the same names here.
_PARTS = (
    *("settings", "problem", "slots", "opponent", "state", "final_state"),
    *("situations", "briefing", "hindsight", "action_for"),
)


class _Paid(VectorRewardWrapper):
    """Adds up the batch's own rewards, before any wrapper changes them."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.totals = np.zeros(env.num_envs)

    def rewards(self, rewards: np.ndarray) -> np.ndarray:
        self.totals += rewards
        return rewards


class BatchVecEnv(VecEnv):
    """`BatchVecEnv("GeneralRemovable", 256, action_mode="sequential")`, with masks and statistics.

    It behaves as SB3's DummyVecEnv around monitored single environments. So the info of an
    episode's last step has that episode's last mask, and `reset_infos` has the next one's first.
    An episode's logged reward is its ALG/OPT.

    Args:
        task: A task's name, which sets the defaults of the other arguments, or None.
        num_envs: The number of environments.
        guard: Moves that the guard would not allow are replaced by its own.
        wrappers: Wrappers for the batch, innermost first, such as those of
            `bufknap_env.wrappers.vector`. Give one its options with `functools.partial`.
        **arguments: As for `BufferKnapsackBatch`, but for `autoreset_mode` and `amend`.
    """

    def __init__(
        self,
        task: str | None = None,
        num_envs: int = 1,
        *,
        guard: bool | Rule = False,
        wrappers: Sequence[Callable[[Any], Any]] = (),
        **arguments: Any,
    ) -> None:
        if task is not None:
            found = find_task(task)
            arguments = {**found.settings(), "opponent": found.name, **arguments}
        if guard:
            rule = guard if isinstance(guard, Rule) else GuardRequest().rule(problem_in(arguments))
            arguments["amend"] = rule.correct
        self._core = BufferKnapsackBatch(
            num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self._paid = _Paid(self._core)
        self.batch: VectorEnv[Any, Any, Any] = self._paid
        for wrapper in wrappers:
            self.batch = wrapper(self.batch)
        self.render_mode = self._core.render_mode
        self._actions: Any = None
        self._steps = 0
        self._began = [0] * self._core.num_envs
        self._start_time = time.monotonic()
        spaces = self.batch.single_observation_space, self.batch.single_action_space
        super().__init__(self._core.num_envs, *spaces)
        self.metadata["render_fps"] = RENDER_METADATA["render_fps"]

    def reset(self) -> VecEnvObs:
        instances = [check_options(each, "instance").get("instance") for each in self._options]
        seeds: Any = self._seeds
        observations, infos = self.batch.reset(seed=seeds, options={"instance": instances})
        self._reset_seeds()
        self._reset_options()
        self._began, self._paid.totals[:] = [self._steps] * self.num_envs, 0
        self.reset_infos = _spread(infos, [{} for _ in range(self.num_envs)])
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, columns = self.batch.step(self._actions)
        self._steps += 1
        final_obs, final_info = columns.pop("final_obs", None), columns.pop("final_info", None)
        infos = _spread(columns, [{_TRUNCATED: False} for _ in range(self.num_envs)])
        ended = terminated | truncated
        if final_info is not None:
            rows = ended.nonzero()[0]
            finals = [{_TRUNCATED: not each} for each in terminated[rows].tolist()]
            self._report(infos, rows, _spread(final_info, finals, rows), final_obs)
        return observations, rewards.astype(np.float32), ended, infos

    def _report(self, infos: list[Info], rows: np.ndarray, finals: list[Info], seen: Any) -> None:
        """SB3 has the last step's info where Gymnasium has the next episode's first."""
        seconds = time.monotonic() - self._start_time
        for index, info in zip(rows.tolist(), finals, strict=True):
            del infos[index][_TRUNCATED]
            self.reset_infos[index], infos[index] = infos[index], info
            if info[_TRUNCATED]:
                reward = self._paid.totals.item(index)
            else:
                reward = info["alg"] / info["opt"] if info["opt"] else 1.0
            info["episode"] = {"r": reward, "l": self._steps - self._began[index], "t": seconds}
            info["terminal_observation"] = seen[index]
            self._began[index] = self._steps
        self._paid.totals[rows] = 0

    def set_opponent(self, opponent: OpponentLike) -> None:
        """Change the opponent from each row's next episode on. The spaces stay as they are.

        Args:
            opponent: The new one, as for `make_opponent`.
        """
        self._core.set_opponent(opponent)

    def action_masks(self) -> np.ndarray:
        """The legal actions, one row per environment."""
        layer: Any = self.batch
        while not hasattr(layer, "action_masks"):
            layer = layer.env
        masks: np.ndarray = layer.action_masks()
        return masks

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        if method_name == "action_masks" and indices is None:
            return self.action_masks()  # as one array, which spares a loop in every step
        rows = self._get_indices(indices)
        if method_name == "set_opponent" and len(set(rows)) == self.num_envs:
            self.set_opponent(*args, **kwargs)
            return [None] * self.num_envs
        return [self._method(method_name, row)(*args, **kwargs) for row in rows]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name in ("action_masks", "render"):
            return [self._method(attr_name, row) for row in rows]
        if attr_name == "situation":
            situations = self._core.situations()
            return [situations[row] for row in rows]
        if attr_name in ("state", "final_state"):
            state = getattr(self, attr_name)
            return [state.of_rows([row]) for row in rows]
        return [getattr(self, attr_name) for _ in rows]

    def _method(self, name: str, row: int) -> Callable[..., Any]:
        if name == "action_masks":
            return lambda: self.action_masks()[row]
        if name == "render":
            return partial(self._core.render_row, row)
        raise AttributeError(
            f"the batch has no method {name!r} for one environment, only action_masks and render; "
            "set_opponent is for all environments at once"
        )

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise CannotChange(f"a batch's settings are fixed; make a new one to change {attr_name!r}")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The batch reports episodes as Monitor does, and SB3 warns unless it is told so.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def close(self) -> None:
        self.batch.close()


def _part(name: str) -> property:
    return property(lambda env: getattr(env._core, name))


for _name in _PARTS:
    setattr(BatchVecEnv, _name, _part(_name))
fix_arguments(BatchVecEnv)


def _spread(columns: Info, infos: list[Info], rows: np.ndarray | slice = _ALL) -> list[Info]:
    """Add Gymnasium's dict of arrays to `infos`, which has a dict for each of `rows`."""
    for key, column in columns.items():
        if key[0] == "_":
            continue
        if isinstance(column, dict):
            cells: Any = _spread(column, [{} for _ in infos], rows)
        else:
            cells = column[rows].tolist() if column.ndim == 1 else column[rows]
        pairs: Any = zip(infos, cells, strict=False)
        if (present := columns.get("_" + key)) is not None:
            pairs = compress(pairs, present[rows].tolist())
        for info, cell in pairs:
            info[key] = cell
    return infos
