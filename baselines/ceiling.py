"""The best online policy, as a baseline."""

from bufknap_env import Policy
from bufknap_env.problem.catalogue import Entry

CEILINGS: tuple[Entry[Policy], ...] = ()
