"""The wrappers for one environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from bufknap_env.basics.errors import InputError
from bufknap_env.envs.core import Core, core_of
from bufknap_env.envs.state import Move
from bufknap_env.opponents.arrivals import Past, arrivals_of
from bufknap_env.wrappers.candidates.offering import Candidates
from bufknap_env.wrappers.clock import Clock, parts_with_clock, space_with_clock
from bufknap_env.wrappers.parts import parts_of
from bufknap_env.wrappers.regret.paying import Regret

Step = tuple[Any, float, bool, bool, dict[str, Any]]


def _core_of_one(env: Any, wrapper: object) -> Core:
    if not isinstance(env, gymnasium.Env):
        raise InputError(
            f"{type(wrapper).__name__} takes one environment, and got a {type(env).__name__}; for "
            "a batch, or in BatchVecEnv's wrappers=, take it from bufknap_env.wrappers.vector"
        )
    return core_of(env)


class CandidateActions(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """An action picks one of a few legal next buffers, and the observation describes each.

    The action space is `Discrete(count)`. No action is illegal, and each item takes one step.
    With eviction the candidates are buffers to which no dropped item could be added, the most
    promising first. Without it they are to accept, if the item fits, and to reject. An action past
    the last candidate plays the first. Neither space depends on R or on the slots.

    Args:
        env: One environment, in either action mode.
        count: The most candidates to offer.

    Example:
        `env = CandidateActions(gymnasium.make("bufknap_env:bufknap/TightBuffer-v0"))`
    """

    def __init__(self, env: gymnasium.Env[Any, Any], count: int = 4) -> None:
        self._core = _core_of_one(env, self)
        RecordConstructorArgs.__init__(self, count=count)
        gymnasium.Wrapper.__init__(self, env)
        self.candidates = Candidates(
            self._core.settings, env.observation_space, env.action_space, count, parts_of(env)
        )
        self.observation_space = self.candidates.observation_space
        self.action_space = self.candidates.action_space

    @property
    def parts(self) -> Mapping[str, slice]:
        """Where each part of the observation lies, by name and in order."""
        return self.candidates.parts

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        info.pop("action_mask", None)
        return self.observation(observation), info

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(self.action(action))
        info.pop("action_mask", None)
        return self.observation(observation), float(reward), terminated, truncated, info

    def observation(self, observation: Any) -> np.ndarray:
        """Describe the present state's candidates.

        Args:
            observation: The inner environment's, whose extras are passed on.
        """
        return self.candidates.observe(self._core.state, observation)[0]

    def action(self, action: Any) -> Move:
        """The move that leads to a candidate.

        Args:
            action: The candidate's number.
        """
        return self.candidates.move_one(self._core.state, action)

    def action_masks(self) -> np.ndarray:
        """Every action is legal. This is for learners that insist on a mask."""
        return np.ones(self.candidates.count, np.bool_)


class ClockObservation(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Appends the time, and an estimate of how many items are still to come.

    The four numbers are `has_clock`, `elapsed`, `log_expected` and `progress`. In an episode
    without a clock the first two are 0, and the estimate comes from the past's lengths.

    Args:
        env: One environment, in either action mode, or with `CandidateActions`.
        past: Earlier episodes with times, oldest first. Only their times are used.

    Example:
        `env = ClockObservation(gymnasium.make("bufknap/BufferKnapsack-v0", opponent=past), past)`
    """

    def __init__(self, env: gymnasium.Env[Any, Any], past: Past) -> None:
        self._core = _core_of_one(env, self)
        self.clock = Clock(arrivals_of(past))
        # The spec holds the estimate, which is small and is JSON, in place of the user's items.
        RecordConstructorArgs.__init__(self, past=self.clock.arrivals.to_dict())
        gymnasium.Wrapper.__init__(self, env)
        self.observation_space = space_with_clock(env.observation_space)

    @property
    def parts(self) -> Mapping[str, slice]:
        """Where each part of the observation lies, by name and in order."""
        return parts_with_clock(self.env.observation_space, parts_of(self.env))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.clock.observe(self._core.state, observation), info

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation = self.clock.observe(self._core.state, observation)
        return observation, float(reward), terminated, truncated, info


class RegretReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Each step pays what its move cost in hindsight, so an episode sums to ALG/OPT − 1.

    The cost is the fall in the best final value that could still be reached, over OPT. An
    adversary has no known future, so there a step pays the change in ALG/OPT of the items so far.

    Args:
        env: One environment, in either action mode, or with `CandidateActions`.
        scale: A factor on every reward. Most costs are tiny, and learners prefer them larger.

    Example:
        `env = RegretReward(CandidateActions(env), scale=20)`
    """

    def __init__(self, env: gymnasium.Env[Any, Any], scale: float = 1.0) -> None:
        self._regret = Regret(_core_of_one(env, self), scale)
        RecordConstructorArgs.__init__(self, scale=scale)
        gymnasium.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._regret.follow()
        return result

    def step(self, action: Any) -> Step:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, self._regret.pay().item(), terminated, truncated, info
