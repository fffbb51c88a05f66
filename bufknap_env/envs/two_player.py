"""The problem as a two-player PettingZoo game: one agent picks the items, the other keeps them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from bufknap_env.analysis.auditing.survey import grid_items
from bufknap_env.basics.errors import missing_extra
from bufknap_env.basics.limits import whole_number
from bufknap_env.compiled.episodes import ACT
from bufknap_env.envs.board import Board
from bufknap_env.envs.settings import Settings
from bufknap_env.envs.spectator import RENDER_METADATA, Spectator
from bufknap_env.opponents import Adversary
from bufknap_env.playing.game import Game
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Buffer, Situation, flags_for
from bufknap_env.problem.variant import Problem

try:
    from pettingzoo import AECEnv
except ImportError:
    raise missing_extra("pettingzoo") from None

KEEPER, ADVERSARY = "keeper_0", "adversary_0"
_STOP = 0


class _Relay(Adversary):
    """Sends what the adversary's agent has just chosen."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.item: Item | None = None

    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> Item | None:
        return self.item


class TwoPlayerEnv(AECEnv):
    """The problem as a PettingZoo game, in which the adversary is an agent too.

    The adversary moves first, and the game is zero-sum: the keeper gets ALG/OPT at the end.

    - keeper_0 has the sequential mode's actions and observation.
    - adversary_0 ends the stream with 0, and sends `items[i]` with 1 + i. It sees the keeper's
      observation with no item, then how often it has sent each item as a share of `max_items`.

    Each observation is a dict of "observation" and "action_mask".

    Args:
        problem: R and the variant.
        grid: The capacity. The adversary's sizes are whole numbers up to it.
        min_size: The smallest of those sizes.
        values: The values that it may give each size, in a general problem.
        max_items: The stream ends after so many items.
        render_mode: "ansi" or "rgb_array".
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
        self._board = Board(settings, 1)  # which shows the keeper its situation
        self._spectator = Spectator(self._board, render_mode)
        self._sent: list[int] = []
        self._relay = _Relay(grid)
        self._game: Game | None = None
        self._answer: list[bool] = []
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
        """Begin a game.

        Args:
            seed: It changes nothing, as the game has no chance.
            options: They are ignored too.
        """
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        self._sent, self._game = [], None
        self._await_item(())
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
            self._send(self.items[choice - 1])
        else:
            self._send(None)

    def render(self) -> Any:
        return self._spectator.render(0, self.render_mode)

    def close(self) -> None:
        """There is nothing to release."""

    def _send(self, item: Item | None) -> None:
        """The game gets the keeper's last answer only now, as it then wants the next item."""
        self._relay.item = item
        if self._game is None:
            self._game = Game(self.problem, self._relay)
        else:
            self._game.move(self._answer)
        if self._game.situation:
            self._board.put(0, self._game.situation, len(self._sent) - 1)
            self.agent_selection = KEEPER
        else:
            self._end(self._game.result())

    def _keep(self, action: Any) -> None:
        board = self._board
        board.set_actions(action, one_row=True)
        self._spectator.before_step()
        settled, illegal, _ = board.run(board.new_observations(), ACT)
        self.infos[KEEPER] = {"illegal": illegal > 0}
        if settled:
            assert self._game and self._game.situation
            self._answer = flags_for(self._game.situation.candidates, board.buffer(0))
            self._await_item(board.buffer(0))
            if len(self._sent) == self.max_items:
                self._send(None)

    def _await_item(self, buffer: Buffer) -> None:
        self._board.put(0, Situation(self.problem, self._grid, buffer, Item(0, 0)), len(self._sent))
        self.agent_selection = ADVERSARY

    def _end(self, episode: Episode) -> None:
        self._board.set_opt(0, episode.opt)
        self._board.end(np.array([0]))
        self.rewards = {KEEPER: episode.reward, ADVERSARY: -episode.reward}
        self.terminations = dict.fromkeys(self.agents, True)
        scores = {"alg": episode.alg, "opt": episode.opt}
        self.infos = {agent: info | scores for agent, info in self.infos.items()}
        self._accumulate_rewards()
