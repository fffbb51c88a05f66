"""Rendering an environment's rows."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bufknap_env.basics.errors import unknown_name
from bufknap_env.envs.board import Board
from bufknap_env.problem.instance import Item

if TYPE_CHECKING:
    from bufknap_env.drawing.scene import Scene

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 1}


class Spectator:
    """Remembers what each row held before a step, so that it can show what was dropped."""

    def __init__(self, board: Board, mode: str | None) -> None:
        _check_mode(mode)
        self._board = board
        self._before: dict[int, tuple[list[int], int, tuple[Item, ...]]] = {}

    def before_step(self) -> None:
        board = self._board
        for index, situation in enumerate(board.situations()):
            candidates = situation.candidates if situation else ()
            self._before[index] = board.episode(index), board.decided(index), candidates

    def forget(self, rows: Iterable[int]) -> None:
        for index in rows:
            self._before.pop(index, None)

    def render(self, index: int, mode: str | None) -> Any:
        _check_mode(mode)
        if mode == "ansi":
            from bufknap_env.drawing.text import describe

            return describe(self._scene(index))
        if mode == "rgb_array":
            from bufknap_env.drawing.frames import draw_frame

            return draw_frame(self._scene(index))
        return None

    def _scene(self, index: int) -> "Scene":
        from bufknap_env.drawing.scene import Scene

        board = self._board
        situation, buffer = board.situation(index), board.buffer(index)
        episode, decided, candidates = self._before.get(index, (None, 0, ()))
        dropped = Counter(candidates if episode == board.episode(index) else ())
        same_item = decided == board.decided(index)
        dropped -= Counter(situation.candidates if situation and same_item else buffer)
        return Scene(
            problem=board.settings.problem,
            capacity=board.capacity(index),
            decided=board.decided(index),
            buffer=buffer,
            item=situation.item if situation else None,
            dropped=tuple(dropped.elements()),
            opt=board.opt(index) if board.ended()[index] and not situation else None,
            units=board.units(index),
            free_value=board.free_value(index),
        )


def _check_mode(mode: str | None) -> None:
    if mode is not None and mode not in RENDER_METADATA["render_modes"]:
        raise unknown_name("render_mode", mode, RENDER_METADATA["render_modes"])
