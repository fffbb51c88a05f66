"""The base of our policies that count an episode's items. It notices a missing call."""

import warnings

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_LENGTH, whole_number
from bufknap_env.problem.rules import Situation, checked

_ADVICE = (
    "call reset(rng) and announce(length) before each episode, or let play or LiveBuffer do so"
)


class Counting:
    """`seen` counts the items that `count` was given. `length` is None unless it was announced."""

    deterministic = True
    needs_length = True  # where nothing can be evicted

    def __init__(self) -> None:
        self.reset()
        self._fault = "was not reset"

    def reset(self, rng: object = None) -> None:
        self.seen, self._held, self._fault = 0, False, ""
        self.length: int | None = None
        self.prediction: float | None = None

    def announce(self, length: int) -> None:
        self.length = whole_number(length, "the announced length", 0, MAX_LENGTH)

    def revise_length(self, length: int) -> None:
        self.length = length

    def count(self, situation: Situation) -> Situation:
        """Note an item, and return the situation, checked."""
        situation, fault = checked(situation), self._fault
        if self._held and not situation.buffer:
            raise InputError(f"the policy was not reset after its last episode; {_ADVICE}")
        if self.seen == self.length:
            fault = f"was told of {self.length:,} items, and got more"
        elif not (self.seen or fault) and self._misses_length(situation):
            fault = "was not told the length"
        if fault:
            warnings.warn(f"the policy {fault}, and plays worse for that; {_ADVICE}", stacklevel=3)
        # A policy that may evict can empty the buffer by itself.
        self._held = bool(situation.buffer) and not situation.problem.removable
        self.seen, self._fault = self.seen + 1, ""
        return situation

    def _misses_length(self, situation: Situation) -> bool:
        excused = situation.length_withheld or situation.problem.removable
        return self.needs_length and not (self.length or excused)
