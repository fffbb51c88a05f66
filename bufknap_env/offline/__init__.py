"""The exact offline optimum."""

from bufknap_env.offline.budget import BudgetExceeded
from bufknap_env.offline.exact import Packing, optimum

__all__ = ["BudgetExceeded", "Packing", "optimum"]
