"""The view of a board that code outside `envs` gets: the rows that have a choice to make."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.board import Board

NOT_ANNOUNCED = -1


class Exact(NamedTuple):
    """Situations in integers, one row each. `sizes` and `values` count up to `held`."""

    capacity: np.ndarray
    limit: np.ndarray
    item_size: np.ndarray
    item_value: np.ndarray
    held: np.ndarray
    to_come: np.ndarray  # or NOT_ANNOUNCED
    sizes: np.ndarray
    values: np.ndarray
    history: np.ndarray  # records as in `compiled.history`; empty unless the history is observed


class Decisions:
    """`rows` numbers the environments. `masks` is None in the subset mode."""

    def __init__(
        self, board: Board, rows: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> None:
        self._board, self._all_observations = board, observations
        self.settings = board.settings
        self.rows = rows
        self.masks = masks

    @property
    def observations(self) -> np.ndarray:
        return self._all_observations[self.rows]

    def exact(self) -> Exact:
        board, rows = self._board, self.rows
        header = board.rows[rows, : layout.HEADER].T.copy()
        most = int(header[layout.HELD].max())
        to_come = np.maximum(0, header[layout.LENGTH] - header[layout.ROUND] - 1)
        return Exact(
            capacity=header[layout.CAPACITY],
            limit=header[layout.LIMIT],
            item_size=header[layout.ITEM_SIZE],
            item_value=header[layout.ITEM_VALUE],
            held=header[layout.HELD],
            to_come=to_come
            if self.settings.told.announce
            else np.full_like(to_come, NOT_ANNOUNCED),
            sizes=np.ascontiguousarray(board.sizes[rows, :most]),
            values=np.ascontiguousarray(board.values[rows, :most]),
            history=board.records[rows],
        )


Actor = Callable[[Decisions], np.ndarray]


def act(actor: Actor, board: Board, observations: np.ndarray, always: bool = False) -> int:
    """Set the actions of the rows that wait for one, and return how many there are.

    A row with one legal action takes it, and the actor is not asked, unless `always`.
    """
    waiting = board.rows[:, layout.STAGE] == layout.READY
    count = int(np.count_nonzero(waiting))
    if count and not board.settings.sequential:
        rows = np.flatnonzero(waiting)
        board.bits[rows] = actor(Decisions(board, rows, observations, None))
    elif count:
        masks = board.action_masks()
        board.choices[:] = np.where(masks[:, ACCEPT], ACCEPT, REJECT)
        # Slots fill from the front, so the first three actions show whether there is a choice.
        rows = np.flatnonzero(waiting & (always | (masks[:, : FIRST_EVICTION + 1].sum(axis=1) > 1)))
        if rows.size:
            board.choices[rows] = actor(Decisions(board, rows, observations, masks[rows]))
    return count
