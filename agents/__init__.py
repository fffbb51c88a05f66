"""Learned policies. Each name is imported on first use, as torch takes a second to load."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.config import TrainConfig
    from agents.networks import register_network
    from agents.networks.base import Network
    from agents.networks.scorer import ScorerPolicy
    from agents.runs.checkpoint import load
    from agents.runs.profile import FarFromTraining
    from agents.training import train
    from agents.vec_env import BatchVecEnv

_MODULES = {
    "BatchVecEnv": "vec_env",
    "FarFromTraining": "runs.profile",
    "Network": "networks.base",
    "ScorerPolicy": "networks.scorer",
    "TrainConfig": "config",
    "load": "runs.checkpoint",
    "register_network": "networks",
    "train": "training",
}
__all__ = [
    "BatchVecEnv",
    "FarFromTraining",
    "Network",
    "ScorerPolicy",
    "TrainConfig",
    "load",
    "register_network",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(f"agents.{_MODULES[name]}"), name)
