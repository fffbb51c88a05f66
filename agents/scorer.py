"""Models saved with Stable-Baselines3's own `save` name their class by this module."""

from agents.networks.scorer import ScorerPolicy

__all__ = ["ScorerPolicy"]
