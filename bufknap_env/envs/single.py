"""The Gymnasium environment."""

from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from bufknap_env.compiled import layout
from bufknap_env.envs.engine import Engine, check_options
from bufknap_env.envs.settings import Arguments, Settings
from bufknap_env.envs.spectator import RENDER_METADATA, Spectator
from bufknap_env.problem.rules import Situation


class BufferKnapsackEnv(gymnasium.Env[np.ndarray, Any]):
    """Items arrive one by one; keep the right ones in a buffer R times the knapsack's size.

    Actions, by `action_mode`:
      - "subset": MultiBinary(1 + slots). Bit 0 accepts the item; bit 1 + j evicts slot j.
      - "sequential": Discrete(2 + slots). `Action.ACCEPT`, `Action.REJECT`, or
        `Action.evict(j)`, which evicts slot j and asks again.
      Non-removable problems have no evict actions. An illegal action rejects the item, evicts
      nothing and sets info["illegal"]; with `strict=True` it raises.

    Observation: float32, with sizes and values in units of the capacity. The top value is the
    largest among the item and the buffer.
      0 item size | 1 item value / top value | 2 log(1 + item value) | 3 log(1 + top value)
      4 free room | 5 whether the item fits | 6 + 2j slot j's size | 7 + 2j its value / top value
      Slots are sorted by size, then value; empty ones come last and hold zeros.
      `observe_round=True` appends log(1 + items decided), `announce=True` log(1 + items to
      come), and `observe_history=True` a summary of the items so far. `decode` names them all.

    Reward: ALG / OPT on the last step. With `reward="dense"`, each step pays the change in it.

    End: `terminated` once the last item is decided. That step's info has "alg" and "opt".
    """

    metadata = RENDER_METADATA

    def __init__(self, render_mode: str | None = None, **arguments: Unpack[Arguments]) -> None:
        self._engine = Engine(*Settings.resolve(arguments))
        self._spectator = Spectator(self._engine.board, render_mode)
        self._sequential = self._engine.settings.sequential
        self._ended = False
        self.render_mode = render_mode
        self.problem = self._engine.problem
        self.slots = self._engine.settings.slots
        self.action_space = self._engine.settings.action_space()
        self.observation_space = self._engine.settings.observation_space()

    @property
    def situation(self) -> Situation | None:
        """The pending decision in exact integers, or None after the stream's end."""
        return self._engine.board.situation(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode: the opponent's next, or `options["instance"]`."""
        instance = check_options(options, "instance").get("instance")
        observations = self._engine.reset([seed], [instance])
        super().reset(seed=None if seed is None else int(seed))
        self._spectator.forget([0])
        self._ended = False
        return observations[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._ended:
            raise ResetNeeded("the episode has ended; call reset() before the next step()")
        board = self._engine.board
        if self._sequential and type(action) in (int, np.int64) and 0 <= action < 2**63:
            board.choices[0] = action
        else:
            board.set_actions(action, one_row=True)
        if self.render_mode:
            self._spectator.before_step()
        observations = self._engine.step()
        info: dict[str, Any] = {"illegal": board.flags.item(layout.ILLEGAL)}
        self._ended = board.flags.item(layout.TERMINATED)
        if self._ended:
            info["alg"], info["opt"] = board.scores[:, 0].tolist()
        return observations[0], board.rewards.item(), self._ended, False, info

    def action_masks(self) -> np.ndarray:
        """Which actions of the sequential mode are legal. At least one always is."""
        return self._engine.board.action_masks()[0]

    def render(self) -> Any:
        return self._spectator.render(0)
