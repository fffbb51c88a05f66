"""Where things are in an observation, and reading one back."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled import layout
from bufknap_env.compiled.history import SUMMARY, SUMMARY_BOUND

_LOG_CEILING = math.ceil(math.log1p(MAX_VALUE))


class Columns(NamedTuple):
    """Many observations by name, as views: one row each. Values are over the top value."""

    item_size: np.ndarray
    item_value: np.ndarray
    log_top_value: np.ndarray
    room: np.ndarray
    fits: np.ndarray
    slot_sizes: np.ndarray
    slot_values: np.ndarray
    extras: np.ndarray


class Shape(NamedTuple):
    """What an observation holds: the header, the slots, and the extras that are on.

    With an announced length or the history, it ends in a negative tag that names the extras. No
    other last column is negative, so an observation tells its own shape.
    """

    slots: int
    observe_round: bool = False
    announce: bool = False
    observe_history: bool = False

    @classmethod
    def of(cls, observation: np.ndarray) -> "Shape":
        """The shape of one observation, or of an observation space's `low`."""
        code = round(-8 * float(observation[-1])) if -1 < observation[-1] < 0 else 0
        odd = len(observation) % 2 == 1
        extras = cls(0, bool(code & 1) if code else odd, bool(code & 2), bool(code & 4))
        slots, unexplained = divmod(len(observation) - extras.width, 2)
        if slots < 1 or unexplained:
            raise InputError(
                f"{len(observation)} numbers that end in {observation[-1]} are not a bufknap "
                "observation; give one as the environment made it, without wrappers"
            )
        return extras._replace(slots=slots)

    @property
    def tagged(self) -> bool:
        return self.announce or self.observe_history

    @property
    def tag(self) -> float:
        return -(self.observe_round + 2 * self.announce + 4 * self.observe_history) / 8

    @property
    def extras(self) -> slice:
        """The round, the items to come and the history, in that order."""
        first = layout.OBSERVED_HEADER + 2 * self.slots
        count = self.observe_round + self.announce + self.observe_history * len(SUMMARY)
        return slice(first, first + count)

    @property
    def width(self) -> int:
        return int(self.extras.stop + self.tagged)

    def space(self, R: Fraction) -> spaces.Box:
        low, high = np.zeros(self.width, np.float32), np.ones(self.width, np.float32)
        high[[layout.OBSERVED_LOG_VALUE, layout.OBSERVED_LOG_TOP_VALUE]] = _LOG_CEILING
        high[layout.OBSERVED_ROOM] = math.ceil(R + Fraction(1, 10**6))
        high[self.extras] = _LOG_CEILING
        if self.observe_history:
            summary = slice(self.extras.stop - len(SUMMARY), self.extras.stop)
            low[summary], high[summary] = -SUMMARY_BOUND, SUMMARY_BOUND
        if self.tagged:
            low[-1], high[-1] = self.tag, 0
        return spaces.Box(low, high, dtype=np.float32)

    def columns(self, observations: np.ndarray) -> Columns:
        slots = observations[:, layout.OBSERVED_HEADER : self.extras.start]
        return Columns(
            item_size=observations[:, layout.OBSERVED_SIZE],
            item_value=observations[:, layout.OBSERVED_RELATIVE_VALUE],
            log_top_value=observations[:, layout.OBSERVED_LOG_TOP_VALUE],
            room=observations[:, layout.OBSERVED_ROOM],
            fits=observations[:, layout.OBSERVED_FITS],
            slot_sizes=slots[:, 0::2],
            slot_values=slots[:, 1::2],
            extras=observations[:, self.extras],
        )


class _Unpacked(NamedTuple):
    item: tuple[float, float] | None
    buffer: tuple[tuple[float, float], ...]
    room: float
    fits: bool
    round: int | None


class Observed(_Unpacked):
    """An observation by name, in units of the capacity and to float32's precision.

    It unpacks as (item, buffer, room, fits, round), and has two more attributes.

    Attributes:
        to_come: How many items follow the arriving one, if the length is announced.
        history: The summary of the items so far by name, if it is observed.
    """

    to_come: int | None = None
    history: dict[str, float] | None = None


def decode(observation: ArrayLike) -> Observed:
    """Name the numbers in one observation. `item` is None after the stream's end."""
    numbers = np.asarray(observation, dtype=np.float64)
    if numbers.ndim != 1 or len(numbers) < layout.OBSERVED_HEADER + 2:
        raise InputError(f"the observation has shape {numbers.shape}; give one row at a time")
    shape = Shape.of(numbers)
    named = Columns._make(column[0].tolist() for column in shape.columns(numbers[None]))
    top, extras = math.expm1(named.log_top_value), iter(named.extras)
    item = (float(named.item_size), math.expm1(numbers[layout.OBSERVED_LOG_VALUE]))
    pairs = zip(named.slot_sizes, named.slot_values, strict=True)
    decoded = Observed(
        item=item if item[0] else None,
        buffer=tuple((size, relative * top) for size, relative in pairs if size),
        room=float(named.room),
        fits=bool(named.fits),
        round=round(math.expm1(next(extras))) if shape.observe_round else None,
    )
    if shape.announce:
        decoded.to_come = round(math.expm1(next(extras)))
    if shape.observe_history:
        decoded.history = dict(zip(SUMMARY, extras, strict=True))
    return decoded
