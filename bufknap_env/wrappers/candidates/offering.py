"""What `CandidateActions` does, for one environment and for a batch alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import whole_number
from bufknap_env.envs.observation import laid_out
from bufknap_env.envs.settings import Settings
from bufknap_env.envs.state import Move, State
from bufknap_env.wrappers.candidates.describing import BOUND, OF_CANDIDATE, OF_DECISION, describe
from bufknap_env.wrappers.candidates.few import MOST_CHOICES

_REPLACED_PARTS = ("item", "room", "fits", "slots", "tag")


class Candidates:
    """Observations and moves as functions of a `State`.

    `inner` is the space that it wraps, and `inner_parts` are the names within that.
    """

    def __init__(
        self,
        settings: Settings,
        inner: spaces.Space[Any],
        inner_actions: spaces.Space[Any],
        count: int,
        inner_parts: Mapping[str, slice] | None = None,
    ) -> None:
        if inner_actions != settings.action_space():
            raise InputError(
                "CandidateActions plays the environment's own actions, but a wrapper inside it has "
                "changed those; put that wrapper around CandidateActions"
            )
        self.count = whole_number(count, "count", 1, MOST_CHOICES)
        self.settings = settings
        box = _numbers_of(inner, settings)
        passed_on = {
            name: range(place.start, place.stop)
            for name, place in settings.parts.items()
            if name not in _REPLACED_PARTS
        }
        passed_on |= _named(range(settings.shape.width, box.shape[0]), inner_parts or {})
        self._passed_on = np.array([at for part in passed_on.values() for at in part], dtype=int)
        own = {"decision": len(OF_DECISION), "candidates": self.count * len(OF_CANDIDATE)}
        self.parts = laid_out(own | {name: len(part) for name, part in passed_on.items()})
        self._width = sum(own.values())
        bound = np.full(self._width, BOUND, np.float32)
        self.observation_space = spaces.Box(
            np.append(-bound, box.low[self._passed_on]).astype(np.float32),
            np.append(bound, box.high[self._passed_on]).astype(np.float32),
        )
        self.action_space: spaces.Space[Any] = spaces.Discrete(self.count)
        self._last: tuple[State, np.ndarray] | None = None

    def observe(self, state: State, inner: Any) -> np.ndarray:
        """A row for each of the state's, from the inner observations of those rows."""
        observations = np.zeros((len(state.held), self._width + len(self._passed_on)), np.float32)
        self._last = state, self._describe(state, observations)
        if len(self._passed_on):
            observations[:, self._width :] = _as_table(inner)[..., self._passed_on]
        return observations

    def move(self, state: State, actions: Any) -> Move:
        """What the candidates that `actions` name would do."""
        picks, rows = np.asarray(actions), len(state.held)
        whole = picks.dtype.kind in "iu" or (picks.dtype.kind in "bf" and (picks % 1 == 0).all())
        if picks.shape != (rows,) or not whole or picks.min() < 0 or picks.max() >= self.count:
            raise InputError(
                f"the actions are {quoted(actions)}; give one from {self.action_space} for each "
                "environment"
            )
        return Move(self._moves(state)[np.arange(rows), picks.astype(np.intp, copy=False)])

    def move_one(self, state: State, action: Any) -> Move:
        """The same for a single row, where NumPy's checks would cost more than the step."""
        if isinstance(action, int | np.integer) and 0 <= action < self.count:
            return Move(self._moves(state)[:, int(action)])
        return self.move(state, [action])

    def _moves(self, state: State) -> np.ndarray:
        if self._last is not None and self._last[0] is state:
            return self._last[1]
        return self._describe(state, np.zeros((len(state.held), self._width), np.float32))

    def _describe(self, state: State, observations: np.ndarray) -> np.ndarray:
        problem, unit = self.settings.problem, self.settings.density_unit
        knapsack = state.limit if problem.augmented else state.capacity
        numbers = np.array(
            [knapsack, state.limit, state.room, state.item_size, state.item_value, state.held]
        )
        scales = state.value_unit / (state.size_unit * unit) if unit else np.ones(len(knapsack))
        held = state.sizes, state.values
        return describe(numbers, *held, scales, problem.removable, self.count, observations)


def _named(appended: range, parts: Mapping[str, slice]) -> dict[str, range]:
    """What inner wrappers appended keeps its names, if all of it has some."""
    named = {name: range(at.start, at.stop) for name, at in parts.items() if at.start in appended}
    return named if sum(map(len, named.values())) == len(appended) else {"appended": appended}


def _as_table(observations: Any) -> np.ndarray:
    """The numbers without any masks. Final observations come one by one, as objects."""
    if isinstance(observations, dict):
        return _as_table(observations["observation"])
    if observations.dtype == object:
        return np.array(list(map(_as_table, observations)))
    return np.asarray(observations)


def _numbers_of(space: spaces.Space[Any], settings: Settings) -> spaces.Box:
    """The environment's own Box, perhaps with more numbers after it."""
    box = (
        space["observation"]
        if isinstance(space, spaces.Dict) and settings.mask_in_observation
        else space
    )
    own = settings.observation_space()
    if isinstance(box, spaces.Box) and len(box.shape) == 1:
        width = own.shape[0]
        if np.array_equal(box.low[:width], own.low) and np.array_equal(box.high[:width], own.high):
            return box
    raise InputError(
        "CandidateActions replaces the environment's own observation, but a wrapper inside it has "
        "changed that; put that wrapper around CandidateActions"
    )
