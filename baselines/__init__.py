"""Policies to compare with: the paper's algorithms, heuristics, and the guard."""

from baselines.guarding import guard
from baselines.ratios import bounds
from baselines.registry import make
from baselines.timing import timed

__all__ = ["bounds", "guard", "make", "timed"]
