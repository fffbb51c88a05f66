"""Algorithms with proven ratios below the paper's."""

from bufknap_env import Policy
from bufknap_env.problem.catalogue import Entry

PROVEN: tuple[Entry[Policy], ...] = ()
