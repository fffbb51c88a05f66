"""Planning over sampled futures."""

from baselines.planning.planner import Planner
from bufknap_env import Policy
from bufknap_env.problem.catalogue import Entry

PLANNERS: tuple[Entry[Policy], ...] = (
    Entry("planner", Planner, "sample futures, and take the move that is best in hindsight"),
)
