from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from toolkit import Complement, Dice, Scripted

from bufknap_env import (
    InputError,
    Instance,
    Mixture,
    Opponent,
    Problem,
    RandomStream,
    Replay,
    make_opponent,
    play,
)
from bufknap_env.basics import seeds

PROBLEM = Problem()
THREE = [Instance(9, [(size, size), (1, 1), (5, 5)]) for size in (2, 3, 4)]


def items_of(opponent, episodes=300):
    return np.concatenate([opponent.deal(seed, 0).items for seed in range(episodes)])


@pytest.mark.parametrize(
    ("family", "offsets"),
    [
        ("weakly-correlated(spread=2)", {-2, -1, 0, 1, 2}),
        ("strongly-correlated(spread=2)", {2}),
        ("inversely-correlated(spread=2)", {-2}),
        ("subset-sum", {0}),
    ],
)
def test_families_cover_their_ranges_ends_included(family, offsets):
    sizes, values = items_of(make_opponent(family, PROBLEM, sizes=(4, 9))).T
    assert set(sizes) == set(range(4, 10))
    assert set(values - sizes) == offsets


def test_uncorrelated_items_are_uniform_and_independent():
    cells = Counter(map(tuple, items_of(RandomStream(sizes=(1, 4), values=(0, 4)), 1000)))
    chi_square = sum((count - 1000) ** 2 / 1000 for count in cells.values())
    assert len(cells) == 20
    assert chi_square < 43.8  # the 99.9% point for 19 degrees of freedom


def test_correlated_values_are_at_least_one():
    assert items_of(RandomStream("weakly-correlated", sizes=(1, 9), spread=50))[:, 1].min() == 1


def test_random_length():
    stream = RandomStream(length=(0, 3))
    assert {len(stream.deal(seed, 0).items) for seed in range(100)} == {0, 1, 2, 3}


@pytest.mark.parametrize("order", ["rising", "falling"])
def test_order_is_exact_in_density(order):
    near = (10**15 - 40, 10**15)
    options = {"capacity": 10**15, "sizes": near, "values": near, "length": 200}
    items = RandomStream(**options, order=order).deal(1, 0).items
    densities = [Fraction(value, size) for size, value in items]
    assert densities == sorted(densities, reverse=order == "falling")
    assert sorted(items) == sorted(RandomStream(**options).deal(1, 0).items)


def test_replay_in_order_and_shuffled():
    assert [Replay(THREE).deal(0, episode) for episode in range(4)] == [*THREE, THREE[0]]
    shuffled = make_opponent(THREE, PROBLEM, shuffle=True)
    passes = {tuple(shuffled.deal(5, 3 * p + turn) for turn in range(3)) for p in range(60)}
    assert len(passes) == 6
    assert all(set(each) == set(THREE) for each in passes)
    orders = {Replay(THREE[:1], shuffle_items=True).deal(0, e).items for e in range(60)}
    assert len(orders) == 6


def test_nested_mixtures_follow_their_weights():
    first, second, third = (Replay([instance]) for instance in THREE)
    mixture = Mixture([first, Mixture([second, third, first], [3, 1, 0])], [1, 4])
    counts = Counter(mixture.deal(7, episode) for episode in range(10_000))
    assert [counts[each] / 10_000 for each in THREE] == pytest.approx([0.2, 0.6, 0.2], abs=0.015)


def test_seed_ranges_never_overlap():
    ranges = [
        block(seed, seeds.BLOCK)
        for block in (seeds.training_seeds, seeds.validation_seeds, seeds.held_out_seeds)
        for seed in (0, 1, seeds.MAX_RUN_SEED)
    ]
    assert all(ranges[i].stop <= ranges[i + 1].start for i in range(len(ranges) - 1))
    assert ranges[-1].stop <= 2**63


@pytest.mark.parametrize(
    ("opponent", "message"),
    [
        ("uncorelated", "did you mean 'uncorrelated'.*GeneralRemovable"),
        ("uncorrelated(lenght=3)", "did you mean 'length'"),
        ("uncorrelated(3)", r"name\(key=value"),
        ("uncorrelated(sizes=(0, 5))", "low end of sizes is 0"),
        ("uncorrelated(sizes=(5, 10001))", "high end of sizes is 10001"),
        ("uncorrelated(order=up)", "drawn, rising, falling"),
        ("subset-sum(values=(1, 2))", "leave values out"),
        ({"subset-sum": -1}, "none negative"),
        ([], "no instances"),
        ([(1, 2)], "not an Instance"),
        (Dice, "not an opponent"),
    ],
)
def test_bad_opponents(opponent, message):
    with pytest.raises(InputError, match=message):
        make_opponent(opponent, PROBLEM)


def test_a_general_stream_cannot_play_a_proportional_problem():
    with pytest.raises(InputError, match="subset-sum"):
        make_opponent("GeneralRemovable", Problem(proportional=True))


def test_what_a_users_opponent_sends_is_checked():
    class TooLarge(Complement):
        capacity = 10

    class NoInstance(Opponent):
        def draw(self, rng):
            return [(1, 1)]

    with pytest.raises(InputError, match="37, above the capacity 10"):
        play(Scripted(), PROBLEM, TooLarge())
    with pytest.raises(InputError, match="must return an Instance or an Adversary"):
        play(Scripted(), PROBLEM, NoInstance())
