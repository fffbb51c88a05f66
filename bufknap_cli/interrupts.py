"""Ctrl-C that always ends as KeyboardInterrupt, wherever it strikes.

Raised inside a callback from LLVM, it would be printed and dropped. Raised inside an import, it can
turn into another error or abort the process. So there it is put off for a moment.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_DELICATE = ("llvmlite", "importlib._bootstrap", "_frozen_importlib")
_PATIENCE, _RETRY = 3.0, 0.01  # seconds


class _Interrupts:
    may_be_deferred = True  # tells training that this is no handler of the user's own

    def __init__(self) -> None:
        self.pressed_at: float | None = None
        self.put_off = False
        self.other_hook = sys.unraisablehook

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.pressed_at = self.pressed_at or time.monotonic()
        self.put_off = False
        if time.monotonic() > self.pressed_at + _PATIENCE or not _is_delicate(frame):
            raise KeyboardInterrupt
        self._put_off()

    def on_dropped(self, dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            self._put_off()
        elif self.pressed_at is None:
            self.other_hook(dropped)

    def _put_off(self) -> None:
        self.put_off = True
        _thread.start_new_thread(self._repeat, ())  # unlike `threading`, this takes no lock

    def _repeat(self) -> None:
        time.sleep(_RETRY)
        if self.put_off and sys.platform == "win32":
            _thread.interrupt_main()
        elif self.put_off:  # a real signal also ends a wait
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _is_delicate(frame: FrameType | None) -> bool:
    while frame and not str(frame.f_globals.get("__name__")).startswith(_DELICATE):
        frame = frame.f_back
    return frame is not None


@contextmanager
def clean_interrupts() -> Iterator[None]:
    """After Ctrl-C, the block ends with KeyboardInterrupt and with nothing else."""
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    state = _Interrupts()
    previous = signal.signal(signal.SIGINT, state)
    sys.unraisablehook = state.on_dropped
    try:
        yield
    finally:
        state.put_off = False
        signal.signal(signal.SIGINT, previous)
        sys.unraisablehook = state.other_hook
        if state.pressed_at is not None:
            raise KeyboardInterrupt
