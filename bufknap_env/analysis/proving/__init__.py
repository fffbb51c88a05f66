"""Lower bounds on every policy: solving the game on a grid, then tuning the sizes."""

from bufknap_env.analysis.proving.proof import Proof, prove

__all__ = ["Proof", "prove"]
