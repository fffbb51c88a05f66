"""The wrappers for a compiled batch, in any autoreset mode. `BatchVecEnv` takes them too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from bufknap_env.basics.errors import InputError
from bufknap_env.envs.core import Core, core_of
from bufknap_env.opponents.arrivals import Past, arrivals_of
from bufknap_env.wrappers.candidates.offering import Candidates
from bufknap_env.wrappers.clock import Clock, parts_with_clock, space_with_clock
from bufknap_env.wrappers.parts import parts_of
from bufknap_env.wrappers.regret.paying import Regret

__all__ = ["CandidateActions", "ClockObservation", "RegretReward"]

Step = tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


def _core_of_batch(env: Any, wrapper: object) -> Core:
    if not (isinstance(env, VectorEnv) and isinstance(env.unwrapped, Core)):
        raise InputError(
            f"vector.{type(wrapper).__name__} takes the compiled batch of gymnasium.make_vec, and "
            f"got a {type(env).__name__}; pass it in BatchVecEnv's wrappers=, or wrap each single "
            "environment with the class of this name in bufknap_env.wrappers"
        )
    return core_of(env)


class CandidateActions(VectorWrapper):
    """`bufknap_env.wrappers.CandidateActions` for a batch.

    Args:
        env: The compiled batch.
        count: The most candidates to offer.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], count: int = 4) -> None:
        self._core = _core_of_batch(env, self)
        super().__init__(env)
        inner = env.single_observation_space, env.single_action_space
        self.candidates = Candidates(self._core.settings, *inner, count, parts_of(env))
        self.single_observation_space = self.candidates.observation_space
        self.single_action_space = self.candidates.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def parts(self) -> Mapping[str, slice]:
        """Where each part of the observation lies, by name and in order."""
        return self.candidates.parts

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self.candidates.observe(self._core.state, observations), _without_masks(infos)

    def step(self, actions: Any) -> Step:
        move = self.candidates.move(self._core.state, actions)
        observations, rewards, terminated, truncated, infos = self.env.step(move)
        if "final_obs" in infos:
            rows = infos["_final_obs"].nonzero()[0]
            inner = infos["final_obs"][rows]
            finals = self.candidates.observe(self._core.final_state.of_rows(rows), inner)
            infos["final_obs"][rows] = np.fromiter(finals, dtype=object, count=len(rows))
            _without_masks(infos["final_info"])
        observations = self.candidates.observe(self._core.state, observations)
        return observations, rewards, terminated, truncated, _without_masks(infos)

    def action_masks(self) -> np.ndarray:
        """Every action is legal. This is for learners that insist on a mask."""
        return np.ones((self.num_envs, self.candidates.count), np.bool_)


class ClockObservation(VectorWrapper):
    """`bufknap_env.wrappers.ClockObservation` for a batch.

    Args:
        env: The compiled batch, or that with `CandidateActions`.
        past: Earlier episodes with times, oldest first. Only their times are used.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], past: Past) -> None:
        self._core = _core_of_batch(env, self)
        super().__init__(env)
        self.clock = Clock(arrivals_of(past))
        self.single_observation_space = space_with_clock(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def parts(self) -> Mapping[str, slice]:
        """Where each part of the observation lies, by name and in order."""
        return parts_with_clock(self.env.single_observation_space, parts_of(self.env))

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self.clock.observe(self._core.state, observations), infos

    def step(self, actions: Any) -> Step:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_obs" in infos:  # these come first, as the rows then begin to count anew
            rows = infos["_final_obs"].nonzero()[0]
            ended, finals = self._core.final_state.of_rows(rows), infos["final_obs"]
            finals[rows] = self.clock.observe(ended, finals[rows], rows.tolist())
        observations = self.clock.observe(self._core.state, observations)
        return observations, rewards, terminated, truncated, infos


class RegretReward(VectorWrapper):
    """`bufknap_env.wrappers.RegretReward` for a batch.

    Args:
        env: The compiled batch, or that with `CandidateActions`.
        scale: A factor on every reward.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], scale: float = 1.0) -> None:
        self._regret = Regret(_core_of_batch(env, self), scale)
        super().__init__(env)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._regret.follow()
        return result

    def step(self, actions: Any) -> Step:
        observations, _, terminated, truncated, infos = self.env.step(actions)
        return observations, self._regret.pay(), terminated, truncated, infos


def _without_masks(infos: dict[str, Any]) -> dict[str, Any]:
    """The masks are of the inner actions."""
    infos.pop("action_mask", None)
    infos.pop("_action_mask", None)
    return infos
