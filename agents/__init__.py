"""Learned policies. Each name is imported on first use, as torch takes a second to load."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.config import TrainConfig
    from agents.runs.checkpoint import load
    from agents.scorer import ScorerPolicy
    from agents.training import train
    from agents.vec_env import BatchVecEnv

__all__ = ["BatchVecEnv", "ScorerPolicy", "TrainConfig", "load", "train"]

_MODULES = dict(
    zip(__all__, ["vec_env", "scorer", "config", "runs.checkpoint", "training"], strict=True)
)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(f"agents.{_MODULES[name]}"), name)
