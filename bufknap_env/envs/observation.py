"""Where things are in an observation."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.compiled import demand, layout
from bufknap_env.compiled.extras import PREDICTION_BOUND
from bufknap_env.compiled.history import SUMMARY, SUMMARY_BOUND

_LOG_CEILING = math.ceil(math.log1p(MAX_VALUE))
# What each flag of a Shape adds to the tag, in 32nds.
_TAG_BITS = {
    "observe_round": 4,
    "announce": 8,
    "observe_history": 16,
    "predicts": 1,
    "observe_summary": 2,
}


def laid_out(widths: Mapping[str, int]) -> dict[str, slice]:
    """The places of parts that follow each other. One of width 0 is left out."""
    ends = zip(widths.items(), accumulate(map(int, widths.values())), strict=True)
    return {name: slice(end - width, end) for (name, width), end in ends if width}


class Columns(NamedTuple):
    """Many observations by name, as views: one row each. Values are over the top value."""

    item_size: np.ndarray
    item_value: np.ndarray
    log_item_value: np.ndarray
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
        flags = {name: bool(code & bit) for name, bit in _TAG_BITS.items()}
        parts = cls(0, **flags) if code else cls(0, observe_round=odd)
        slots, unexplained = divmod(len(observation) - parts.width, 2)
        if unexplained or (slots != 0 if parts.observe_summary else slots < 1):
            raise InputError(
                f"{len(observation)} numbers that end in {observation[-1]} are not a bufknap "
                "observation; give one as the environment made it, without wrappers"
            )
        return parts._replace(slots=slots)

    @property
    def tagged(self) -> bool:
        return self.announce or self.observe_history or self.predicts or self.observe_summary

    @property
    def tag(self) -> float:
        return -sum(bit for name, bit in _TAG_BITS.items() if getattr(self, name)) / 32

    @property
    def extras(self) -> slice:
        """The round, the items to come, the history and the prediction, in that order."""
        first = layout.OBSERVED_HEADER + 2 * self.slots
        first = len(demand.SUMMARY) if self.observe_summary else first
        count = self.observe_round + self.announce + self.observe_history * len(SUMMARY)
        return slice(first, first + count + self.predicts)

    @property
    def parts(self) -> dict[str, slice]:
        widths = {"item": layout.OBSERVED_ROOM, "room": 1, "fits": 1, "slots": 2 * self.slots}
        if self.observe_summary:
            widths = {"summary": len(demand.SUMMARY)}
        widths["round"], widths["to_come"] = self.observe_round, self.announce
        widths["history"] = self.observe_history * len(SUMMARY)
        widths["prediction"], widths["tag"] = self.predicts, self.tagged
        return laid_out(widths)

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
            log_item_value=observations[:, layout.OBSERVED_LOG_VALUE],
            log_top_value=observations[:, layout.OBSERVED_LOG_TOP_VALUE],
            room=observations[:, layout.OBSERVED_ROOM],
            fits=observations[:, layout.OBSERVED_FITS],
            slot_sizes=slots[:, 0::2],
            slot_values=slots[:, 1::2],
            extras=observations[:, self.extras],
        )
