"""The Gymnasium environment."""

from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from bufknap_env.envs.core import Core, check_options
from bufknap_env.envs.settings import Arguments
from bufknap_env.envs.spectator import RENDER_METADATA
from bufknap_env.envs.state import State, actions_for
from bufknap_env.problem.rules import Answer, Situation


class BufferKnapsackEnv(Core, gymnasium.Env[Any, Any]):
    """Items arrive one by one; keep the right ones in a buffer R times the knapsack's size.

    Actions, by `action_mode`:

    - "subset": MultiBinary(1 + slots). Bit 0 accepts the item; bit 1 + j evicts slot j.
    - "sequential": Discrete(2 + slots). `Action.ACCEPT`, `Action.REJECT`, or `Action.evict(j)`,
      which evicts slot j and asks again.

    Non-removable problems have no evict actions. An illegal action rejects the item, evicts
    nothing and sets `info["illegal"]`; with `strict=True` it raises. In the sequential mode every
    info has "action_mask", which marks the legal actions as int8.

    Observation: float32, with sizes and values over the capacity. The top value is the
    largest among the item and the buffer.

    - 0 to 3: the item's size, its value / the top value, log(1 + its value), log(1 + top value)
    - 4 and 5: the free room, and whether the item fits
    - 6 + 2j and 7 + 2j: slot j's size, and its value / the top value

    Slots are sorted by size, then value; empty ones come last and hold zeros.
    `observe_round=True` appends log(1 + items decided), `announce=True` log(1 + items to come),
    `observe_history=True` a summary of the items so far, and `prediction_error` the item's log
    density over the prediction. `observe_summary=True` has figures without units in place of the
    item and the slots. `decode` names them all.

    Reward: ALG / OPT on the last step. With `reward="dense"`, each step pays the change in it.

    End: `terminated` once the last item is decided. That step's info has "alg" and "opt".

    Args:
        render_mode: "ansi" or "rgb_array".
        **arguments: The problem, the opponent and what is observed, as in `Arguments`.
    """

    metadata = RENDER_METADATA

    def __init__(self, render_mode: str | None = None, **arguments: Unpack[Arguments]) -> None:
        self._wire(BufferKnapsackEnv, arguments, render_mode)
        self._sequential, self._ended = self.settings.sequential, False
        self._presents_more = self._sequential or self.settings.constant_info
        self.action_space = self.settings.action_space()
        self.observation_space = self.settings.presented_space()

    @property
    def situation(self) -> Situation | None:
        """The pending decision in exact integers, or None after the stream's end."""
        return self.situations()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Fixes this episode and those that follow.
            options: With `{"instance": instance}`, that one is played in place of the opponent's
                next.
        """
        instance = check_options(options, "instance").get("instance")
        own = seed if seed is not None else self._seed_to_follow()
        observations = self._begin([own], [instance], [0])
        if own is not None and (seed is not None or self._np_random is None):
            super().reset(seed=int(own))
        self._followed, self._ended = self._np_random, False
        return self._presented(observations[0], {})

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._ended:
            raise ResetNeeded("the episode has ended; call reset() before the next step()")
        if self.render_mode:
            self._spectator.before_step()
        observation, reward, illegal, scores = self._engine.step_one(action)
        self._tally.add(1, illegal)
        info: dict[str, Any] = {"illegal": illegal}
        if scores:
            self._ended = True
            info["alg"], info["opt"] = scores
        if self._presents_more:
            observation, info = self._presented(observation, info)
        return observation, reward, self._ended, False, info

    def action_for(self, state: State, answer: Answer) -> Any:
        """The next action towards a buffer. It changes nothing.

        In the sequential mode an eviction comes first, and the answer for the state after that is
        one flag shorter.

        Args:
            state: The environment's `state`.
            answer: What to hold, as `keep` would return it.
        """
        action = actions_for(self._settings, state, [answer])[0]
        return int(action) if self._sequential else action

    def action_masks(self) -> np.ndarray:
        """Which actions of the sequential mode are legal. At least one always is."""
        return self._masks()[0]

    def render(self) -> Any:
        return self._render(0)

    def _presented(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        settings = self._settings
        if settings.constant_info:
            info = {"illegal": False, "alg": 0, "opt": 0} | info
        if self._sequential:
            info["action_mask"] = mask = self._engine.board.masks[0].copy()
            if settings.mask_in_observation:
                observation = settings.presented(observation, mask)
        return observation, info
