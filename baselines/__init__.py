"""Policies to compare with: the paper's algorithms, heuristics, and the guard."""

from baselines.registry import make

__all__ = ["make"]
