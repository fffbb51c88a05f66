"""Simple rules."""

from bufknap_env import Policy
from bufknap_env.catalogue import Entry

HEURISTICS: tuple[Entry[Policy], ...] = ()
