"""A worker must run the code that the job's key stands for. One on a cluster outlives edits."""

import importlib
import sys
from pathlib import Path

from bufknap_env import InputError
from bufknap_env.basics.version import VERSION
from bufknap_env.envs.registration import let_tasks_be_named_again
from bufknap_studies.provenance import digests
from bufknap_studies.sweeping.job import Job

_used: dict[Path, str] = {}  # the SHA-256 of each of the user's files, when a job last used it


def use_code_of(job: Job) -> None:
    """Raise InputError if this machine has other code, and forget modules that have been edited."""
    if job.bufknap_version != VERSION:
        raise InputError(
            f"the worker has bufknap {VERSION}, and the sweep {job.bufknap_version}; install the "
            "same version on both"
        )
    present: dict[Path, str] = {}
    for name, expected in job.code.items():
        found = digests(name)
        if sorted(found.values()) != sorted(expected.values()):
            raise InputError(
                f"the files behind {name} differ on the worker from those that the sweep began "
                "with; give the workers the same files, and run the sweep again"
            )
        present |= {Path(path).resolve(): digest for path, digest in found.items()}
    if any(_used.get(path, digest) != digest for path, digest in present.items()):
        _forget_modules()
    _used.update(present)


def _forget_modules() -> None:
    """All of the user's, as one that is unchanged may hold on to one that is not."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if file and Path(file).resolve() in _used:
            del sys.modules[name]
    _used.clear()
    let_tasks_be_named_again()
    importlib.invalidate_caches()
