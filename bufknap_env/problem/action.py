"""Names for the actions of the sequential mode."""

from typing import Final

from bufknap_env.basics.limits import whole_number
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT


class Action:
    """The sequential mode's actions, as plain integers: `env.step(Action.evict(2))`.

    Attributes:
        ACCEPT: Put the arriving item into the buffer.
        REJECT: Let the arriving item go.
    """

    ACCEPT: Final[int] = ACCEPT
    REJECT: Final[int] = REJECT

    @staticmethod
    def evict(slot: int) -> int:
        """The action that drops one item, after which the same arriving item is offered again.

        Args:
            slot: The item's place in the buffer, from 0.
        """
        return FIRST_EVICTION + whole_number(slot, "the slot")
