"""The search's expected ratios, against policies whose expectation is known exactly."""

import math
from fractions import Fraction

import gymnasium
import pytest

import baselines
from baselines.ratios import bounds_with_coins
from bufknap_env import Instance, Problem, as_policy, find_worst_case, play

PROPORTIONAL = Problem(1.25, proportional=True)


class Rejecting:
    def keep(self, situation):
        return False


class Mixed:
    """One coin per episode picks `first` with that chance, or else `second`."""

    def __init__(self, chance, first, second):
        self.chance, self.first, self.second = chance, first, second

    def reset(self, rng):
        self.chosen = self.first if rng.random() < self.chance else self.second

    def keep(self, situation):
        return self.chosen.keep(situation)

    def expected_ratio(self, problem, instance):
        first, second = (play(x, problem, instance).reward for x in (self.first, self.second))
        return 1 / (self.chance * first + (1 - self.chance) * second)


def lazy_paper(problem, chance=0.6):
    return Mixed(chance, Rejecting(), baselines.make("paper", problem))


@pytest.mark.parametrize(
    "problem", [PROPORTIONAL, Problem(1.5), Problem(1.5, False, True)], ids=str
)
def test_one_bit_has_its_proven_ratio(problem):
    worst = find_worst_case(baselines.make("one-bit", problem), problem, trials=300)
    assert worst.ratio == pytest.approx(2, rel=0.08) and worst.interval[0] <= 2


@pytest.mark.parametrize(("problem", "papers"), [(PROPORTIONAL, math.sqrt(2)), (Problem(1.5), 2)])
def test_a_lazy_policy_is_judged_by_its_mean(problem, papers):
    policy = lazy_paper(problem)
    worst = find_worst_case(policy, problem, trials=1000)
    exact = policy.expected_ratio(problem, worst.instance)
    assert 0.93 * papers / 0.4 < exact <= papers / 0.4
    assert worst.ratio == pytest.approx(exact, rel=0.06)
    assert worst.ratio == pytest.approx(worst.opt / worst.expected_alg)
    assert worst == play(policy, problem, worst.instance) == worst


@pytest.mark.slow
def test_the_interval_covers_and_the_figure_is_not_flattered(monkeypatch):
    monkeypatch.setattr("bufknap_env.analysis.searching.worst_case._CHAIN_WORK", 0)
    monkeypatch.setattr("bufknap_env.analysis.searching.judging._FINAL_MOVES", 1000)
    policy, covered, higher = lazy_paper(PROPORTIONAL), 0, 0
    for seed in range(20):
        worst = find_worst_case(policy, PROPORTIONAL, trials=0, seed=seed)
        exact = policy.expected_ratio(PROPORTIONAL, worst.instance)
        covered += worst.interval[0] <= exact <= worst.interval[1]
        higher += worst.ratio > exact
    assert covered >= 17 and 4 <= higher <= 16


def test_one_sequence_must_beat_both_sides_of_the_coin():
    """Each side alone can be brought to nothing, but no sequence does that to both."""

    class Only:
        def __init__(self, large):
            self.large, self.rule = large, baselines.make("keep-best", PROPORTIONAL)

        def keep(self, situation):
            is_large = 2 * situation.item.size > situation.capacity
            return self.rule.keep(situation) if is_large == self.large else False

    policy = Mixed(0.5, Only(True), Only(False))
    worst = find_worst_case(policy, PROPORTIONAL, trials=2000)
    assert 1.95 < policy.expected_ratio(PROPORTIONAL, worst.instance) < 4
    assert worst.ratio < 4


def test_the_bad_luck_of_a_known_episode_does_not_count():
    policy, single = lazy_paper(PROPORTIONAL), Instance(10, [(5, 5)])
    played = (play(policy, PROPORTIONAL, single, seed) for seed in range(50))
    unlucky = next(each for each in played if not each.alg)
    assert find_worst_case(policy, PROPORTIONAL, known=[unlucky], trials=0).ratio < 4


def test_the_seed_fixes_the_tosses():
    policy = baselines.make("random", PROPORTIONAL)
    one, same, other = (
        find_worst_case(policy, PROPORTIONAL, trials=0, seed=seed) for seed in (1, 1, 2)
    )
    assert (one, one.interval) == (same, same.interval) and one.interval != other.interval


def test_memory_without_a_draw_keeps_its_exact_ratio():
    policy = baselines.make("paper", PROPORTIONAL)
    policy.reset = lambda rng: None
    worst = find_worst_case(policy, PROPORTIONAL, trials=200)
    assert isinstance(worst.ratio, Fraction) and worst.interval is None


@pytest.mark.parametrize("spawning", [False, True])
def test_a_coin_that_is_seldom_tossed_is_noticed(spawning):
    class Seldom:
        rule = baselines.make("paper", PROPORTIONAL)

        def reset(self, rng):
            self.rng = rng

        def keep(self, situation):
            if not situation.buffer and 0.8 < situation.item.size / situation.capacity < 0.9:
                return (self.rng.spawn(1)[0] if spawning else self.rng).random() < 0.25
            return self.rule.keep(situation)

    worst = find_worst_case(Seldom(), PROPORTIONAL, trials=1000)
    assert worst.ratio == pytest.approx(4, rel=0.15) and worst.interval


def test_plays_that_all_got_nothing_leave_the_interval_open():
    worst = find_worst_case(lazy_paper(PROPORTIONAL, 1.0), PROPORTIONAL, trials=0)
    assert worst.ratio == worst.interval[1] == math.inf
    assert worst.interval[0] == pytest.approx(worst.plays / 3, rel=0.01)


def test_a_function_that_samples_gets_an_expected_ratio(monkeypatch):
    monkeypatch.setattr("bufknap_env.analysis.searching.judging._FINAL_MOVES", 2000)
    env = gymnasium.make("bufknap/ProportionalNonRemovable-v0", action_mode="sequential")
    policy = as_policy(lambda seen, mask, rng: rng.choice(mask.nonzero()[0]), env)
    worst = find_worst_case(policy, env.unwrapped.problem, trials=0)
    assert 1.8 < worst.interval[0] < worst.ratio < worst.interval[1] < 20


def test_the_bounds_with_coins_are_those_of_the_manual():
    assert bounds_with_coins(Problem(1.1)) == (1 + 1 / 5, 2)
    assert bounds_with_coins(Problem(1, proportional=True)) == (1 + 1 / 11, 10 / 7)
    assert bounds_with_coins(Problem(2, proportional=True)) == (1 + 1 / 27, 5 / 4)
    assert bounds_with_coins(Problem(1.1, False, True)) == (2, 2)
    assert bounds_with_coins(Problem(3, False)) == (math.inf, math.inf)
    assert bounds_with_coins(Problem(3, False, True, augmented=True)) == (1, 1)
