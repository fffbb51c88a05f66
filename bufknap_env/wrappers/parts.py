"""The names of an observation's parts, under any wrappers."""

from collections.abc import Mapping
from typing import Any

from bufknap_env.envs.core import Core


def parts_of(env: Any) -> Mapping[str, slice]:
    """Those of the outermost wrapper that names its parts, or else the environment's own."""
    while not isinstance(env, Core):
        if isinstance(parts := getattr(env, "parts", None), Mapping):
            return parts
        env = env.env
    return env.settings.parts
