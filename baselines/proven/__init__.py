"""Algorithms with proven ratios below the paper's."""

from baselines.paper import Algorithm, best_algorithm
from baselines.proven.geometric_sizes import GeometricSizes
from baselines.proven.top_classes import TopClasses
from bufknap_env import Policy, Problem
from bufknap_env.problem.catalogue import Entry


def best_proven(problem: Problem) -> Algorithm:
    """The algorithm with the best proven ratio. The paper's wins a tie."""
    ours = [kind(problem) for kind in (TopClasses, GeometricSizes) if kind.covers(problem)]
    return min([best_algorithm(problem), *ours], key=lambda algorithm: algorithm.ratio)


PROVEN: tuple[Entry[Policy], ...] = (
    Entry("best-proven", best_proven, "the algorithm with the best proven ratio, ours included"),
    Entry(
        TopClasses.name,
        TopClasses,
        "hold dense small items, and the smallest large item of the top classes of values",
        TopClasses.applies_to,
    ),
    Entry(
        GeometricSizes.name,
        GeometricSizes,
        "hold the smallest items of each geometric class of sizes",
        GeometricSizes.applies_to,
    ),
)
