"""Refusing work that cannot fit in memory, before it starts."""

import math
import os
import re
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from bufknap_env.basics.errors import InputError

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_NEGLIGIBLE = 2**24  # not worth reading the system's files for


def check_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise InputError, as "`what` would take about 12 GB of memory, and ...; `remedy`"."""
    if needed_bytes > _NEGLIGIBLE and needed_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would take about {_shown(needed_bytes)} of memory, "
            f"and {_shown(free)} is free; {remedy}"
        )


def free_memory() -> float:
    """The bytes that the machine, the control groups and the address-space limit all leave."""
    return max(0, min(_left_by_machine(), _left_by_limit(), *_left_by_cgroups()))


def _shown(size: float) -> str:
    megabytes = Decimal(int(size)) / 10**6  # a user's number may be too large for a float
    return f"{megabytes:,.0f} MB" if megabytes < 1000 else f"{megabytes / 1000:,.1f} GB"


def _left_by_machine() -> float:
    if (kilobytes := _number(_PROC / "meminfo", "MemAvailable:")) is not None:
        return kilobytes * 1024
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _left_by_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - (_number(_PROC / "self/status", "VmSize:") or 0) * 1024


def _left_by_cgroups() -> Iterator[int]:
    """Version 2, then version 1. Cached files count as used, but are given up on demand."""
    for pattern, mount, files, cache in (
        ("^0::/(.*)", "", ("max", "current"), ""),
        (":memory:/(.*)", "memory", ("limit_in_bytes", "usage_in_bytes"), "total_"),
    ):
        own = re.search(pattern, _text(_PROC / "self/cgroup"), re.MULTILINE)
        for group in (Path(own[1]), *Path(own[1]).parents) if own else ():
            folder = _CGROUPS / mount / group
            limit, used = (_number(folder / f"memory.{name}") for name in files)
            if limit is not None:
                kinds = (f"{cache}inactive_file", f"{cache}active_file")
                cached = sum(_number(folder / "memory.stat", kind) or 0 for kind in kinds)
                yield limit - (used or 0) + cached


def _number(path: Path, label: str = "") -> int | None:
    found = re.search(rf"^{label}\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
