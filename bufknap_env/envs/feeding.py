"""Serving a board's rows with what the kernels cannot make: given items, an adversary's, or OPT."""

from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.compiled.episodes import draw_long_rows, draw_varied_rows
from bufknap_env.envs.board import Board, Need
from bufknap_env.envs.state import Briefing, Hindsight
from bufknap_env.offline import optimum
from bufknap_env.offline.running import RunningOptimum
from bufknap_env.opponents import Adversary, Mixture, Opponent
from bufknap_env.opponents.base import most_that_fit
from bufknap_env.opponents.dealing import Duel, check_can_tell, checked_deal, foretold
from bufknap_env.opponents.varied import LongStream, VariedStream
from bufknap_env.problem.instance import STEPS, Instance, check_proportional, item_table
from bufknap_env.problem.prediction import critical_density, error_factor
from bufknap_env.problem.rules import packed_value

_NEEDS: dict[type, Need] = {VariedStream: Need.VARIED_STREAM, LongStream: Need.LONG_STREAM}
_KERNELS: dict[Need, Any] = {Need.VARIED_STREAM: draw_varied_rows, Need.LONG_STREAM: draw_long_rows}


class TooFewSlots(InputError):
    """An episode could put more items into the buffer than there are slots."""


class Feeder:
    """Random streams run compiled. Rows that play anything else are fed from here."""

    def __init__(self, board: Board, opponent: Opponent) -> None:
        self._board, self._settings, self._problem = board, board.settings, board.settings.problem
        self._sources: list[Instance | Duel | None] = [None] * board.count
        self._predictions: list[float | None] = [None] * board.count  # in the data's units
        self._given: dict[int, Instance] = {}
        self._optima: dict[int, RunningOptimum] = {}  # of adversaries, for the dense reward
        self.trusts_an_opt = False
        self._draw_from(opponent)

    def set_opponent(self, opponent: Opponent) -> None:
        """Episodes under way go on as they were. A refused opponent changes nothing."""
        for instance in opponent.traits().given:
            self._check_slots_for(instance)
        self._draw_from(opponent)

    def check_given(self, instance: object) -> None:
        if not isinstance(instance, Instance):
            raise InputError(
                f'options["instance"] is {quoted(instance)}; give an Instance(capacity, items)'
            )
        if self._problem.proportional:
            check_proportional(instance)
        self._check_slots_for(instance)

    def serve(self) -> None:
        """Meet the need of every row that has one."""
        board = self._board
        for need in self._drawn_apart:
            board.draw(_KERNELS[need])
        for index, wanted in board.needs():
            if wanted == Need.ITEMS:
                self._send_items(index, first=False)
            elif wanted == Need.EPISODE:
                dealt = checked_deal(self.opponent, self._problem, *board.episode(index))
                if isinstance(dealt, Instance):
                    self._check_slots_for(dealt)
                self._given.pop(index, None)
                self._start(index, dealt)
            elif wanted == Need.PACKING:  # too hard for the batch's own solver, as is the next
                packed = packed_value(self._problem, board.capacity(index), board.buffer(index))
                board.set_packing(index, packed)
            else:
                board.set_opt(index, optimum(board.stream(index), board.capacity(index)).value)

    def give(self, index: int, instance: Instance) -> None:
        """Let a row's next episode be this one, and not the opponent's."""
        self._board.clear(index)
        self._given[index] = instance
        self._start(index, instance)

    def _start(self, index: int, dealt: Instance | Adversary) -> None:
        board = self._board
        _, prediction = foretold(dealt, self._settings.told, *board.episode(index))
        if isinstance(dealt, Instance):
            self._sources[index] = dealt
            self.trusts_an_opt |= dealt.trusted_opt is not None
            board.start(index, dealt.capacity, dealt)
        else:
            duel = self._sources[index] = Duel(dealt, self._problem)
            board.start(index, duel.capacity)
            if self._settings.reward == "dense":
                self._optima[index] = RunningOptimum(duel.capacity)
        if prediction is not None:
            self._predict(index, prediction)
        self._send_items(index, first=True)

    def predict_drawn_streams(self) -> None:
        board, error = self._board, self._settings.told.prediction_error
        if error is not None:
            for index in board.unpredicted():
                critical = critical_density(board.stream(index), board.capacity(index), STEPS)
                self._predict(index, critical * error_factor(error, *board.episode(index)))

    def briefing(self, index: int) -> Briefing:
        seed, episode = self._board.episode(index)
        length = self._board.length(index) if self._settings.told.announce else None
        given = self._given.get(index) if self._board.was_dealt(index) else None
        return Briefing(seed, episode, length, self._predictions[index], given)

    def hindsight(self, rows: np.ndarray) -> Hindsight:
        """The board's, with the items of given instances that its windows do not hold yet."""
        board, beyond = self._board, {}
        found = board.hindsight(rows)
        for at in np.flatnonzero(board.was_dealt(rows)).tolist():
            source = self._sources[rows[at]]
            if not isinstance(source, Instance):
                found.known[at], found.opt[at] = False, 0
            elif len(source.items) > board.window:
                beyond[at] = item_table(source)[board.decided(rows[at]) + 1 :]
                found.to_come[at] = len(beyond[at])
        if not beyond:
            return found
        more = (0, 0), (0, found.to_come.max() - found.sizes.shape[1])
        sizes, values = np.pad(found.sizes, more), np.pad(found.values, more)
        for at, items in beyond.items():
            sizes[at, : len(items)], values[at, : len(items)] = items.T
        return found._replace(sizes=sizes, values=values)

    def _predict(self, index: int, density: float) -> None:
        self._predictions[index] = density
        self._board.predict(index, density)

    def _send_items(self, index: int, first: bool) -> None:
        board, source = self._board, self._sources[index]
        if isinstance(source, Instance):
            board.send_piece(index, item_table(source), first)
        elif source is not None:
            buffer = board.buffer(index)
            item = source.next_item(buffer)
            if self._settings.reward == "dense":
                board.set_opt(index, self._optima[index].of(source.items, len(source.items)))
            elif item is None:
                board.set_opt(index, optimum(source.items, source.capacity).value)
            if item is not None and len(buffer) == board.slots and item.size <= board.room(index):
                raise self._too_few_slots("the adversary", board.slots + 1)
            board.send(index, item, first)

    def _draw_from(self, opponent: Opponent) -> None:
        mixture = Mixture([opponent])
        for part in mixture.parts:
            check_can_tell(part, self._problem, self._settings.told)
        parts = [self._recipe_and_need(part) for part in mixture.parts]
        self._drawn_apart = _KERNELS.keys() & {need for _, need in parts}
        self._board.set_lottery(parts, mixture.thresholds)
        self.opponent = opponent

    def _recipe_and_need(self, part: Opponent) -> tuple[np.ndarray | None, Need]:
        traits = part.traits()
        if traits.recipe is not None and part.most_held(self._problem) > self._settings.slots:
            raise self._too_few_slots("the stream", part.most_held(self._problem))
        if traits.recipe is None or traits.window > self._board.window:  # as after `set_opponent`
            return None, Need.EPISODE
        return traits.recipe, _NEEDS.get(type(part), Need.NOTHING)

    def _check_slots_for(self, instance: Instance) -> None:
        if len(instance.items) > self._settings.slots:
            limit = self._problem.buffer_limit(instance.capacity)
            needed = most_that_fit(item_table(instance)[:, 0], limit)
            if needed > self._settings.slots:
                raise self._too_few_slots("the instance", needed)

    def _too_few_slots(self, source: str, needed: int) -> TooFewSlots:
        return TooFewSlots(
            f"{source} can put {needed} items into the buffer, but the environment has "
            f"{self._settings.slots} slots; pass slots={needed} or more"
        )
