"""`max_episode_steps` for a batch: what Gymnasium's TimeLimit does to one environment."""

import numpy as np
from gymnasium.vector import AutoresetMode

from bufknap_env.basics.limits import whole_number
from bufknap_env.compiled import layout
from bufknap_env.envs.engine import Engine


class StepLimit:
    def __init__(self, engine: Engine, most: int, autoreset: AutoresetMode) -> None:
        self._engine, self._autoreset = engine, autoreset
        self._most = whole_number(most, "max_episode_steps", 1)
        self._steps = np.zeros(engine.board.count, dtype=np.int64)

    def forget(self, rows: list[int] | slice) -> None:
        self._steps[rows] = 0

    def after_step(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """End the episodes that are out of steps. Return the observations and who is truncated."""
        board = self._engine.board
        self._steps += board.flags[layout.ACTED]
        truncated = self._steps >= self._most
        self._steps[truncated | board.terminated] = 0
        cut = np.flatnonzero(truncated & ~board.terminated)
        if self._autoreset is not AutoresetMode.SAME_STEP:
            board.rows[cut, layout.STAGE] = layout.ENDED
        elif cut.size:
            board.final_observations[cut] = observations[cut]
            board.final_masks[cut] = board.masks[cut]
            nothing = [None] * board.count
            observations = self._engine.reset(nothing, nothing, cut.tolist())
        return observations, truncated


def step_limit(engine: Engine, most: int | None, autoreset: AutoresetMode) -> StepLimit | None:
    """None and -1 set no limit, as in `gymnasium.make`."""
    return None if most is None or most == -1 else StepLimit(engine, most, autoreset)
