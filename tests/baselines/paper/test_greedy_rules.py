"""Algorithms 1 and 4."""

import random
from fractions import Fraction

import pytest

import baselines
from baselines.paper.density_greedy import DensityGreedy
from baselines.paper.greedy import Greedy
from bufknap_env import InputError, Instance, Item, Problem, Situation, play
from bufknap_env.problem.rules import next_buffer

RANGE = [1.01, 1.25, 1.49, 1.5, 1.75, 1.99, 2, 3.5]


def proven_share(problem):
    return min(problem.R - 1, 1 if problem.augmented else Fraction(1, 2))


def instances(problem, count):
    coins, spare = random.Random(0), problem.buffer_limit(100) - 100
    pool = [s for s in (1, spare - 1, spare, spare + 1, 49, 50, 51, 99, 100) if 1 <= s <= 100]
    for _ in range(count):
        sizes = [coins.choice([*pool, coins.randint(1, 100)]) for _ in range(coins.randint(1, 9))]
        spread = 0 if problem.proportional else coins.choice([0, 2, 100])
        yield Instance(
            100, [(size, max(0, size + coins.randint(-spread, spread))) for size in sizes]
        )


@pytest.mark.parametrize("R", RANGE)
@pytest.mark.parametrize("augmented", [False, True])
@pytest.mark.parametrize(("number", "removable"), [(1, False), (4, True)])
def test_never_passes_its_bound(R, augmented, number, removable):
    problem = Problem(R, removable, proportional=not removable, augmented=augmented)
    algorithm = baselines.make(f"algorithm-{number}", problem)
    assert algorithm.goal(1000) == proven_share(problem) * 1000
    for instance in instances(problem, 150):
        episode = play(algorithm, problem, instance)
        assert episode.alg >= proven_share(problem) * episode.opt


@pytest.mark.parametrize("removable", [False, True])
def test_greedy_takes_exactly_what_fits_in_any_variant(removable):
    problem = Problem(1.5, removable)
    episode = play(Greedy(), problem, Instance(10, [(9, 4), (7, 30), (6, 0), (1, 9)]))
    assert episode.buffer == ((6, 0), (9, 4))
    assert baselines.make("greedy", problem).ratio == float("inf")


@pytest.mark.parametrize("scale", [1, 10**14])
def test_density_greedy_follows_the_pseudocode_in_any_order(scale):
    """At the large scale most densities are closer than floats can tell."""
    coins, problem = random.Random(1), Problem(2.5)
    for _ in range(500):
        sizes = [coins.randint(1, 9) * scale + coins.randint(0, 1) for _ in range(12)]
        items = [Item(size, size + coins.randint(-1, 1)) for size in sizes]
        while sum(item.size for item in items[1:]) > 25 * scale:
            items.pop()
        expected = []
        for item in sorted(items, key=lambda item: (-Fraction(item.value, item.size), item.size)):
            if sum(kept.size for kept in expected) + item.size <= 25 * scale:
                expected.append(item)
        situation = Situation(problem, 10 * scale, tuple(items[1:]), items[0])
        assert sorted(next_buffer(situation, DensityGreedy().keep(situation))) == sorted(expected)


def test_density_greedy_needs_eviction():
    with pytest.raises(InputError, match="is for removable problems"):
        baselines.make("algorithm-4", Problem(removable=False))
