"""Policies by name."""

from typing import Any

from baselines.classical import CLASSICAL
from baselines.heuristics import HEURISTICS
from baselines.paper import PAPER
from bufknap_env import Policy, Problem
from bufknap_env.catalogue import Entry, look_up

POLICIES: tuple[Entry[Policy], ...] = (*PAPER, *HEURISTICS, *CLASSICAL)


def make(name: str, problem: Problem, **options: Any) -> Policy:
    """Return the policy that `name` stands for. Options may also be written as name(key=value)."""
    entry, written = look_up("policy", name, POLICIES)
    return entry.make(problem, written | options)
