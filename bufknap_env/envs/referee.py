"""Amending moves before they are played, so that a policy learns what they really lead to."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.envs.board import Board
from bufknap_env.problem.rules import Situation, flags_for, total_size

Amend = Callable[[Situation, Sequence[bool]], Sequence[bool]]


class Referee:
    """Evictions stay provisional until the item is settled. Then `amend` has the last word."""

    def __init__(self, amend: Amend) -> None:
        self._amend = amend
        self._before_evictions: dict[int, Situation] = {}

    def review(self, board: Board) -> None:
        """Replace each of the board's actions that `amend` does not allow."""
        rows = np.flatnonzero(board.deciding())
        actions = (board.choices if board.by_choice else board.bits)[rows]
        if ((actions < 0) | (actions >= max(2, board.by_choice * board.settings.choices))).any():
            return  # the board refuses the whole step
        for index, now, action in zip(
            rows.tolist(), board.situations(rows), actions.tolist(), strict=True
        ):
            if not board.decided(index):  # a reset may have come between two evictions
                self._before_evictions.pop(index, None)
            if now is None:
                continue
            if board.by_choice and 0 <= action - FIRST_EVICTION < len(now.buffer):
                self._before_evictions.setdefault(index, now)
            else:
                self._settle(board, index, now, _proposal(now, action))

    def _settle(self, board: Board, index: int, now: Situation, proposal: list[bool]) -> None:
        situation = self._before_evictions.pop(index, now)
        if situation is not now:
            proposal = [*flags_for(situation.buffer, compress(now.buffer, proposal)), proposal[-1]]
        allowed = list(self._amend(situation, proposal))
        if allowed != proposal:
            board.set_buffer(index, list(compress(situation.buffer, allowed)))
            board.choices[index] = ACCEPT if allowed[-1] else REJECT
            board.bits[index, 0], board.bits[index, 1:] = allowed[-1], 0


def _proposal(situation: Situation, action: int | list[int]) -> list[bool]:
    """What a choice or a row of bits would keep. An illegal one rejects the item."""
    keep = [True] * len(situation.buffer)
    if isinstance(action, int):
        return [*keep, action == ACCEPT and situation.fits]
    if situation.problem.removable:
        keep = [not evicted for evicted in action[1 : 1 + len(keep)]]
    keep.append(bool(action[0]))
    if total_size(compress(situation.candidates, keep)) > situation.limit:
        return _proposal(situation, REJECT)
    return keep
