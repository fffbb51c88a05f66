from fractions import Fraction

import numpy as np
import pytest

import baselines
from bufknap_env import Instance, Problem, evaluate, play
from bufknap_env.analysis.intervals import clustered_interval, half_width

PLAIN = Problem(1, removable=False)
WINDOWS = 40


def trace(rng, memory):
    """Windows whose densities share a level: an AR(1) series with a variance of 1."""
    level = rng.normal(size=WINDOWS)
    for at in range(1, WINDOWS):
        level[at] = memory * level[at - 1] + (1 - memory**2) ** 0.5 * level[at]
    sizes = rng.integers(10, 60, (WINDOWS, 15))
    values = 100 * sizes * np.exp(0.6 * level[:, None] + 0.4 * rng.normal(size=sizes.shape))
    items = np.stack([sizes, values.round().astype(int)], axis=-1).tolist()
    return [Instance(100, window, value_unit=Fraction(1, 100)) for window in items]


def means_and_widths(memory, count):
    """For each trace, the mean, its interval, and the interval of independent samples."""
    rng, policy = np.random.default_rng(0), baselines.make("threshold(density=1)", PLAIN)
    found = []
    for _ in range(count):
        windows = trace(rng, memory)
        rewards = np.array([play(policy, PLAIN, window).reward for window in windows])
        width = clustered_interval(rewards, np.arange(WINDOWS), True, windows).half_width
        found.append((rewards.mean(), width, half_width(rewards)))
    return np.array(found).T


@pytest.mark.parametrize(("memory", "least"), [(0.8, 0.92), (0.9, 0.88)])
def test_intervals_cover_where_the_level_of_a_trace_lasts(memory, least):
    means, widths, _ = means_and_widths(memory, 400)
    assert np.mean(abs(means - means.mean()) <= widths) >= least


def test_intervals_stay_narrow_on_independent_windows():
    _, widths, plain = means_and_widths(0, 150)
    assert np.median(widths / plain) <= 1.1 and 1 <= np.mean(widths / plain) <= 1.25


@pytest.fixture(scope="module")
def skewed_rewards():
    policy = {"": baselines.make("keep-best", Problem())}
    return evaluate(policy, Problem(), "GeneralRemovable", episodes=3000).scores[""].rewards


@pytest.mark.parametrize("count", [50, 200])
def test_intervals_cover_where_rewards_are_skewed(skewed_rewards, count):
    rng = np.random.default_rng(count)
    rare_losses = 1 - (rng.random(20_000) < 0.03) * rng.random(20_000)
    for rewards in (skewed_rewards, rare_losses, rng.beta(20, 0.2, 20_000)):
        samples = rng.choice(rewards, (1000, count))
        assert np.mean([abs(x.mean() - rewards.mean()) <= half_width(x) for x in samples]) >= 0.93


def test_thin_evidence_is_not_labelled_95_percent():
    rng, policy = np.random.default_rng(1), {"": baselines.make("threshold(density=1)", PLAIN)}
    lasting = [window for window in trace(rng, 0.9) for _ in range(2)]
    lasting = [each.with_items(each.items[turn % 2 :]) for turn, each in enumerate(lasting)]
    independent = [*trace(rng, 0), *trace(rng, 0)]
    for opponent, episodes, confidence in [
        (lasting, None, None),
        (independent, None, 0.95),
        ("uncorrelated", 49, None),
        ("uncorrelated", 50, 0.95),
    ]:
        found = evaluate(policy, PLAIN, opponent, episodes=episodes)
        assert found.scores[""].confidence == confidence
        assert ("95%" in str(found)) == bool(confidence)


def test_the_items_widen_an_interval_only_if_neighbours_are_alike_in_the_datas_units():
    rewards = np.tile([0.2, 0.8], 10)
    rising = [Instance(10, [(5, value)]) for value in range(1, 21)]
    level = [Instance(10, [(5, 2**step)], value_unit=Fraction(1, 2**step)) for step in range(20)]
    assert (
        half_width(rewards, True, level)
        == half_width(rewards, False, rising)
        == half_width(rewards)
    )
    assert half_width(rewards, True, rising) > 1.5 * half_width(rewards)
