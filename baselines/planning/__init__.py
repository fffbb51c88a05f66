"""Planning over sampled futures."""

from bufknap_env import Policy
from bufknap_env.problem.catalogue import Entry

PLANNERS: tuple[Entry[Policy], ...] = ()
