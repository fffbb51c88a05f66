"""What one environment and a batch have in common: their wiring, and their public parts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bufknap_env.basics.errors import InputError, quoted, unknown_name
from bufknap_env.envs.board import Board
from bufknap_env.envs.engine import Engine, fresh_seed
from bufknap_env.envs.settings import Arguments, Settings, own_keywords
from bufknap_env.envs.specs import HasJsonSpec
from bufknap_env.envs.spectator import Spectator
from bufknap_env.envs.state import Briefing, Hindsight, State
from bufknap_env.envs.tally import IllegalTally
from bufknap_env.opponents.base import Opponent
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.problem.rules import Situation
from bufknap_env.problem.variant import Problem


class CannotChange(InputError, AttributeError):
    """Also an AttributeError, which is what Python raises for an attribute that is read-only."""


class _Fixed:
    """Stands under an argument's name, where an assignment would otherwise do nothing."""

    def __init__(self, name: str, read: Any = None) -> None:
        self._name, self._read = name, read
        self.__doc__ = getattr(read, "__doc__", None)

    def __get__(self, env: object, owner: type) -> Any:
        if env is None:
            return self
        if self._read is None:
            raise AttributeError(f"the environment has no {self._name!r}; look in its settings")
        return self._read.__get__(env, owner)

    def __set__(self, env: object, value: object) -> None:
        remedy = "call set_opponent" if self._name == "opponent" else "make a new one"
        raise CannotChange(f"an environment's {self._name} cannot be assigned; {remedy}")


def fix_arguments(kind: type) -> None:
    """Make it an error to assign to an argument's name on the objects of a class."""
    for name in (*Arguments.__annotations__, "settings", "problem", "max_episode_steps", "threads"):
        setattr(kind, name, _Fixed(name, getattr(kind, name, None)))


class Shown:
    """Rows of another board, which an environment shows in place of its own."""

    def __init__(self, board: Board, rows: np.ndarray, state: Callable[[], State]) -> None:
        self.board, self.rows, self._state = board, rows, state

    @cached_property
    def state(self) -> State:
        return self._state()


class Core(HasJsonSpec):
    """The parts that wrappers stand on, under the same names on one environment and on a batch.

    Attributes:
        render_mode: "ansi", "rgb_array" or None.
    """

    render_mode: str | None
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _followed: np.random.Generator | None = None  # the generator that the episodes follow
    _shown: Shown | None = None

    def _wire(
        self, kind: type, arguments: Arguments, render_mode: str | None, **engine: Any
    ) -> None:
        settings, opponent = Settings.resolve(arguments, own_keywords(kind))
        self._engine = Engine(settings, opponent, **engine)
        self._spectator = Spectator(self._engine.board, render_mode)
        self._tally = IllegalTally(settings.sequential)
        self._settings, self.render_mode = settings, render_mode

    @property
    def settings(self) -> Settings:
        """The frozen arguments, with the names of the observation's parts."""
        return self._settings

    @property
    def problem(self) -> Problem:
        """R and the variant."""
        return self._settings.problem

    @property
    def slots(self) -> int:
        """The most items that the buffer can hold."""
        return self._settings.slots

    @property
    def opponent(self) -> Opponent:
        """Where the next episode comes from."""
        return self._engine.feeder.opponent

    @property
    def state(self) -> State:
        """The exact state of every row. It is the same object until the next step or reset."""
        return (self._shown or self._engine).state

    @property
    def final_state(self) -> State:
        """The state that the last step led to, before the `SameStep` mode began new episodes."""
        return self._shown.state if self._shown else self._engine.final_state

    def situations(self) -> list[Situation | None]:
        """Each row's pending decision, as a policy gets it, or None after the stream's end."""
        if self._shown:
            return self._shown.board.situations(self._shown.rows)
        return self._engine.board.situations()

    def briefing(self, row: int = 0) -> Briefing:
        """What a policy is given at the start of an episode.

        Args:
            row: The number of the environment that plays it.
        """
        self._check_playing("briefing")
        return self._engine.feeder.briefing(row)

    def hindsight(self, rows: ArrayLike | None = None) -> Hindsight:
        """The items that are still to come. Never show them to a policy.

        Args:
            rows: The numbers of the environments to report on. The default is all.
        """
        self._check_playing("hindsight")
        numbers = np.arange(self._engine.board.count)
        return self._engine.feeder.hindsight(numbers if rows is None else numbers[np.ravel(rows)])

    def set_opponent(self, opponent: OpponentLike) -> None:
        """Change the opponent from each row's next episode on. The spaces stay as they are.

        Args:
            opponent: The new one, as for `make_opponent`.
        """
        self._engine.feeder.set_opponent(make_opponent(opponent, self.problem))

    @contextmanager
    def showing(self, shown: Shown) -> Iterator[None]:
        """Let the public parts describe other decisions for a moment, as `as_policy` needs.

        Args:
            shown: Those decisions.
        """
        before, problem = (self._shown, self._settings), shown.board.settings.problem
        self._shown = shown
        if problem != self._settings.problem:
            self._settings = replace(self._settings, problem=problem)
        try:
            yield
        finally:
            self._shown, self._settings = before

    def _check_playing(self, part: str) -> None:
        if self._shown:
            raise InputError(
                f"a wrapper reads the environment's {part} for an observation or an action, and a "
                "policy has no such thing; let it read only the state"
            )

    def _masks(self) -> np.ndarray:
        if self._shown:
            return self._shown.board.action_masks()[self._shown.rows]
        return self._engine.board.action_masks()

    def _render(self, row: int) -> Any:
        self._check_playing("picture")
        return self._spectator.render(row, self.render_mode)

    def _begin(self, seeds: Sequence[Any], instances: Sequence[Any], rows: Iterable[int]) -> Any:
        observations = self._engine.reset(seeds, instances, rows)
        self._spectator.forget(rows)
        return observations

    def _seed_to_follow(self) -> int | None:
        """The seed of a reset that was given none, so that the episodes follow `np_random`.

        It is None while the generator is the one that the present episodes already follow.
        """
        if self._np_random is None:
            return fresh_seed()
        if self._np_random is self._followed:
            return None
        return fresh_seed(self._np_random) if self._np_random_seed == -1 else self._np_random_seed


fix_arguments(Core)


def core_of(env: Any) -> Core:
    """The environment or compiled batch inside `env`, which may be wrapped or a `BatchVecEnv`."""
    inner = getattr(env, "unwrapped", None)
    inner = getattr(getattr(inner, "batch", inner), "unwrapped", None)
    if not isinstance(inner, Core):
        raise InputError(
            f"{quoted(env)} is not a bufknap environment or compiled batch; give one from "
            "gymnasium.make or gymnasium.make_vec"
        )
    return inner


def check_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    for key in options or {}:
        if key not in known and key != "minari_autoseed":  # Minari passes its own option on
            raise unknown_name("reset option", key, known)
    return options or {}
