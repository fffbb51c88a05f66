"""What an environment shows of its episodes, exactly, and how an answer becomes an action."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.settings import Settings
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.rules import Answer, read_flags


class State(NamedTuple):
    """The exact state of an environment's episodes, as read-only arrays with an entry per row.

    One environment has one row. Sizes and values are integer steps, as in `Situation`.

    Attributes:
        capacity: The knapsack's capacity.
        limit: The total size that the buffer holds.
        room: The size that is still free in the buffer.
        item_size: The arriving item's size, or 0 after the stream's end.
        item_value: Its value.
        held: How many items the buffer holds.
        round: How many items have been decided.
        to_come: How many items follow the arriving one, or -1 unless the length is announced.
        episode: How many episodes the row has begun, this one included.
        sizes: The buffer's sizes, rows by slots. It is as wide as the fullest row, and empty slots
            hold 0.
        values: The buffer's values, in the same way.
        begun: Whether the episode has just begun, so that no step has been taken in it.
        ended: Whether the episode is over.
        elapsed: The share of the period that had passed when the item came, or NaN with no clock.
        size_unit: What one step of size is worth in the data's own units, as a float.
        value_unit: The same for one step of value.
    """

    capacity: np.ndarray
    limit: np.ndarray
    room: np.ndarray
    item_size: np.ndarray
    item_value: np.ndarray
    held: np.ndarray
    round: np.ndarray
    to_come: np.ndarray
    episode: np.ndarray
    sizes: np.ndarray
    values: np.ndarray
    begun: np.ndarray
    ended: np.ndarray
    elapsed: np.ndarray
    size_unit: np.ndarray
    value_unit: np.ndarray

    def of_rows(self, rows: Sequence[int] | np.ndarray) -> "State":
        """The state of some of the rows.

        Args:
            rows: Their numbers.
        """
        return State._make(field[rows] for field in self)


class Hindsight(NamedTuple):
    """What only the environment knows, with an entry per row.

    It is for rewards, and never for observations: a policy that sees it is not online.

    Attributes:
        known: False for a row that plays an adversary, which has no items to come and no OPT yet.
        to_come: How many items follow the arriving one.
        sizes: Their sizes in order of arrival, rows by items, and 0 after a row's last.
        values: Their values, in the same way.
        opt: The episode's OPT.
        free_value: The value of its items of size 0, which counts in both ALG and OPT.
    """

    known: np.ndarray
    to_come: np.ndarray
    sizes: np.ndarray
    values: np.ndarray
    opt: np.ndarray
    free_value: np.ndarray


class Briefing(NamedTuple):
    """What a policy is given when a row's episode begins, as `play` would give it.

    Attributes:
        seed: The row's seed.
        episode: How many episodes came before this one since that seed was set.
        length: The number of items, if it is announced.
        prediction: The predicted critical density in the data's units, if one is given.
        given: The instance that was passed to `reset`, unless the opponent dealt the episode.
    """

    seed: int
    episode: int
    length: int | None
    prediction: float | None
    given: Instance | None


class Move(NamedTuple):
    """An action that settles the item in one step, in either action mode.

    Attributes:
        bits: For each row the subset mode's action, as int8. Zeros at its end may be left out.
    """

    bits: np.ndarray


def actions_for(settings: Settings, state: State, answers: Sequence[Answer]) -> np.ndarray:
    """Each row's next action towards the buffer that its answer to `keep` describes."""
    if len(answers) != len(state.held):
        raise InputError(f"there are {len(answers)} answers; give {len(state.held)}, one per row")
    choices = np.empty(len(answers), dtype=np.int64)
    bits = np.zeros((len(answers), 0 if settings.sequential else 1 + settings.evictions), np.int8)
    for row, (held, answer) in enumerate(zip(state.held.tolist(), answers, strict=True)):
        accept, evicted = read_flags(held, answer)
        if evicted and not settings.problem.removable:
            raise IllegalMove(
                f"the move evicts slot {evicted[0]}, but the problem is non-removable; "
                "keep every buffered item"
            )
        if not settings.sequential:
            bits[row, 0] = accept
            bits[row, [1 + slot for slot in evicted]] = 1
        elif evicted:  # from the back, which leaves the earlier slots' numbers as they were
            choices[row] = FIRST_EVICTION + evicted[-1]
        else:
            choices[row] = ACCEPT if accept else REJECT
    return choices if settings.sequential else bits
