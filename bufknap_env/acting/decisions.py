"""The view of a board that an actor gets: the rows that have a choice to make."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.board import Board
from bufknap_env.envs.state import Move, State


class Decisions:
    """`rows` numbers the environments. `masks` is None in the subset mode."""

    def __init__(
        self, board: Board, rows: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> None:
        self.board, self._all_observations = board, observations
        self.settings = board.settings
        self.rows = rows
        self.masks = masks

    @property
    def observations(self) -> np.ndarray:
        return self._all_observations[self.rows]

    def state(self) -> State:
        return self.board.state(self.rows)

    def history(self) -> np.ndarray:
        """Records as in `compiled.history`. They are empty unless the history is observed."""
        return self.board.records[self.rows]


Actor = Callable[[Decisions], np.ndarray | Move]


def choose(
    actor: Actor, board: Board, observations: np.ndarray, always: bool = False
) -> tuple[Any, int]:
    """An action for every row, and how many of the rows wait for one.

    A row with one legal action takes it, and the actor is not asked, unless `always`.
    """
    deciding = board.deciding()
    count = int(np.count_nonzero(deciding))
    if board.settings.sequential:
        masks = board.action_masks()
        actions = np.where(masks[:, ACCEPT], ACCEPT, REJECT)
        if not always:
            # Slots fill from the front, so the first three actions show whether there is a choice.
            deciding &= masks[:, : FIRST_EVICTION + 1].sum(axis=1) > 1
    else:
        masks, actions = None, np.zeros_like(board.bits)
    rows = np.flatnonzero(deciding)
    if not rows.size:
        return actions, count
    chosen = actor(Decisions(board, rows, observations, None if masks is None else masks[rows]))
    if isinstance(chosen, Move):  # which only an actor that is always asked may give
        bits = np.zeros((board.count, chosen.bits.shape[1]), np.int8)
        bits[rows] = chosen.bits
        return Move(bits), count
    actions[rows] = chosen
    return actions, count
