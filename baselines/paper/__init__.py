"""The paper's algorithms."""

from baselines.paper.algorithm import Algorithm
from baselines.paper.density_greedy import DensityGreedy
from baselines.paper.four_classes import FourClasses
from baselines.paper.fullest_buffer import FullestBuffer
from baselines.paper.greedy import Greedy
from baselines.paper.one_medium import OneMedium
from baselines.paper.three_mediums import ThreeMediums
from baselines.paper.two_spaces import TwoSpaces
from baselines.paper.value_classes import ValueClasses
from bufknap_env import Policy, Problem
from bufknap_env.opponents.adversaries.surds import FIRST_PLATEAU
from bufknap_env.problem.catalogue import Entry


def best_algorithm(problem: Problem) -> Algorithm:
    """The algorithm that reaches Table 1's upper bound, in the problem's own model."""
    if not problem.removable:
        return Greedy(problem)
    best: Algorithm
    if not problem.proportional:
        best = DensityGreedy(problem)
    elif problem.augmented and FIRST_PLATEAU[0] <= problem.R:
        best = FullestBuffer(problem)
    else:
        kinds = (OneMedium, TwoSpaces, ThreeMediums, FourClasses)
        best = next(kind(problem) for kind in kinds if kind.covers(problem))
    if ValueClasses.covers(problem) and best.r < ValueClasses.proven_share(problem):
        return ValueClasses(problem)
    return best


def _entry(number: int, kind: type[Algorithm], summary: str) -> Entry[Policy]:
    def build(problem: Problem) -> Algorithm:
        return kind(problem)

    return Entry(kind.name, build, summary, kind.applies_to, (f"algorithm-{number}",))


PAPER: tuple[Entry[Policy], ...] = (
    Entry("paper", best_algorithm, "the paper's algorithm with the best proven ratio"),
    _entry(1, Greedy, "accept whatever fits"),
    _entry(2, ValueClasses, "hold dense small items, and the smallest of each class of values"),
    _entry(4, DensityGreedy, "refill the buffer densest first"),
    _entry(5, OneMedium, "hold the smallest medium item and the small ones"),
    _entry(6, TwoSpaces, "hold medium items in two spaces, of r and r²"),
    _entry(7, ThreeMediums, "hold up to three medium items"),
    _entry(8, FourClasses, "hold the smallest items of four classes of size"),
)
