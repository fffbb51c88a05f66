"""The paper's adversaries, and ours."""

from bufknap_env.opponents.adversaries.choosing import best_construction, build, papers_construction
from bufknap_env.opponents.adversaries.construction import Construction
from bufknap_env.opponents.adversaries.grains import RungsAndGrains
from bufknap_env.opponents.adversaries.ladders import Ladder, LoneRung, OneTooMany
from bufknap_env.opponents.adversaries.non_removable import Blocker, Halves, SoaringValues
from bufknap_env.opponents.adversaries.proportional import (
    FiveProbes,
    FourProbes,
    GoldenPair,
    Staircase,
)
from bufknap_env.opponents.adversaries.ramp import Ramp
from bufknap_env.opponents.base import Opponent
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.variant import Problem

__all__ = ["ADVERSARIES", "best_construction"]


def _entry(theorem: str | None, kind: type[Construction], summary: str) -> Entry[Opponent]:
    def make(
        problem: Problem, *, epsilon: float | None = None, randomised: bool = False
    ) -> Opponent:
        return build(kind, problem, epsilon, randomised)

    aliases = (f"theorem-{theorem}",) if theorem else ()
    return Entry(kind.name, make, summary, kind.applies_to, aliases)


ADVERSARIES: tuple[Entry[Opponent], ...] = (
    Entry("paper", papers_construction, "the paper's strongest adversary for the problem"),
    _entry("3.1", SoaringValues, "full items of soaring value; no ratio is bounded"),
    _entry("4.1", Blocker, "an item that blocks a full one; forces 1/(R − 1)"),
    _entry("4.2", Halves, "items just above a half; forces 2"),
    _entry("5.1", OneTooMany, "one large item more than fit; forces 1 + 1/(⌊R⌋ + 1)"),
    _entry("5.2", Ramp, "a full item, then ever denser small ones; forces 1/(R − 1)"),
    _entry("5.3", LoneRung, "large items, of which one fits; forces 2"),
    _entry("6.1", GoldenPair, "two items that do not fit together; forces (1 + √(4R + 1))/2R"),
    _entry("6.4", FiveProbes, "up to five probes and a complement; forces (√(16R + 1) − 1)/2R"),
    _entry("6.6", FourProbes, "up to four probes and a complement; forces 2/R"),
    _entry("6.8", Staircase, "evenly spaced sizes and a complement; forces 1 + 1/⌈2R⌉"),
    _entry(None, Ladder, "large items, of which ⌊R⌋ fit; forces 1 + 1/⌊R⌋"),
    _entry(None, RungsAndGrains, "the ladder, then small items; forces 4 − R from R = 2"),
)
"""The named adversaries, each with its aliases and the problems that it plays."""
