"""An actor, such as a network, as a `keep` policy."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bufknap_env.acting.decisions import Actor, choose
from bufknap_env.acting.rollout import roll_out
from bufknap_env.basics.errors import InputError
from bufknap_env.compiled.episodes import ACT
from bufknap_env.compiled.extras import rescale_values
from bufknap_env.envs.board import Board
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.settings import Settings
from bufknap_env.opponents.base import Opponent
from bufknap_env.policies.counting import Counting
from bufknap_env.policies.told import Told
from bufknap_env.problem.instance import STEPS
from bufknap_env.problem.prediction import required
from bufknap_env.problem.rules import Situation, checked, flags_for
from bufknap_env.problem.variant import Problem

_CELLS_AT_ONCE = 2**20  # slots of all the episodes that are played side by side
_EPISODES_AT_ONCE = 2048


class _Acting:
    """Makes the moves that `actor` would make in an environment with `settings`.

    With `any_slots` the actor takes any number of slots. With `any_variant` it plays with or
    without eviction, and with or without an announced length. With `always` it is also asked where
    only one action is legal.
    """

    def __init__(
        self,
        actor: Actor,
        settings: Settings,
        any_slots: bool = False,
        any_variant: bool = False,
        always: bool = False,
    ) -> None:
        self.problem = settings.problem
        self.slots = None if any_slots else settings.slots
        self._actor, self._any_variant = actor, any_variant
        self._settings = replace(settings, reward="final")
        self._asks_always = always
        self._last: tuple[object, Board] | None = None
        self.needs_length = settings.told.announce or any_variant
        super().__init__()

    def rewards_on(
        self,
        opponent: Opponent,
        problem: Problem,
        seeds: Sequence[int],
        announce: bool = False,
        prediction_error: float | None = None,
    ) -> np.ndarray | None:
        """What `play` would give for each seed, many times faster."""
        if not opponent.traits().oblivious:
            return None  # another opponent may hold more items than it declares
        most_held = max(1, opponent.most_held(problem))
        settings = self._settings_to_play(problem, most_held, announce, prediction_error)
        at_once = min(_EPISODES_AT_ONCE, max(1, _CELLS_AT_ONCE // most_held))
        batches = (seeds[first : first + at_once] for first in range(0, len(seeds), at_once))
        played = [
            roll_out(self._actor, Engine(settings, opponent, len(batch)), batch, self._asks_always)
            for batch in batches
        ]
        return np.concatenate([rollout.rewards for rollout in played])

    def _settings_to_play(
        self, problem: Problem, most_held: int, announced: bool, prediction_error: float | None
    ) -> Settings:
        settings = self._settings_for(problem, most_held, announced)
        if not settings.told.predicts:
            return settings
        return replace(settings, told=Told(settings.told.announce, required(prediction_error)))

    def _settings_for(self, problem: Problem, most_held: int, announced: bool) -> Settings:
        if self.slots is not None and most_held > self.slots:
            raise InputError(
                f"the buffer can hold {most_held} items here, but this policy has {self.slots} "
                f"slots; train it with slots={most_held} or more, or use the scorer network, "
                "which takes any number"
            )
        if not self._any_variant:
            if problem.removable != self.problem.removable:
                raise InputError(
                    f"this policy was trained on a problem that is {self.problem}, and its "
                    f"actions do not fit one that is {problem}; train another, or use generalist"
                )
            if self._settings.told.announce and not announced:
                raise InputError(
                    "this policy was trained with announced lengths, and was not told this one; "
                    "pass announce=True or --announce"
                )
            announced = self._settings.told.announce
        slots, told = self.slots or most_held, replace(self._settings.told, announce=announced)
        return replace(self._settings, problem=problem, slots=slots, told=told)

    def _board_for(self, situations: Sequence[Situation], announced: bool) -> Board:
        """The last board again if it will do, as making one costs more than a move."""
        problem, last = situations[0].problem, self._last
        needed = 1 + max(len(situation.buffer) for situation in situations)
        if self.slots is not None and needed > self.slots:
            needed = max(len(situation.buffer) + situation.fits for situation in situations)
        purpose = (threading.get_ident(), len(situations), problem, announced)
        if last is None or last[0] != purpose or last[1].slots < needed:
            spare = 2 * needed if self.slots is None and len(situations) == 1 else needed
            last = purpose, Board(self._settings_for(problem, spare, announced), len(situations))
        self._last = last
        return last[1]

    def _settle(self, board: Board, situations: Sequence[Situation]) -> list[list[bool]]:
        observations = board.observe()
        while board.deciding().any():
            board.set_actions(choose(self._actor, board, observations, self._asks_always)[0])
            board.run(observations, ACT)
            board.add_extras(observations)
        pairs = zip(situations, board.buffers(), strict=True)
        return [flags_for(situation.candidates, kept) for situation, kept in pairs]


class ActingPolicy(_Acting):
    """For an actor that sees the buffer and the item alone."""

    def keep(self, situation: Situation) -> list[bool]:
        return self.keep_many([situation])[0]

    def keep_many(self, situations: Sequence[Situation]) -> list[list[bool]]:
        if not situations:
            return []
        situations = list(map(checked, situations))
        board = self._board_for(situations, announced=False)
        for index, situation in enumerate(situations):
            board.put(index, situation)
        return self._settle(board, situations)


class RememberingPolicy(_Acting, Counting):
    """For an actor that also sees the round, the items to come, or figures of the items so far."""

    _units = STEPS

    def keep(self, situation: Situation) -> list[bool]:
        decided, previous = self.seen, self._last
        situation = self.count(situation)
        board = self._board_for([situation], announced=self.length is not None)
        if previous is not None:
            board.records = previous[1].records
        if decided and situation.units is not self._units:
            finer = float(self._units.value / situation.units.value)
            rescale_values(board.records[0], board.settings.observe_history, finer)
        self._units = situation.units
        board.put(0, situation, decided, self.length or 0)
        if board.settings.told.predicts:
            board.predict(0, required(self.prediction))
        return self._settle(board, [situation])[0]


class AdvisedPolicy(RememberingPolicy):
    """For an actor that sees a prediction."""

    def advise(self, density: float) -> None:
        self.prediction = density


def acting_policy(
    actor: Actor,
    settings: Settings,
    any_slots: bool = False,
    any_variant: bool = False,
    *,
    always: bool = False,
    counts: bool = False,
) -> ActingPolicy | RememberingPolicy:
    """With `counts`, the actor is told the round even if the settings do not observe it."""
    kind = RememberingPolicy if counts or settings.needs_memory else ActingPolicy
    return (AdvisedPolicy if settings.told.predicts else kind)(
        actor, settings, any_slots, any_variant, always
    )
