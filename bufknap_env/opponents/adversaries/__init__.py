"""The paper's adversaries."""

from bufknap_env.catalogue import Entry
from bufknap_env.opponents.base import Opponent

ADVERSARIES: tuple[Entry[Opponent], ...] = ()
