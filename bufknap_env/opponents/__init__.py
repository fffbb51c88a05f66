"""Where items come from: random streams, replays, mixtures and adaptive adversaries."""

from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.opponents.mixture import Mixture
from bufknap_env.opponents.replay import Replay
from bufknap_env.opponents.streams import RandomStream

__all__ = ["Adversary", "Mixture", "Opponent", "RandomStream", "Replay"]
