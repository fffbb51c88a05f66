"""What an environment's wrappers do to observations and actions, for decisions that come singly.

A layer gets a sequence with an entry for each row of the `Decisions`.
"""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Self

import gymnasium
import numpy as np

from bufknap_env.acting.posing import Pose
from bufknap_env.envs.state import Move
from bufknap_env.opponents.arrivals import Arrivals
from bufknap_env.wrappers.candidates.offering import Candidates
from bufknap_env.wrappers.clock import Clock, space_with_clock

Rows = Sequence[Any] | np.ndarray


def stacked(rows: Rows) -> Any:
    """One observation with a first axis over the rows, as a vector environment gives it."""
    if isinstance(rows, np.ndarray):
        return rows
    if isinstance(rows[0], dict):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(map(stacked, zip(*rows, strict=True)))
    return np.array(rows)


def unstacked(table: Any) -> Rows:
    if isinstance(table, dict):
        lines = zip(*map(unstacked, table.values()), strict=True)
        return [dict(zip(table, line, strict=True)) for line in lines]
    if isinstance(table, tuple):
        return list(zip(*map(unstacked, table), strict=True))
    return np.asarray(table)


class Layer:
    """By default it changes nothing."""

    remembers = False  # earlier observations, so that it must not miss one
    changes_actions = False
    has_masks = False
    any_slots = False  # what it shows does not depend on the number of slots

    def see(self, observations: Rows, pose: Pose) -> Rows:
        return observations

    def act(self, actions: Rows, pose: Pose) -> Rows | Move:
        return actions

    def masks(self, pose: Pose) -> np.ndarray:
        raise NotImplementedError


class Clocking(Layer):
    """`ClockObservation`."""

    remembers = True

    def __init__(self, arrivals: Arrivals) -> None:
        self._clock = Clock(arrivals)

    def see(self, observations: Rows, pose: Pose) -> Rows:
        rows = pose.decisions.rows.tolist()
        return unstacked(self._clock.observe(pose.state, stacked(observations), rows))


class Offering(Layer):
    """`CandidateActions`. With only clocks inside it, it follows the board, whatever its slots."""

    changes_actions = has_masks = True

    def __init__(self, candidates: Candidates, inside: Sequence[Layer]) -> None:
        self._candidates, self._clocks = copy.copy(candidates), len(inside)
        self.any_slots = all(isinstance(layer, Clocking) for layer in inside)

    def see(self, observations: Rows, pose: Pose) -> Rows:
        settings = pose.decisions.settings
        if self.any_slots and settings is not self._candidates.settings:
            space, count = settings.presented_space(), self._candidates.count
            for _ in range(self._clocks):
                space = space_with_clock(space)
            self._candidates = Candidates(settings, space, settings.action_space(), count)
        return self._candidates.observe(pose.state, stacked(observations))

    def act(self, actions: Rows, pose: Pose) -> Move:
        return self._candidates.move(pose.state, actions)

    def masks(self, pose: Pose) -> np.ndarray:
        return np.ones((len(pose.decisions.rows), self._candidates.count), np.bool_)


class Calling(Layer):
    """A wrapper's own methods, which may read the environment.

    They take `width` rows at once, or with None a single one.
    """

    def __init__(
        self,
        width: int | None,
        see: Callable[[Any], Any] | None = None,
        act: Callable[[Any], Any] | None = None,
        masks: Callable[[], Any] | None = None,
    ) -> None:
        self._width, self._see, self._act, self._masks = width, see, act, masks
        self.changes_actions, self.has_masks = act is not None, masks is not None

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # it has no memory, and its methods hold the whole environment

    def see(self, observations: Rows, pose: Pose) -> Rows:
        return self._each(self._see, observations, pose) if self._see else observations

    def act(self, actions: Rows, pose: Pose) -> Rows | Move:
        if self._act is None:
            return actions
        inner = self._each(self._act, actions, pose)
        if not isinstance(inner[0], Move):
            return inner
        return Move(np.concatenate([move.bits for move in inner]))

    def masks(self, pose: Pose) -> np.ndarray:
        masks = self._masks
        assert masks is not None
        return np.array(self._each(lambda _: masks(), pose.decisions.rows, pose), np.bool_)

    def _each(self, method: Callable[[Any], Any], given: Rows, pose: Pose) -> list[Any]:
        results: list[Any] = []
        for first in range(0, len(given), self._width or 1):
            if self._width is None:
                with pose.showing(np.array([first])):
                    results.append(method(given[first]))
                continue
            # A vector wrapper may count on its number of rows, so the last row fills them up.
            places = np.minimum(first + np.arange(self._width), len(given) - 1)
            with pose.showing(places):
                table = method(stacked([given[place] for place in places]))
            results.extend(unstacked(copy.deepcopy(table)))
        return results[: len(given)]


class Normalising(Layer):
    """SB3's `VecNormalize`."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def see(self, observations: Rows, pose: Pose) -> Rows:
        return unstacked(self._frozen.normalize_obs(stacked(observations)))


class _Remembering(Layer):
    """Keeps something for each row, from the start of its episode."""

    remembers = True

    def __init__(self) -> None:
        self._by_row: dict[int, Any] = {}

    def see(self, observations: Rows, pose: Pose) -> Rows:
        board, rows = pose.decisions.board, pose.decisions.rows.tolist()
        return [
            self._next(row, board.decided(row) == 0, observation)
            for row, observation in zip(rows, observations, strict=True)
        ]

    def _next(self, row: int, begun: bool, observation: Any) -> Any:
        raise NotImplementedError


class Stacking(_Remembering):
    """SB3's `VecFrameStack`, whose `stacked_obs` is given."""

    def __init__(self, stacked_obs: Any) -> None:
        super().__init__()
        self._depth = stacked_obs.n_stack
        by_key = getattr(stacked_obs, "sub_stacked_observations", {None: stacked_obs})
        self._axes = {key: 0 if each.channels_first else -1 for key, each in by_key.items()}

    def _next(self, row: int, begun: bool, observation: Any) -> Any:
        parts = observation if isinstance(observation, dict) else {None: observation}
        if begun:
            zeros = {key: np.zeros_like(part) for key, part in parts.items()}
            self._by_row[row] = deque([zeros] * self._depth, self._depth)
        frames = self._by_row[row]
        frames.append(parts)
        joined = {
            key: np.concatenate([frame[key] for frame in frames], axis)
            for key, axis in self._axes.items()
        }
        return joined.get(None, joined)


class _Echo(gymnasium.Env[Any, Any]):
    """Returns the observation that it was given."""

    def __init__(self, inner: gymnasium.Env[Any, Any]) -> None:
        self.observation_space, self.action_space = inner.observation_space, inner.action_space
        self.observation: Any = None

    def reset(self, **unused: Any) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.observation, 0.0, False, False, {}


class Replaying(_Remembering):
    """A Gymnasium wrapper that remembers observations alone. Each row steps a copy of it."""

    def __init__(self, wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> None:
        super().__init__()
        self._model = copy.deepcopy(wrapper, {id(wrapper.env): _Echo(wrapper.env)})

    def _next(self, row: int, begun: bool, observation: Any) -> Any:
        if row not in self._by_row:
            model = self._model
            spaces = model.observation_space, model.env.observation_space, model.env.action_space
            self._by_row[row] = copy.deepcopy(model, {id(space): space for space in spaces})
        wrapper = self._by_row[row]
        wrapper.env.observation = observation
        return (wrapper.reset() if begun else wrapper.step(None))[0]
