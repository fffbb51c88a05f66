"""Noticing a learner that keeps making illegal moves, which cost reward and raise nothing."""

import warnings

_MOVES_PER_VERDICT = 1000
_TOLERATED_SHARE = 0.1


class IllegalTally:
    """Warns once."""

    def __init__(self, sequential: bool) -> None:
        self._sequential = sequential
        self._moves = self._illegal = 0
        self._warned = False

    def add(self, moves: int, illegal: int) -> None:
        self._moves += moves
        self._illegal += illegal
        if self._moves < _MOVES_PER_VERDICT:
            return
        if self._illegal > _TOLERATED_SHARE * self._moves and not self._warned:
            self._warned = True
            mode = "" if self._sequential else 'pass action_mode="sequential" and '
            # The text holds no count, so that Python shows it once for many environments.
            warnings.warn(
                f"over {_TOLERATED_SHARE:.0%} of the recent moves were illegal, and each of those "
                f"only rejects the item; {mode}let the learner use the mask: MaskablePPO does, "
                'others read info["action_mask"] or need mask_in_observation=True. With the '
                "wrapper CandidateActions no move is illegal",
                stacklevel=3,
            )
        self._moves = self._illegal = 0
