"""A board and its opponent: the one implementation behind every environment."""

import secrets
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.compiled import draws
from bufknap_env.compiled import layout as at
from bufknap_env.envs.board import Board
from bufknap_env.envs.interface import Interface
from bufknap_env.offline import optimum
from bufknap_env.opponents import Adversary, Mixture, Opponent, RandomStream, Replay
from bufknap_env.opponents.base import most_that_fit
from bufknap_env.opponents.dealing import Duel, checked_deal
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.playing.game import check_trusted_opt
from bufknap_env.problem.instance import Instance, check_proportional, item_table
from bufknap_env.problem.rules import packed_value, total_size
from bufknap_env.problem.tasks import nearest_task
from bufknap_env.problem.variant import Problem

# A long instance reaches its row in pieces, so that a batch does not hold a copy per row.
_REPLAY_WINDOW = 128


class Engine:
    """Random streams run compiled. Rows that play anything else are fed from here."""

    def __init__(
        self,
        count: int,
        autoreset: int,
        threads: int = 1,
        /,
        *,
        R: Any = 1.5,
        removable: bool = True,
        proportional: bool = False,
        augmented: bool = False,
        opponent: OpponentLike | None = None,
        slots: int | None = None,
        **interface: Any,
    ) -> None:
        self.problem = problem = Problem(R, removable, proportional, augmented)
        chosen = nearest_task(problem) if opponent is None else opponent
        self.opponent = make_opponent(chosen, problem)
        if slots is None:
            slots = max(1, self.opponent.most_held(problem))
        self.interface = Interface.from_keywords(problem, slots, interface)
        mixture = self.opponent if type(self.opponent) is Mixture else Mixture([self.opponent])
        window = max(_window(part) for part in mixture.parts)
        self.board = Board(self.interface, count, window, autoreset, threads)
        self.board.parts = np.array([self._compiled(part) for part in mixture.parts])
        self.board.thresholds = mixture.thresholds
        self._sources: list[Instance | Duel | None] = [None] * self.board.count
        self.resets = [0] * self.board.count
        self._ready = False
        self._trusting = False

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
                self._check_given(instance)
        self._ready = False
        for index in chosen:
            seed = checked[index]
            if seed is not None or not self.resets[index]:
                board.rows[index, at.SEED] = self._fresh_seed(index) if seed is None else seed
                board.rows[index, at.EPISODE] = -1
            self.resets[index] += 1
            given = instances[index]
            if given is None:
                board.rows[index, at.STAGE] = at.BEGIN
            else:
                board.clear(index)
                self._start(index, given)
        seen = board.observe() if len(chosen) < board.count else np.empty_like(board.last_seen)
        self._help(seen, board.run(seen, False))
        return seen

    def step(self) -> np.ndarray:
        """Play the actions that the board holds, and return a new array of observations."""
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        board = self.board
        seen = np.empty_like(board.last_seen)
        waiting = board.run(seen, True)
        if waiting:
            self._help(seen, waiting)
        if self._trusting:
            for alg, opt in board.scores[:, board.flags[at.TERMINATED]].T.tolist():
                check_trusted_opt(self.problem, alg, opt)
        return seen

    def _help(self, seen: np.ndarray, waiting: int) -> None:
        """Do what the kernels cannot. If an opponent raises in here, only a reset can follow."""
        self._ready = False
        board = self.board
        while waiting:
            for index, stage in enumerate(board.rows[:, at.STAGE].tolist()):
                if stage == at.WANTS_ITEMS:
                    self._feed(index, at.NEXT_ITEM)
                elif stage == at.WANTS_DEAL:
                    seed, episode = board.rows[index, at.SEED : at.EPISODE + 1].tolist()
                    dealt = checked_deal(self.opponent, self.problem, seed, episode)
                    if isinstance(dealt, Instance):
                        self._check_slots_for(dealt)
                    self._start(index, dealt)
                elif stage > at.ENDED:
                    self._solve(index, stage)
            waiting = board.run(seen, False)
        self._ready = True

    def _start(self, index: int, dealt: Instance | Adversary) -> None:
        source = dealt if isinstance(dealt, Instance) else Duel(dealt, self.problem)
        self._sources[index] = source
        self.board.set_capacity(index, source.capacity)
        if isinstance(source, Instance):
            self.board.rows[index, at.OPT] = source.opt
            self._trusting |= source.trusted_opt is not None
        self._feed(index, at.FIRST_ITEM)

    def _feed(self, index: int, stage: int) -> None:
        board, source = self.board, self._sources[index]
        if isinstance(source, Duel):
            buffer = board.buffer(index)
            item = source.next_item(buffer)
            if item is None or self.interface.reward == "dense":
                board.rows[index, at.OPT] = optimum(source.items, source.capacity).value
            full = item is not None and len(buffer) == board.slots
            if full and total_size([*buffer, *source.items[-1:]]) <= board.rows[index, at.LIMIT]:
                raise self._too_few_slots("the adversary", board.slots + 1)
            board.send(index, item, stage)
        elif source is not None:
            board.send_piece(index, item_table(source), stage)

    def _solve(self, index: int, stage: int) -> None:
        """Take over a packing that was too hard for the batch's own solver."""
        board, row = self.board, self.board.rows[index]
        capacity = int(row[at.CAPACITY])
        if stage == at.WANTS_PACKING:
            row[at.PACKED] = packed_value(self.problem, capacity, board.buffer(index))
            row[at.STAGE] = at.SCORE
        else:
            stream = row[board.stream_start :].reshape(2, -1)[:, : row[at.FILLED]]
            row[at.OPT] = optimum(stream.T.copy(), capacity).value
            row[at.STAGE] = at.FIRST_ITEM

    def _compiled(self, part: Opponent) -> np.ndarray:
        if type(part) is not RandomStream:  # a subclass may draw differently
            return np.zeros(draws.RECIPE_FIELDS + 1, dtype=np.int64)
        if part.most_held(self.problem) > self.interface.slots:
            raise self._too_few_slots("the stream", part.most_held(self.problem))
        return np.append(part.recipe, self.board.limit(int(part.capacity)))

    def _fresh_seed(self, index: int) -> int:
        # Rounded so that an unseeded replay starts at its first instance.
        turn = len(self.opponent.instances) if isinstance(self.opponent, Replay) else 1
        return secrets.randbits(62) // turn * turn + index

    def _check_given(self, instance: object) -> None:
        if not isinstance(instance, Instance):
            raise InputError(
                f'options["instance"] is {instance!r:.100}; give an Instance(capacity, items)'
            )
        if self.problem.proportional:
            check_proportional(instance)
        self._check_slots_for(instance)

    def _check_slots_for(self, instance: Instance) -> None:
        if len(instance.items) > self.interface.slots:
            limit = self.problem.buffer_limit(instance.capacity)
            needed = most_that_fit(item_table(instance)[:, 0], limit)
            if needed > self.interface.slots:
                raise self._too_few_slots("the instance", needed)

    def _too_few_slots(self, source: str, needed: int) -> InputError:
        return InputError(
            f"{source} can put {needed} items into the buffer, but the environment has "
            f"{self.interface.slots} slots; pass slots={needed} or more"
        )


def _window(part: Opponent) -> int:
    if type(part) is RandomStream:
        return max(1, int(part.recipe[draws.LENGTH_HIGH]))
    return 1 if isinstance(part, Adversary) else _REPLAY_WINDOW


def check_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    for key in options or {}:
        if key not in known:
            raise unknown_name("reset option", key, known)
    return options or {}
