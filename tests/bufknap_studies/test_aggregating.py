import numpy as np
import pytest
from scipy.stats import trim_mean

from bufknap_studies.aggregating import overall_interval, task_interval

LEVELS = np.array([0.98, 0.88, 0.97, 1.0, 0.7])


@pytest.mark.parametrize("runs", [2, 3, 5])
@pytest.mark.parametrize("spreads", [[0.03] * 5, [0.01, 0.1, 0.01, 0.01, 0.05]], ids=str)
def test_intervals_cover_with_few_seeds(runs, spreads):
    rng, trials = np.random.default_rng(runs), 300
    draws = LEVELS[:, None] + np.array(spreads)[:, None] * rng.normal(size=(trials, 5, runs))
    truth = trim_mean(draws.reshape(trials, -1), 0.25, axis=1).mean()
    overall = one_task = 0
    for scores in draws:
        same_episodes = [np.tile(each, (200, 1)) for each in scores]
        low, high = overall_interval(scores, same_episodes)
        overall += low <= truth <= high
        low, high = task_interval(scores[1], same_episodes[1])
        one_task += low <= LEVELS[1] <= high
    assert 0.91 <= overall / trials <= 0.99 and 0.92 <= one_task / trials <= 0.98
