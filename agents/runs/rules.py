"""A baseline that a run keeps in place of its network."""

from typing import NamedTuple

from agents.runs.files import PAST
from baselines.registry import make_tuned
from bufknap_env import Instance, Policy, Problem

RULES = ("pacer", "planner", "threshold", "keep-best")  # in the order of preference


class KeptRule(NamedTuple):
    """One of RULES, and the episodes that it learns from, oldest first."""

    name: str
    past: tuple[Instance, ...]

    def policy(self, problem: Problem) -> Policy:
        return make_tuned(self.name, problem, list(self.past) or None)

    def notice(self) -> str:
        said = f"the network did not win on the validation episodes, so the run keeps {self.name}"
        return f"{said}, with a copy of the training episodes in {PAST}" if self.past else said
