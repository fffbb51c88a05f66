"""The compiled batch as Stable-Baselines3 wants it."""

import time
from typing import Any, Unpack, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from baselines.guarding import Rule
from bufknap_env.basics.errors import InputError
from bufknap_env.envs.amending import AmendingEngine
from bufknap_env.envs.engine import Engine, check_options
from bufknap_env.envs.settings import Arguments, Settings
from bufknap_env.problem.tasks import find_task


class BatchVecEnv(VecEnv):
    """`BatchVecEnv("GeneralRemovable", 256, action_mode="sequential")`, with masks and statistics.

    `task` may be None. `arguments` are the batch's arguments. With `guard`, moves that the guard
    would not allow are replaced by its own.
    """

    def __init__(
        self,
        task: str | None = None,
        num_envs: int = 1,
        *,
        guard: bool | Rule = False,
        threads: int = 1,
        **arguments: Unpack[Arguments],
    ) -> None:
        if task is not None:
            arguments = cast(
                Arguments, {**find_task(task).settings(), "opponent": task, **arguments}
            )
        settings, opponent = Settings.resolve(arguments)
        rule = Rule(settings.problem) if guard and not isinstance(guard, Rule) else guard
        batch = (settings, opponent, num_envs, AutoresetMode.SAME_STEP, threads)
        self._engine = (
            AmendingEngine(rule.correct, *batch) if isinstance(rule, Rule) else Engine(*batch)
        )
        self.problem = self._engine.problem
        self.slots = self._engine.settings.slots
        self.render_mode = None
        self._steps = 0
        self._began = np.zeros(num_envs, dtype=np.int64)
        self._start_time = time.monotonic()
        super().__init__(num_envs, settings.observation_space(), settings.action_space())

    def reset(self) -> np.ndarray:
        instances = [check_options(each, "instance").get("instance") for each in self._options]
        seen = self._engine.reset(self._seeds, instances)
        self._reset_seeds()
        self._reset_options()
        self._began[:] = self._steps
        return seen

    def step_async(self, actions: np.ndarray) -> None:
        self._engine.board.set_actions(actions)

    def step_wait(self) -> VecEnvStepReturn:
        seen, board = self._engine.step(), self._engine.board
        self._steps += 1
        infos: list[dict[str, Any]] = [{"illegal": flag} for flag in board.illegal.tolist()]
        ended = board.terminated.copy()
        rows = np.flatnonzero(ended)
        elapsed = time.monotonic() - self._start_time
        for index, (alg, opt), began, final_observations in zip(
            rows.tolist(),
            board.scores[:, rows].T.tolist(),
            self._began[rows].tolist(),
            board.final_observations[rows],
            strict=True,
        ):
            infos[index] |= {
                "alg": alg,
                "opt": opt,
                "episode": {"r": alg / opt if opt else 1.0, "l": self._steps - began, "t": elapsed},
                "terminal_observation": final_observations,
                "TimeLimit.truncated": False,
            }
        self._began[rows] = self._steps
        return seen, board.rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        return self._engine.board.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        if method_name != "action_masks":
            raise AttributeError(f"the batch has no method {method_name!r}, only action_masks")
        masks = self.action_masks()
        return masks if indices is None else masks[list(self._get_indices(indices))]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "action_masks" and not self._engine.settings.sequential:
            raise AttributeError('action_masks needs action_mode="sequential"')
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"a batch's settings are fixed; make a new one to change {attr_name!r}")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The batch reports episodes as Monitor does, and SB3 warns unless it is told so.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
