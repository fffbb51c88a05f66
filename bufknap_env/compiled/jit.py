"""One decorator for all compiled code: cached where possible, and never stale."""

import gc
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that creates no array, without the cost of counting references."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of other kernels, merged into them. Python cannot call its compiled form.

    It needs no wrapper, no cache file and no copy per constant argument, so it compiles sooner.
    """
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, register_jitable(**options)(function))


@cache
def _kernels_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def _compile(function: Function, **options: Any) -> Function:
    # Numba's cache notices edits to a function's own file only. The name picks the cache file,
    # so a digest in it makes an edit anywhere in this folder recompile the callers too.
    function.__qualname__ += f"_{_kernels_digest()}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        compiled = numba.njit(**options)(function)
    _Announcer.ours.add(id(compiled))
    return cast(Function, compiled)


class _Announcer(event.Listener):
    """Explains the pause of a cold compile, once per process."""

    ours: set[int] = set()  # noqa: RUF012
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and id(started.data["dispatcher"]) in self.ours:
            self.announced = True
            print("bufknap: compiling with Numba; later runs use the cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add: the program simply goes on."""


class _CollectorPause(event.Listener):
    """Compiling makes objects by the million, and with torch loaded each collection is slow."""

    paused_by: object = None

    def on_start(self, started: Any) -> None:
        if id(started.data["dispatcher"]) in _Announcer.ours and gc.isenabled():
            self.paused_by = started.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.paused_by:
            self.paused_by = None
            gc.enable()


event.register("numba:compile", _Announcer())
event.register("numba:compile", _CollectorPause())
