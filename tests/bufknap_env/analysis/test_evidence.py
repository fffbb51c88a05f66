"""An interval is no surer than the episodes allow."""

import random

import numpy as np
import pytest

import baselines
from bufknap_env import (
    InputError,
    Instance,
    Opponent,
    Problem,
    Replay,
    evaluate,
    make_opponent,
)
from bufknap_env.analysis.intervals import half_width

PLAIN = Problem(1, removable=False)


def test_a_policy_with_coins_of_its_own_is_not_exact():
    class Coin:
        rng = random.Random(0)

        def keep(self, situation):
            return situation.fits and self.rng.random() < 0.5

    with pytest.warns(UserWarning, match="scored as randomised"):
        score = evaluate({"coin": Coin()}, PLAIN, Instance(10, [(7, 7), (9, 9)])).scores["coin"]
    assert score.interval > 0.05


class SkipsItsFirstItems:
    seen = 0

    def keep(self, situation):
        self.seen += 1
        return self.seen > 12 and situation.fits


class OnlyAtTimes:
    """Its memory shows in one episode of five, and never in the worst."""

    episodes, inside = 0, 0

    def keep(self, situation):
        self.episodes, self.inside = self.episodes + (self.inside == 0), (self.inside + 1) % 20
        return situation.fits and (self.episodes % 5 != 3 or situation.density > 2)


@pytest.mark.parametrize("kind", [SkipsItsFirstItems, OnlyAtTimes])
def test_memory_that_no_reset_clears_is_refused(kind):
    with pytest.raises(InputError, match=r"remember earlier episodes.*reset"):
        evaluate({"mine": kind()}, PLAIN, "uncorrelated", episodes=100)


@pytest.mark.parametrize("toss", [random.random, np.random.random, np.random.default_rng().random])
def test_coins_from_any_generator_are_told_from_memory(toss):
    class Coin:
        def keep(self, situation):
            return situation.fits and toss() < 0.5

    with pytest.warns(UserWarning, match="scored as randomised"):
        evaluate({"coin": Coin()}, PLAIN, "uncorrelated", episodes=20)


def test_an_opponent_with_a_state_is_not_blamed_on_the_policy():
    class Counting(Opponent):
        dealt = 0

        def draw(self, rng):
            self.dealt += 1
            return Instance(10, [(6, 1), (6, self.dealt)])

    with pytest.warns(UserWarning, match="the opponent dealt"):
        evaluate({"": baselines.make("greedy", PLAIN)}, PLAIN, Counting(), episodes=5)


def test_no_policy_is_scored_on_what_one_of_them_learned_from():
    days = [make_opponent("uncorrelated", PLAIN).deal(seed, 0) for seed in range(12)]
    policies = {
        "early": baselines.make("threshold", PLAIN, opponent=days[:4]),
        "middle": baselines.make("pacer", PLAIN, opponent=days[6:8]),
        "random": baselines.make("random", PLAIN),
    }
    rest = [*days[4:6], *days[8:]]
    found, direct = (evaluate(policies, PLAIN, each, announce=True) for each in (days, rest))
    assert (found.episodes, found.left_out) == (6, 6)
    for name in ("early", "middle"):
        assert found.scores[name].rewards.tolist() == direct.scores[name].rewards.tolist()
    assert found.scores["random"].worst.instance in rest
    assert evaluate(policies, PLAIN, days, episodes=3).episodes == 3
    everything = evaluate(policies, PLAIN, days, include_trained=True)
    assert [each.trained_on for each in everything.scores.values()] == [4, 2, 0]
    for opponent in (days[:3], {Replay(days): 1, "uncorrelated": 1}):
        with pytest.raises(InputError, match="include_trained=True"):
            evaluate(policies, PLAIN, opponent)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_intervals_cover_on_correlated_windows_and_stay_narrow_on_independent_ones(noise):
    shocks = np.random.default_rng(0).normal(size=(3, 1000, 40))
    level = shocks[0].copy()
    for at in range(1, 40):
        level[:, at] = 0.8 * level[:, at - 1] + 0.6 * level[:, at]
    series = level + noise * shocks[1]
    assert np.mean([abs(x.mean()) <= half_width(x, serial=True) for x in series]) >= 0.9
    assert np.mean([half_width(x, serial=True) / half_width(x) for x in shocks[2]]) <= 1.2


def test_shuffles_of_a_window_are_one_unit_of_evidence():
    rng = np.random.default_rng(0)
    days = [Instance(20, [(5, 10)] * 8 + [(5, int(rng.integers(10, 300)))]) for _ in range(12)]
    policy = {"": baselines.make("threshold", PLAIN, density=2.1)}
    once = evaluate(policy, PLAIN, days).scores[""].interval
    often = evaluate(policy, PLAIN, Replay(days, shuffle_items=True), episodes=1200)
    assert often.scores[""].interval == pytest.approx(once, rel=0.2)


def test_short_episodes_with_copies_among_them_are_all_recognised():
    rng = np.random.default_rng(0)
    days = [Instance(3, [(1, value) for value in rng.integers(1, 4, 5)]) for _ in range(200)]
    with pytest.raises(InputError, match="every episode"):
        evaluate({"": baselines.make("pacer", PLAIN, opponent=days)}, PLAIN, days)
