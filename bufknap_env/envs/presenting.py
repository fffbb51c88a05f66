"""The options that suit an environment to a library: where the mask goes, and what `info` holds."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from bufknap_env.basics.errors import InputError
from bufknap_env.envs.settings import Settings, check_flags

_MOVES_PER_VERDICT = 1000
_TOLERATED_SHARE = 0.1


@dataclass(frozen=True)
class Presentation:
    settings: Settings
    mask_in_observation: bool = False
    constant_info: bool = False

    def __post_init__(self) -> None:
        check_flags(self)
        if self.mask_in_observation and not self.settings.sequential:
            raise InputError(
                'mask_in_observation needs action_mode="sequential"; set it, or leave it out'
            )

    def observation_space(self) -> spaces.Space[Any]:
        box = self.settings.observation_space()
        if not self.mask_in_observation:
            return box
        mask = spaces.Box(0, 1, (self.settings.choices,), np.int8)
        return spaces.Dict(observation=box, action_mask=mask)

    def observation(self, numbers: np.ndarray, mask: Any) -> Any:
        """One observation or many, in the form of the space."""
        if not self.mask_in_observation:
            return numbers
        return {"action_mask": mask.astype(np.int8), "observation": numbers}

    def info(
        self, mask: Any, illegal: bool | None = None, scores: Sequence[int] | None = None
    ) -> dict[str, Any]:
        """One environment's info. `illegal` is None after a reset, and `scores` before the end."""
        if self.constant_info:
            illegal, scores = bool(illegal), scores or (0, 0)
        info: dict[str, Any] = {} if illegal is None else {"illegal": illegal}
        if scores:
            info["alg"], info["opt"] = scores
        if mask is not None:
            info["action_mask"] = mask
        return info


class IllegalTally:
    """Warns once if a policy keeps making illegal moves, which cost reward and raise nothing."""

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
            # The text holds no count, so that Python shows it once for many environments.
            warnings.warn(
                f"over {_TOLERATED_SHARE:.0%} of the recent moves were illegal, and each of those "
                "only rejects the item; "
                + ("" if self._sequential else 'pass action_mode="sequential" and ')
                + 'let the learner use the mask: MaskablePPO does, others read info["action_mask"] '
                "or need mask_in_observation=True",
                stacklevel=3,
            )
        self._moves = self._illegal = 0
