"""The compiled batch: many copies of the environment in one call."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bufknap_env.basics.errors import InputError, quoted, unknown_name
from bufknap_env.envs.core import Core, check_options
from bufknap_env.envs.engine import Restarts, Step
from bufknap_env.envs.referee import Amend
from bufknap_env.envs.settings import Arguments
from bufknap_env.envs.spectator import RENDER_METADATA
from bufknap_env.envs.state import State, actions_for
from bufknap_env.problem.rules import Answer

_SHARED_BY_ROWS = ("settings", "problem", "slots", "opponent", "render_mode")


class BufferKnapsackBatch(Core, VectorEnv[Any, Any, np.ndarray]):
    """The compiled batch of environments, which `gymnasium.make_vec` gives.

    After `reset(seed=s)`, row i plays what `BufferKnapsackEnv` plays after `reset(seed=s + i)`.

    Infos are laid out as by Gymnasium's own vector environments. In the sequential mode
    info["action_mask"] always goes with the observations that are returned.

    Args:
        num_envs: The number of rows.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        threads: How many threads share the rows. The results do not depend on it.
        max_episode_steps: Truncate an episode after so many steps. It is then not packed.
        render_mode: "ansi" or "rgb_array".
        amend: `amend(situation, flags)` returns the flags to play in place of a row's move, as
            `PolicyWrapper.amend` does. This is how a policy trains under the guard.
        **arguments: As for `BufferKnapsackEnv`.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        amend: Amend | None = None,
        **arguments: Unpack[Arguments],
    ) -> None:
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            valid = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset_mode", autoreset_mode, valid) from None
        engine = {"threads": threads, "most_steps": max_episode_steps, "amend": amend}
        self._wire(
            BufferKnapsackBatch, arguments, render_mode, count=num_envs, autoreset=mode, **engine
        )
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self._by_hand = mode is AutoresetMode.DISABLED
        self.num_envs = self._engine.board.count
        self._every_row = np.ones(self.num_envs, np.bool_)
        self.single_action_space = self.settings.action_space()
        self.single_observation_space = self.settings.presented_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a row begins its next episode."""
        return self.metadata["autoreset_mode"]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every row, or in some.

        Args:
            seed: Row i gets this plus i. A list gives each row its own.
            options: "instance" is one instance or a list of them to play, and "reset_mask" has a
                flag for each row that is to begin.
        """
        given = check_options(options, "instance", "reset_mask")
        chosen, own = self._checked_mask(given.get("reset_mask")), seed
        if seed is None and chosen.all():
            own = self._seed_to_follow()
        seeds: Any = range(int(own), int(own) + self.num_envs) if isinstance(own, Integral) else own
        instances = self._per_row(given.get("instance"), "instances")
        rows = np.flatnonzero(chosen).tolist()
        observations = self._begin(self._per_row(seeds, "seeds"), instances, rows)
        if isinstance(own, Integral) and (seed is not None or self._np_random is None):
            super().reset(seed=int(own))
        self._followed = self._np_random or self.np_random
        masks = self._engine.board.masks.copy() if self._settings.sequential else None
        return self._settings.presented(observations, masks), self._infos(chosen, masks)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._by_hand and self._engine.board.ended().any():
            raise ResetNeeded('an episode has ended; call reset(options={"reset_mask": ...})')
        if self.render_mode:
            self._spectator.before_step()
        step = self._engine.step(actions)
        observations, masks, rewards, terminated, truncated, illegal, acted, errors, _, restarts = (
            step
        )
        self._tally.add(self.num_envs, errors)
        if restarts:
            infos = self._restart_infos(step, restarts)
        else:
            infos = self._infos(self._every_row, masks, (illegal, acted), step)
        if self._settings.mask_in_observation:
            observations = self._settings.presented(observations, masks)
        return observations, rewards, terminated, truncated, infos

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """One result per row, as from Gymnasium's own vector environments.

        Args:
            name: A method or an attribute of the single environment.
            arguments: The method's.
            options: Its keywords.
        """
        if name in ("action_masks", "render"):
            results = getattr(self, name)(*arguments, **options)
            return (None,) * self.num_envs if results is None else tuple(results)
        if name == "set_opponent":
            self.set_opponent(*arguments, **options)
            return (None,) * self.num_envs
        if name == "situation":
            return tuple(self.situations())
        if name in _SHARED_BY_ROWS:
            return (getattr(self, name),) * self.num_envs
        raise AttributeError(
            f"a batch's rows have no {name!r}, only action_masks, render, set_opponent, "
            f"situation, {', '.join(_SHARED_BY_ROWS)}"
        )

    get_attr = call

    def action_for(self, state: State, answers: Sequence[Answer]) -> np.ndarray:
        """Each row's next action towards a buffer, as for one environment.

        Args:
            state: The batch's `state`.
            answers: For each row what to hold, as `keep` would return it.
        """
        return actions_for(self._settings, state, answers)

    def action_masks(self) -> np.ndarray:
        """The sequential mode's legal actions, one row per environment."""
        return self._masks()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(map(self.render_row, range(self.num_envs)))

    def render_row(self, row: int) -> Any:
        """The picture or text of one row.

        Args:
            row: Its number, from 0.
        """
        return self._render(row)

    def _infos(
        self,
        present: np.ndarray,
        masks: np.ndarray | None,
        illegal: tuple[np.ndarray, np.ndarray] | None = None,
        scored: Step | None = None,
    ) -> dict[str, Any]:
        """The infos of the rows that are `present`. `illegal` comes with the rows that acted."""
        infos: dict[str, Any] = {}
        if illegal is not None:
            infos["illegal"], infos["_illegal"] = illegal
        if scored is not None and scored.scores is not None:
            infos["alg"], infos["opt"] = scored.scores
            infos["_alg"], infos["_opt"] = scored.terminated.copy(), scored.terminated.copy()
        if self._settings.constant_info:
            for key, dtype in (("illegal", np.bool_), ("alg", np.int64), ("opt", np.int64)):
                infos.setdefault(key, np.zeros(self.num_envs, dtype))
                infos[f"_{key}"] = present.copy()
        if masks is not None:
            infos["action_mask"], infos["_action_mask"] = masks, present.copy()
        return infos

    def _restart_infos(self, step: Step, restarts: Restarts) -> dict[str, Any]:
        """The infos of a step in which some rows have ended and begun again."""
        rows, finals, last_masks = restarts
        final_obs = np.empty(self.num_envs, dtype=object)  # which holds None
        if self._settings.mask_in_observation:
            final_obs[rows] = list(map(self._settings.presented, finals, last_masks))
        else:
            final_obs[rows] = np.fromiter(finals, dtype=object, count=len(rows))
        final_masks = None
        if step.masks is not None:
            final_masks = np.zeros(step.masks.shape, np.int8)
            final_masks[rows] = last_masks
        ended = step.terminated | step.truncated
        going_on = ~ended
        infos = self._infos(self._every_row, step.masks, (step.illegal & going_on, going_on))
        final_info = self._infos(ended, final_masks, (step.illegal & ended, ended.copy()), step)
        infos["final_obs"], infos["_final_obs"] = final_obs, ended
        infos["final_info"], infos["_final_info"] = final_info, ended.copy()
        return infos

    def _per_row(self, given: Any, what: str) -> Sequence[Any]:
        if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
            return [given] * self.num_envs
        if len(given) != self.num_envs:
            raise InputError(f"there are {len(given)} {what}; give {self.num_envs}, one per row")
        return list(given)

    def _checked_mask(self, mask: Any) -> np.ndarray:
        if mask is None:
            return self._every_row
        flags = np.asarray(mask)
        if flags.shape != (self.num_envs,) or flags.dtype != np.bool_:
            raise InputError(f"reset_mask is {quoted(mask)}; give {self.num_envs} bools")
        return flags
