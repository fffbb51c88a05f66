"""Exact means on small random streams: of the best online policy, and of a given one."""

from bufknap_env.analysis.ceiling.averaging import exact_mean
from bufknap_env.analysis.ceiling.best import BestOnline, best_online, known_ceiling
from bufknap_env.analysis.ceiling.budget import StreamTooLarge

__all__ = ["BestOnline", "StreamTooLarge", "best_online", "exact_mean", "known_ceiling"]
