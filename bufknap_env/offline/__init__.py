"""The exact offline optimum."""

from bufknap_env.offline.exact import Packing, optimum

__all__ = ["Packing", "optimum"]
