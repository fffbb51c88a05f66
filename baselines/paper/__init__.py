"""The paper's algorithms."""

from bufknap_env import Policy
from bufknap_env.catalogue import Entry

PAPER: tuple[Entry[Policy], ...] = ()
