"""Which folder a trained policy's name stands for."""

import os
from pathlib import Path

from bufknap_env import InputError

SHIPPED = Path(__file__).parents[1] / "trained"
DESCRIPTION = "policy.json"
WEIGHTS = "policy.safetensors"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{DESCRIPTION}"))


def locate(source: str | os.PathLike[str]) -> Path:
    """The folder of a run, or of a shipped policy."""
    shipped = shipped_names()
    folder = SHIPPED / source if isinstance(source, str) and source in shipped else Path(source)
    if not (folder / DESCRIPTION).is_file():
        raise InputError(
            f"{source} is not a run folder, as it has no {DESCRIPTION}; give one that "
            f"`bufknap train` wrote, or a shipped policy: {', '.join(shipped)}"
        )
    return folder
