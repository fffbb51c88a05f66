"""What `ClockObservation` does, for one environment and for a batch alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_LENGTH
from bufknap_env.envs.state import State
from bufknap_env.opponents.arrivals import Arrivals, Countdown

_PARTS = ("has_clock", "elapsed", "log_expected", "progress")
_HIGH = np.array([1, 1, math.ceil(math.log1p(MAX_LENGTH)), 1], np.float32)
_NUMBERS = "observation"  # their key, where the masks are observed too


class Clock:
    """Appends the time and the estimate to observations. It must see each item of every row."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals = arrivals
        self._countdowns: dict[int, Countdown] = {}
        self._shown: dict[int, tuple[float, ...]] = {}

    def observe(self, state: State, inner: Any, rows: Sequence[int] | None = None) -> Any:
        """`inner` is one observation or a table of them. `rows` numbers the state's rows."""
        numbers = range(len(state.round)) if rows is None else rows
        columns = state.round.tolist(), state.item_size.tolist(), state.elapsed.tolist()
        shown = [self._describe(*row) for row in zip(numbers, *columns, strict=True)]
        return _appended(inner, np.array(shown, np.float32))

    def _describe(self, row: int, decided: int, size: int, elapsed: float) -> tuple[float, ...]:
        if not size:  # the stream has ended
            return 0.0, 0.0, 0.0, 1.0
        if decided == 0 or row not in self._countdowns:
            self._countdowns[row] = Countdown(self.arrivals)
        countdown = self._countdowns[row]
        if countdown.seen <= decided:  # the sequential mode may show an item several times
            time = None if math.isnan(elapsed) else elapsed
            expected = min(countdown.note(time).mean, MAX_LENGTH)
            progress = countdown.seen / (countdown.seen + expected)
            self._shown[row] = time is not None, time or 0.0, math.log1p(expected), progress
        return self._shown[row]


def space_with_clock(inner: spaces.Space[Any]) -> spaces.Space[Any]:
    box = _numbers_of(inner)
    low, high = np.append(box.low, 0 * _HIGH), np.append(box.high, _HIGH)
    longer = spaces.Box(low, high, dtype=low.dtype.type)
    return spaces.Dict({**inner, _NUMBERS: longer}) if isinstance(inner, spaces.Dict) else longer


def parts_with_clock(inner: spaces.Space[Any], parts: Mapping[str, slice]) -> dict[str, slice]:
    first = _numbers_of(inner).shape[0]
    return {**parts, **{name: slice(at, at + 1) for at, name in enumerate(_PARTS, first)}}


def _numbers_of(space: spaces.Space[Any]) -> spaces.Box:
    box = space.get(_NUMBERS) if isinstance(space, spaces.Dict) else space
    if not (isinstance(box, spaces.Box) and len(box.shape) == 1):
        raise InputError(
            "ClockObservation appends to a row of numbers, but a wrapper inside it has changed the "
            f"observation to {quoted(space)}; put that wrapper around ClockObservation"
        )
    return box


def _appended(inner: Any, shown: np.ndarray) -> Any:
    if isinstance(inner, dict):
        return {**inner, _NUMBERS: _appended(inner[_NUMBERS], shown)}
    if inner.dtype == object:  # final observations come one by one
        pairs = zip(inner, shown[:, None], strict=True)
        return np.fromiter((_appended(*pair) for pair in pairs), dtype=object, count=len(inner))
    return np.concatenate([inner, shown if inner.ndim == 2 else shown[0]], axis=-1)
