"""Showing a policy's decisions through the environment, to wrappers that read its state."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from bufknap_env.acting.decisions import Decisions
from bufknap_env.basics.errors import InputError
from bufknap_env.envs.core import Core, Shown
from bufknap_env.envs.state import State

_SHOWING = threading.RLock()


class NeedsMemory(InputError):
    """A wrapper read the round, which a policy without memory does not know."""


class _Uncounted:
    """Stands for a field of the state that only a count of the items could fill."""

    def _refuse(self, *unused: Any, **options: Any) -> NoReturn:
        raise NeedsMemory(
            "a wrapper reads the round in some states only, so this policy does not count its "
            "items; call as_policy(function, env, reset=lambda: None)"
        )

    __getitem__ = __getattr__ = __array__ = __array_ufunc__ = __bool__ = __eq__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __invert__ = _refuse


class Pose:
    """Some decisions, and the environment that shows them for a moment.

    Unless they are `counted`, the board does not know their round.
    """

    def __init__(self, decisions: Decisions, core: Core | None, counted: bool) -> None:
        self.decisions, self._core, self._counted = decisions, core, counted

    @cached_property
    def state(self) -> State:
        return self.decisions.state()

    @contextmanager
    def showing(self, places: np.ndarray) -> Iterator[None]:
        """Within this, the environment's public parts describe the decisions at these places."""
        assert self._core is not None

        def state() -> State:
            found, unknown = self.state.of_rows(places), _Uncounted()
            return found if self._counted else found._replace(round=unknown, begun=unknown)  # type: ignore[arg-type]

        shown = Shown(self.decisions.board, self.decisions.rows[places], state)
        with _SHOWING, self._core.showing(shown):
            yield
