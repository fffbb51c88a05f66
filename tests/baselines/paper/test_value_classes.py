"""Algorithm 2, with Algorithm 3 as the witness of its bound."""

import math
import random
from collections import Counter
from fractions import Fraction

import pytest

import baselines
from baselines.paper.value_classes import parameters
from bufknap_env import InputError, Instance, Problem, optimum, play


def made(R):
    return baselines.make("algorithm-2", Problem(R))


def algorithm_3(algorithm, episode):
    """The packing that the proof builds from the final buffer and an optimum."""
    best = Counter(episode.items[i] for i in optimum(episode.items, episode.capacity).indices)
    packing = best & Counter(episode.buffer)
    unused = sorted((Counter(episode.buffer) - packing).elements())
    small = [item for item in unused if item.size <= algorithm.epsilon * episode.capacity]
    medium = [item for item in unused if item not in small]
    packing = list(packing.elements())
    for missed in (best - Counter(packing)).elements():
        if missed.size > algorithm.epsilon * episode.capacity:
            j = algorithm.value_class(missed.value)
            for item in [each for each in medium if algorithm.value_class(each.value) == j][:1]:
                packing.append(item)
                medium.remove(item)
    for item in sorted(small, key=lambda item: -Fraction(item.value, item.size)):
        if sum(size for size, _ in packing) + item.size > episode.capacity:
            break
        packing.append(item)
    return packing


@pytest.mark.parametrize(
    ("R", "m"), [(3, 0), (5, 0), (5.62, 1), (11, 3), (11.33, 4), (26, 11), (100, 48)]
)
def test_parameters_leave_room_and_span_enough_values(R, m):
    found, epsilon = parameters(Problem(R).R)
    assert found == m
    assert 2 * m + 3 + (epsilon if m else -1 + epsilon) <= R
    assert 1 <= epsilon * (1 + epsilon) ** m < 1 + 1e-9


def test_the_bound_falls_under_the_other_algorithms_where_expected():
    assert made(11).ratio == math.inf > made(11.33).ratio
    assert made(25.17).ratio > 2 > made(25.19).ratio
    assert made(63.08).ratio > 4 / 3 > made(63.1).ratio


@pytest.mark.parametrize("R", [5.62, 26, 100])
def test_classes_are_exact_beside_their_boundaries(R):
    algorithm = made(R)
    base = 1 + algorithm.epsilon
    top = algorithm.value_class(10**15)
    for j in (*range(top - 20, top), *range(1, 20)):
        for value in (math.ceil(base**j) - 1, math.ceil(base**j)):
            found = algorithm.value_class(value)
            assert base**found <= value < base ** (found + 1)


@pytest.mark.parametrize("R", [5, 11, 26, 100])
def test_the_example_that_overflows_as_printed(R):
    items = [(10, 10), (10, 17), (10, 27), *[(6, 1)] * 4]
    episode = play(made(R), Problem(R), Instance(10, items))
    assert sum(size for size, _ in items) == 54
    assert sum(size for size, _ in episode.buffer) <= 10 * R
    assert episode.alg == 27


@pytest.mark.parametrize("R", [5.62, 11, 26, 100])
def test_every_class_full_at_once_still_fits(R):
    algorithm, capacity = made(R), 1000
    m, epsilon = algorithm.m, algorithm.epsilon
    first = algorithm.value_class(10**6)
    full = [(capacity, math.ceil((1 + epsilon) ** (first + j))) for j in range(2 * m + 5)]
    small = math.floor(epsilon * capacity)
    dust = [(1, 9)] * (2 * capacity % small) + [(small, 1)] * (2 * capacity // small + 3)
    episode = play(algorithm, Problem(R), Instance(capacity, full + dust))
    assert sum(size for size, _ in episode.buffer) == (2 * m + 3) * capacity + small


@pytest.mark.parametrize("R", [3, 5, 11, 11.33, 26, 100])
def test_never_passes_its_bound(R):
    algorithm, coins = made(R), random.Random(0)
    epsilon = algorithm.epsilon
    edge = min(199, math.floor(epsilon * 200))
    for _ in range(25):
        pool = coins.sample([1, edge - 1, edge, edge + 1, 67, 100, 101, 200], 3)
        spread = coins.choice([0.05, 1, 12])
        sizes = [coins.choice([*pool, coins.randint(1, 200)]) for _ in range(90)]
        items = [(size, int(size * 2 ** (10 + spread * coins.uniform(-1, 1)))) for size in sizes]
        episode = play(algorithm, Problem(R), Instance(200, [(150, 0), *items]))
        packing = algorithm_3(algorithm, episode)
        assert sum(size for size, _ in packing) <= 200
        value = sum(value for _, value in packing)
        assert (1 - 2 * epsilon - 2 * epsilon**2) * episode.opt <= (1 + epsilon) * value
        assert 0 < value <= episode.alg


def test_it_needs_a_buffer_of_three():
    with pytest.raises(InputError, match="R ≥ 3"):
        made(2.99)
