"""The compiled batch: many copies of the environment in one call."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.compiled import layout
from bufknap_env.envs.engine import Engine, check_options
from bufknap_env.envs.settings import Arguments, Settings
from bufknap_env.envs.spectator import RENDER_METADATA, Spectator


class BufferKnapsackBatch(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """After `reset(seed=s)`, row i plays what `BufferKnapsackEnv` plays after `reset(seed=s + i)`.

    It takes the same arguments, and also `autoreset_mode` and `threads`.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        **arguments: Unpack[Arguments],
    ) -> None:
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            valid = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset_mode", autoreset_mode, valid) from None
        self._autoreset = mode
        self._engine = Engine(*Settings.resolve(arguments), num_envs, mode, threads)
        self._spectator = Spectator(self._engine.board, render_mode)
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self.render_mode = render_mode
        self.num_envs = self._engine.board.count
        self.problem = self._engine.problem
        self.slots = self._engine.settings.slots
        self.single_action_space = self._engine.settings.action_space()
        self.single_observation_space = self._engine.settings.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """`seed` and `options["instance"]` may be lists; `options["reset_mask"]` picks rows."""
        given = check_options(options, "instance", "reset_mask")
        seeds: Any = (
            range(int(seed), int(seed) + self.num_envs) if isinstance(seed, Integral) else seed
        )
        rows = self._masked_rows(given.get("reset_mask"))
        instances = self._per_row(given.get("instance"), "instances")
        observations = self._engine.reset(self._per_row(seeds, "seeds"), instances, rows)
        if isinstance(seed, Integral):
            super().reset(seed=int(seed))
        self._spectator.forget(rows)
        return observations, {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        board = self._engine.board
        if (
            self._autoreset is AutoresetMode.DISABLED
            and (board.rows[:, layout.STAGE] == layout.ENDED).any()
        ):
            raise ResetNeeded('an episode has ended; call reset(options={"reset_mask": ...})')
        board.set_actions(actions)
        if self.render_mode:
            self._spectator.before_step()
        observations = self._engine.step()
        terminated, illegal, acted = board.flags.copy()
        truncated = np.zeros(self.num_envs, dtype=np.bool_)
        infos = self._infos(terminated, illegal, acted)
        return observations, board.rewards.copy(), terminated, truncated, infos

    def action_masks(self) -> np.ndarray:
        """The sequential mode's legal actions, one row per environment."""
        return self._engine.board.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(self._spectator.render(index) for index in range(self.num_envs))

    def _infos(self, ended: np.ndarray, illegal: np.ndarray, acted: np.ndarray) -> dict[str, Any]:
        """The infos as Gymnasium's own vector environments lay them out."""
        if not ended.any():
            return {"illegal": illegal, "_illegal": acted}
        board = self._engine.board
        alg, opt = board.scores * ended
        results = {"alg": alg, "_alg": ended.copy(), "opt": opt, "_opt": ended.copy()}
        if self._autoreset is not AutoresetMode.SAME_STEP:
            return {"illegal": illegal, "_illegal": acted, **results}
        final_obs = np.full(self.num_envs, None, dtype=object)
        final_obs[ended] = np.fromiter(board.final_observations[ended], dtype=object)
        return {
            "illegal": illegal & ~ended,
            "_illegal": ~ended,
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": {"illegal": illegal & ended, "_illegal": ended.copy(), **results},
            "_final_info": ended.copy(),
        }

    def _per_row(self, given: Any, what: str) -> Sequence[Any]:
        if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
            return [given] * self.num_envs
        if len(given) != self.num_envs:
            raise InputError(f"there are {len(given)} {what}; give {self.num_envs}, one per row")
        return list(given)

    def _masked_rows(self, mask: Any) -> list[int]:
        if mask is None:
            return list(range(self.num_envs))
        flags = np.asarray(mask)
        if flags.shape != (self.num_envs,) or flags.dtype != np.bool_:
            raise InputError(f"reset_mask is {mask!r:.100}; give {self.num_envs} bools")
        return np.flatnonzero(flags).tolist()
