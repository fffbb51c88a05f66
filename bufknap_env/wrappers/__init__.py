"""Wrappers that suit the problem to a stock learner. `wrappers.vector` has them for a batch."""

from bufknap_env.wrappers import vector as vector
from bufknap_env.wrappers.single import CandidateActions, ClockObservation, RegretReward

__all__ = ["CandidateActions", "ClockObservation", "RegretReward"]
