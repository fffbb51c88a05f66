"""A board and its opponent: the one implementation behind every environment."""

import secrets
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.compiled.episodes import ACT, OBSERVE, RESUME
from bufknap_env.envs.board import Board
from bufknap_env.envs.feeding import Feeder
from bufknap_env.envs.referee import Amend, Referee
from bufknap_env.envs.settings import Settings
from bufknap_env.envs.state import State
from bufknap_env.opponents import Opponent
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.rules import check_trusted_opt


class Restarts(NamedTuple):
    """The numbers of the rows that ended and began again in a step, and what those last showed."""

    rows: np.ndarray
    observations: np.ndarray
    masks: np.ndarray


class Step(NamedTuple):
    """What a step did, in new arrays. A row that had no episode under way has not `acted`."""

    observations: np.ndarray
    masks: np.ndarray | None  # in the sequential mode
    rewards: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    illegal: np.ndarray
    acted: np.ndarray
    illegal_count: int
    scores: np.ndarray | None  # ALG and OPT of the terminated rows, if there are any
    restarts: Restarts | None


class Engine:
    """Plays `count` episodes side by side.

    `most_steps` truncates an episode, as Gymnasium's TimeLimit does. `amend` has the last word on
    each move. `told_lengths`, a table of rows by rounds, is announced in place of the true lengths.
    """

    def __init__(
        self,
        settings: Settings,
        opponent: Opponent,
        count: int = 1,
        autoreset: AutoresetMode = AutoresetMode.DISABLED,
        threads: int = 1,
        most_steps: int | None = None,
        amend: Amend | None = None,
        told_lengths: np.ndarray | None = None,
    ) -> None:
        self.settings = settings
        self.board = Board(settings, count, opponent.traits().window, autoreset, threads)
        self.feeder = Feeder(self.board, opponent)
        self._referee = amend and Referee(amend)
        self._told_lengths = told_lengths
        no_limit = most_steps is None or most_steps == -1  # as in `gymnasium.make`
        self._most_steps = None if no_limit else whole_number(most_steps, "max_episode_steps", 1)
        self._steps = np.zeros(self.board.count, dtype=np.int64)
        self._same_step = autoreset is AutoresetMode.SAME_STEP
        self._sequential, self._has_extras = settings.sequential, settings.shape.tagged
        self._seeded = self._ready = False
        self._state: State | None = None
        self._final_state: State | None = None
        self._restarted: np.ndarray | None = None

    @property
    def state(self) -> State:
        """The same object until the next step or reset."""
        if self._state is None:
            self._state = self.board.state()
        return self._state

    @property
    def final_state(self) -> State:
        if self._restarted is None:
            return self.state
        if self._final_state is None:
            self._final_state = self.board.state(restarted=self._restarted)
        return self._final_state

    def reset(
        self,
        seeds: Sequence[int | None],
        instances: Sequence[Instance | None],
        rows: Iterable[int] | None = None,
    ) -> np.ndarray:
        """Begin a new episode in `rows` (default: all), and return every row's observation."""
        board = self.board
        chosen = list(range(board.count) if rows is None else rows)
        if len(chosen) < board.count and not self._ready:
            raise ResetNeeded("reset every environment before you reset some of them")
        checked = [None if seed is None else episode_seed(seed) for seed in seeds]
        for instance in instances:
            if instance is not None:
                self.feeder.check_given(instance)
        if not self._seeded:
            checked = [fresh_seed() if seed is None else seed for seed in checked]
        self._ready, self._state, self._restarted = False, None, None
        for index in chosen:
            board.restart(index, checked[index])
            if (given := instances[index]) is not None:
                self.feeder.give(index, given)
        if self._most_steps:
            self._steps[chosen] = 0
        observations = board.new_observations()
        self._serve(observations, *board.run(observations, OBSERVE))
        self._add_extras(observations, stepped=False)
        self._seeded = True
        return observations

    def step(self, actions: Any) -> Step:
        """Play an action in each row. If one is refused, no row moves."""
        board = self.board
        board.set_actions(actions)
        observations, illegal_count, ended_count = self._advance()
        terminated, truncated, illegal, acted = board.flags()
        rewards = board.rewards.copy()
        scores = np.where(terminated, board.scores, 0) if ended_count else None
        restarts = None
        if self._same_step and ended_count:
            restarts = self._restarts(terminated)
            self._restarted, self._final_state = terminated.copy(), None
        if self._most_steps:
            self._steps += acted
            truncated = self._steps >= self._most_steps
            self._steps[truncated | terminated] = 0
            cut = np.flatnonzero(truncated & ~terminated)
            if cut.size and self._same_step:
                observations = self._restart_early(cut, observations, terminated)
                restarts = self._restarts(terminated | truncated)
            else:
                board.end(cut)
        masks = board.masks.copy() if self._sequential else None
        played = observations, masks, rewards, terminated, truncated
        # Twice as fast as calling `Step`, which counts in a small batch.
        return tuple.__new__(Step, (*played, illegal, acted, illegal_count, scores, restarts))

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool, list[int] | None]:
        """`step` for an engine of one row, in plain numbers, which take half the time.

        Return the observation, the reward, whether the move was illegal, and any ALG and OPT.
        """
        board = self.board
        board.set_actions(action, True)
        observations, illegal_count, ended_count = self._advance()
        scores = board.scores[:, 0].tolist() if ended_count else None
        return observations[0], board.rewards.item(), illegal_count > 0, scores

    def _advance(self) -> tuple[np.ndarray, int, int]:
        """Play the board's actions. Return the observations, and how many erred and ended."""
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        board = self.board
        if self._referee:
            self._referee.review(board)
        observations = board.new_observations()
        waiting, illegal, ended = board.run(observations, ACT)
        self._state = self._restarted = None
        if waiting:
            illegal, ended = self._serve(observations, waiting, illegal, ended)
        if self._has_extras:
            self._add_extras(observations, stepped=True)
        if ended and self.feeder.trusts_an_opt:
            terminated = board.flags()[0]
            for alg, opt in board.scores[:, terminated].T.tolist():
                check_trusted_opt(self.settings.problem, alg, opt)
        return observations, illegal, ended

    def _serve(
        self, observations: np.ndarray, waiting: int, illegal: int, ended: int
    ) -> tuple[int, int]:
        """Go on until no row waits. If an opponent raises in here, only a reset can follow."""
        self._ready = False
        while waiting:
            self.feeder.serve()
            waiting, illegal, ended = self.board.run(observations, RESUME)
        self._ready = True
        return illegal, ended

    def _add_extras(self, observations: np.ndarray, stepped: bool) -> None:
        self.feeder.predict_drawn_streams()
        if self._told_lengths is not None:
            self.board.tell_lengths(self._told_lengths)
        self.board.add_extras(observations, stepped)

    def _restarts(self, ended: np.ndarray) -> Restarts:
        board, rows = self.board, ended.nonzero()[0]
        return Restarts(
            rows, board.final_observations.take(rows, 0), board.final_masks.take(rows, 0)
        )

    def _restart_early(
        self, cut: np.ndarray, observations: np.ndarray, terminated: np.ndarray
    ) -> np.ndarray:
        """Do for truncated rows what the kernel has done for the terminated ones."""
        board = self.board
        board.final_observations[cut], board.final_masks[cut] = observations[cut], board.masks[cut]
        board.end(cut)
        final_state, nothing = board.state(restarted=terminated), [None] * board.count
        observations = self.reset(nothing, nothing, cut.tolist())
        self._restarted, self._final_state = terminated, final_state
        return observations


def fresh_seed(rng: np.random.Generator | None = None) -> int:
    return int(rng.integers(2**62)) if rng else secrets.randbits(62)
