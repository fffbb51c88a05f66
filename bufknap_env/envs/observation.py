"""Where things are in an observation, and reading one back."""

import math
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled import demand, layout
from bufknap_env.compiled.extras import PREDICTION_BOUND
from bufknap_env.compiled.history import SUMMARY, SUMMARY_BOUND

_LOG_CEILING = math.ceil(math.log1p(MAX_VALUE))
_TAG_BITS = 4, 8, 16, 1, 2  # in 32nds, for the flags of a Shape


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
    """What an observation holds: the header and the slots, or the summary; then the extras.

    With anything beside the slots and the round, it ends in a negative tag that names its parts.
    No other last column is negative, so an observation tells its own shape.
    """

    slots: int
    observe_round: bool = False
    announce: bool = False
    observe_history: bool = False
    predicts: bool = False
    observe_summary: bool = False

    @classmethod
    def of(cls, observation: np.ndarray) -> "Shape":
        """The shape of one observation, or of an observation space's `low`."""
        code = round(-32 * float(observation[-1])) if -1 < observation[-1] < 0 else 0
        odd = len(observation) % 2 == 1
        parts = cls(0, *(bool(code & bit) for bit in _TAG_BITS)) if code else cls(0, odd)
        slots, unexplained = divmod(len(observation) - parts.width, 2)
        if unexplained or (slots != 0 if parts.observe_summary else slots < 1):
            raise InputError(
                f"{len(observation)} numbers that end in {observation[-1]} are not a bufknap "
                "observation; give one as the environment made it, without wrappers"
            )
        return parts._replace(slots=slots)

    @property
    def tagged(self) -> bool:
        return any(self[2:])

    @property
    def tag(self) -> float:
        return -sum(compress(_TAG_BITS, self[1:])) / 32

    @property
    def extras(self) -> slice:
        """The round, the items to come, the history and the prediction, in that order."""
        first = layout.OBSERVED_HEADER + 2 * self.slots
        first = len(demand.SUMMARY) if self.observe_summary else first
        count = self.observe_round + self.announce + self.observe_history * len(SUMMARY)
        return slice(first, first + count + self.predicts)

    @property
    def width(self) -> int:
        return int(self.extras.stop + self.tagged)

    def space(self, R: Fraction) -> spaces.Box:
        low, high = np.zeros(self.width, np.float32), np.ones(self.width, np.float32)
        high[[layout.OBSERVED_LOG_VALUE, layout.OBSERVED_LOG_TOP_VALUE]] = _LOG_CEILING
        high[layout.OBSERVED_ROOM] = math.ceil(R + Fraction(1, 10**6))
        high[self.extras] = _LOG_CEILING
        end = self.extras.stop - self.predicts
        for signed, bound in (
            (slice(0, self.extras.start * self.observe_summary), SUMMARY_BOUND),
            (slice(end - self.observe_history * len(SUMMARY), end), SUMMARY_BOUND),
            (slice(end, self.extras.stop), PREDICTION_BOUND),
        ):
            low[signed], high[signed] = -bound, bound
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

    It unpacks as (item, buffer, room, fits, round), and has more attributes.

    Attributes:
        to_come: How many items follow the arriving one, if the length is announced.
        history: The summary of the items so far by name, if it is observed.
        over_prediction: The item's density over the predicted one, if one is given.
        summary: With `observe_summary`, its numbers by name. `item` and `buffer` are then empty.
    """

    to_come: int | None = None
    history: dict[str, float] | None = None
    over_prediction: float | None = None
    summary: dict[str, float] | None = None


def decode(observation: ArrayLike) -> Observed:
    """Name the numbers in one observation. `item` is None after the stream's end."""
    numbers = np.asarray(observation, dtype=np.float64)
    if numbers.ndim != 1 or len(numbers) < layout.OBSERVED_HEADER + 2:
        raise InputError(f"the observation has shape {numbers.shape}; give one row at a time")
    shape = Shape.of(numbers)
    extras = iter(numbers[shape.extras].tolist())
    decided = round(math.expm1(next(extras))) if shape.observe_round else None
    if shape.observe_summary:
        summary = dict(zip(demand.SUMMARY, numbers.tolist(), strict=False))
        decoded = Observed(None, (), math.expm1(summary["log_room"]), summary["fits"] > 0, decided)
        decoded.summary = summary
    else:
        named = Columns._make(column[0].tolist() for column in shape.columns(numbers[None]))
        item = (float(named.item_size), math.expm1(numbers[layout.OBSERVED_LOG_VALUE]))
        pairs, top = zip(named.slot_sizes, named.slot_values, strict=True), named.log_top_value
        buffer = tuple((size, relative * math.expm1(top)) for size, relative in pairs if size)
        room, fits = float(named.room), bool(named.fits)
        decoded = Observed(item if item[0] else None, buffer, room, fits, decided)
    if shape.announce:
        decoded.to_come = round(math.expm1(next(extras)))
    if shape.observe_history:
        decoded.history = dict(zip(SUMMARY, extras, strict=False))
    if shape.predicts:
        decoded.over_prediction = math.exp(next(extras))
    return decoded
