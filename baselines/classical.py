"""Rules from the literature."""

from bufknap_env import Policy
from bufknap_env.catalogue import Entry

CLASSICAL: tuple[Entry[Policy], ...] = ()
