import math
import random

import pytest

import baselines
from bufknap_env import InputError, Instance, Item, Problem, Situation, play


@pytest.mark.parametrize("held", [0, 200, 500, 900])
def test_the_threshold_is_the_published_formula(held):
    problem = Problem(1, removable=False)
    rule = baselines.make("zcl(L=100, U=5000)", problem)
    needed = (5000 * math.e / 100) ** (held / 1000) * 100 / math.e
    buffer = (Item(held, 1),) if held else ()
    for value, accepted in ((math.floor(needed * 50), False), (math.ceil(needed * 50), True)):
        assert rule.keep(Situation(problem, 1000, buffer, Item(50, value)))[-1] == accepted


def test_the_threshold_keeps_its_guarantee_where_greedy_fails():
    problem = Problem(1, removable=False)
    rule = baselines.make("rising-threshold", problem, L=10, U=500)
    for top in (10, 30, 100, 500):
        rising = Instance(200, [(1, d) for d in range(10, top + 1, 10) for _ in range(200)])
        assert play(rule, problem, rising).ratio <= 1.02 * (math.log(50) + 1)
    assert play(baselines.make("greedy", problem), problem, rising).ratio == 50


@pytest.mark.parametrize("options", [{"L": 0}, {"U": math.nan}, {"L": "low"}, {"L": 3, "U": 2}])
def test_bad_densities_are_refused(options):
    with pytest.raises(InputError, match="densit"):
        baselines.make("rising-threshold", Problem(), **options)


def both_outcomes(problem, instance):
    rule = baselines.make("one-bit", problem)
    return [play(rule, problem, instance, seed) for seed in range(8)]


def test_one_bit_is_greedy_or_greedy_from_its_first_refusal():
    problem = Problem(1, removable=False, proportional=True)
    episodes = both_outcomes(problem, Instance(10, [(3, 3), (8, 8), (2, 2)]))
    assert {episode.buffer for episode in episodes} == {((2, 2), (3, 3)), ((2, 2), (8, 8))}


@pytest.mark.parametrize("R", [1, 1.2, 2.5])
def test_one_bit_expects_half_of_the_optimum(R):
    problem, coins = Problem(R, removable=False, proportional=True), random.Random(0)
    for _ in range(100):
        sizes = [coins.randint(1, 100) for _ in range(coins.randint(1, 6))]
        episodes = both_outcomes(problem, Instance(100, [(size, size) for size in sizes]))
        packed = [episode.alg for episode in episodes]
        assert min(packed) + max(packed) >= episodes[0].opt


def test_one_bit_needs_proportional_items():
    with pytest.raises(InputError, match="proportional problems"):
        baselines.make("one-bit", Problem())
