"""Certificates as opponents."""

from bufknap_env.catalogue import Entry
from bufknap_env.opponents.base import Opponent

CERTIFIED: tuple[Entry[Opponent], ...] = ()
