import math
import random

import numpy as np
import pytest
from toolkit import brute_force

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


def test_one_bit_needs_proportional_or_removable_items():
    with pytest.raises(InputError, match="proportional or removable problems"):
        baselines.make("one-bit", Problem(removable=False))


def test_one_bit_packs_half_of_general_items_on_average():
    problem, rng = Problem(1), np.random.default_rng(0)
    policy = baselines.make("one-bit", problem)
    heads, tails = (next(s for s in range(99) if side(policy, s) == up) for up in (True, False))
    for _ in range(300):
        instance = Instance(20, rng.integers(1, 21, (rng.integers(1, 9), 2)))
        packed = [play(policy, problem, instance, seed).alg for seed in (heads, tails)]
        assert sum(packed) >= brute_force(instance.items, 20)


def side(policy, seed):
    """Heads keeps the most valuable item."""
    return play(policy, Problem(1), Instance(10, [(10, 9), (1, 5)]), seed).alg == 9


PLAIN = Problem(1, removable=False)
FOUR = Instance(10, [(5, 10), (4, 40), (4, 20), (4, 12)])  # densities 2, 10, 5 and 3


def test_trusting_accepts_from_the_critical_density_up():
    episode = play(baselines.make("trusting", PLAIN), PLAIN, FOUR, prediction_error=0)
    assert (episode.prediction, episode.alg) == (3, 60)


@pytest.mark.parametrize("trust", [0, 0.33, 0.66, 1])
def test_la_ect_is_the_published_formula(trust):
    def rising(z):
        return (100 * math.e) ** z / math.e

    policy = baselines.make("la-ect", PLAIN, L=1, U=100, trust=trust)
    policy.advise(20)
    kappa = (1 - trust) * math.log(20 * math.e) / math.log(100 * math.e)  # where the pause begins
    for z in np.linspace(0, 0.999, 50):
        if kappa <= z <= kappa + trust:
            assert policy.threshold(z) == pytest.approx(20)
        else:
            shifted = z if z < kappa else z - trust
            assert policy.threshold(z) == pytest.approx(rising(shifted / (1 - trust)))


@pytest.mark.parametrize("name", ["trusting", "la-ect(L=1, U=9)", "guarded-trusting"])
def test_a_policy_that_needs_a_prediction_says_so(name):
    promise = {"L": 1, "U": 10, "largest": 0.5} if name.startswith("guarded") else {}
    policy = baselines.make(name, PLAIN, **promise)
    play(policy, PLAIN, FOUR, prediction_error=0)
    with pytest.raises(InputError, match="needs a prediction"):
        play(policy, PLAIN, FOUR)
