"""The problem as a two-player PettingZoo game: one agent picks the items, the other keeps them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from bufknap_env.analysis.auditing.survey import grid_items
from bufknap_env.basics.errors import missing_extra
from bufknap_env.basics.limits import whole_number
from bufknap_env.compiled import layout
from bufknap_env.envs.board import Board
from bufknap_env.envs.settings import Settings
from bufknap_env.envs.spectator import RENDER_METADATA, Spectator
from bufknap_env.offline import optimum
from bufknap_env.problem.rules import packed_value
from bufknap_env.problem.variant import Problem

try:
    from pettingzoo import AECEnv
except ImportError:
    raise missing_extra("pettingzoo") from None

KEEPER, ADVERSARY = "keeper_0", "adversary_0"
_STOP = 0


class TwoPlayerEnv(AECEnv):
    """The problem as a PettingZoo game, in which the adversary is an agent too.

    The adversary moves first, and the game is zero-sum: the keeper gets ALG/OPT at the end.

    - keeper_0 has the sequential mode's actions and observation.
    - adversary_0 ends the stream with 0, and sends `items[i]` with 1 + i. It sees the keeper's
      observation with no item, then how often it has sent each item as a share of `max_items`.

    Each observation is a dict of "observation" and "action_mask".
    """

    metadata = {**RENDER_METADATA, "name": "bufknap_v0", "is_parallelizable": False}  # noqa: RUF012

    def __init__(
        self,
        problem: Problem,
        *,
        grid: int = 20,
        min_size: int = 2,
        values: Sequence[int] | None = None,
        max_items: int = 10,
        render_mode: str | None = None,
    ) -> None:
        super().__init__()
        self.problem = problem
        self.items = tuple(grid_items(problem, grid, min_size, values))
        self.max_items = whole_number(max_items, "max_items", 1)
        self.render_mode = render_mode
        self.possible_agents = [ADVERSARY, KEEPER]
        self.agents: list[str] = []
        slots = min(self.max_items, problem.buffer_limit(grid) // min_size)
        settings = Settings(problem, slots, "sequential")
        self._grid = grid
        self._board = Board(settings, 1, window=1)
        self._spectator = Spectator(self._board, render_mode)
        self._sent: list[int] = []
        observations = settings.observation_space()
        high = np.append(observations.high, np.ones(len(self.items), dtype=np.float32))
        boxes = {KEEPER: observations, ADVERSARY: spaces.Box(np.zeros_like(high), high)}
        counts = {KEEPER: settings.choices, ADVERSARY: 1 + len(self.items)}
        self.action_spaces = {agent: spaces.Discrete(count) for agent, count in counts.items()}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=boxes[agent], action_mask=spaces.Box(0, 1, (count,), np.int8)
            )
            for agent, count in counts.items()
        }

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """The game has no chance, so the seed and options change nothing."""
        self.agents = list(self.possible_agents)
        self.agent_selection = ADVERSARY
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        self._sent = []
        self._board.clear(0)
        self._board.set_capacity(0, self._grid)
        self._spectator.forget([0])

    def observe(self, agent: str) -> dict[str, np.ndarray]:
        observations = self._board.observe()[0]
        if agent == KEEPER:
            return {
                "observation": observations,
                "action_mask": self._board.masks[0].copy(),
            }
        counts = np.bincount(self._sent, minlength=len(self.items)) / self.max_items
        mask = np.ones(1 + len(self.items), dtype=np.int8)
        return {
            "observation": np.append(observations, counts).astype(np.float32),
            "action_mask": mask,
        }

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("no game is in progress; call reset() before step()")
        if self.terminations[self.agent_selection]:
            self._was_dead_step(action)
        elif self.agent_selection == KEEPER:
            self._keep(action)
        elif choice := whole_number(action, "the adversary's action", _STOP, len(self.items)):
            self._sent.append(choice - 1)
            self._board.send(0, self.items[choice - 1], layout.NEXT_ITEM)
            self._run(acting=False)
            self.agent_selection = KEEPER
        else:
            self._end()

    def render(self) -> Any:
        return self._spectator.render(0)

    def close(self) -> None:
        """There is nothing to release."""

    def _keep(self, action: Any) -> None:
        board = self._board
        board.set_actions(action, one_row=True)
        self._spectator.before_step()
        self._run(acting=True)
        self.infos[KEEPER] = {"illegal": bool(board.flags[layout.ILLEGAL, 0])}
        if board.rows[0, layout.STAGE] == layout.WANTS_ITEMS:
            board.rows[0, [layout.ITEM_SIZE, layout.ITEM_VALUE]] = 0
            self.agent_selection = ADVERSARY
            if len(self._sent) == self.max_items:
                self._end()

    def _end(self) -> None:
        board = self._board
        alg = packed_value(self.problem, self._grid, board.buffer(0))
        opt = optimum([self.items[index] for index in self._sent], self._grid).value
        board.rows[0, [layout.PACKED, layout.OPT]] = alg, opt
        board.send(0, None, layout.NEXT_ITEM)
        self._run(acting=False)
        reward = float(board.rewards[0])
        self.rewards = {KEEPER: reward, ADVERSARY: -reward}
        self.terminations = dict.fromkeys(self.agents, True)
        self.infos = {agent: {**info, "alg": alg, "opt": opt} for agent, info in self.infos.items()}
        self._accumulate_rewards()

    def _run(self, acting: bool) -> None:
        self._board.run(np.empty_like(self._board.final_observations), acting)
