"""The estimate of the items to come, against the processes that made the episodes."""

import json
import math

import numpy as np
import pytest
from timed_days import timed_days, without_times

from bufknap_env import InputError, Instance, Replay
from bufknap_env.opponents.arrivals import Arrivals, Countdown, arrivals_of


def estimates(arrivals, day):
    countdown = Countdown(arrivals)
    return np.array([countdown.note(time) for time in day.clock or [None] * len(day.items)])


def errors(arrivals, days):
    """For each item: the estimate less the truth, the stated deviation, and the truth."""
    found = np.concatenate([estimates(arrivals, day) for day in days])
    truth = np.concatenate([np.arange(len(day.items))[::-1] for day in days])
    return found[:, 0] - truth, found[:, 1], truth


def at_times(*times):
    return Instance(10, [(1, 1)] * len(times), times=times)


def test_it_is_the_posterior_mean_found_by_summing_over_rates():
    arrivals = Arrivals(40, 0.5, 1, 1e-12, (0, 0.8, 1))  # half of the items come before 0.8
    rates = np.linspace(0.01, 400, 40_000)
    for seen, time, share in [(1, 0.16, 0.1), (35, 0.8, 0.5), (12, 0.9, 0.75)]:
        prior = rates**3 * np.exp(-rates / 10)
        weights = prior * (rates * share) ** seen * np.exp(-rates * share)
        mean = np.average(rates * (1 - share), weights=weights)
        variance = mean + np.average((rates * (1 - share) - mean) ** 2, weights=weights)
        found = arrivals.to_come(seen, 1, time)
        assert found == pytest.approx((mean, math.sqrt(variance)), rel=1e-4)


@pytest.mark.parametrize("ticks", [None, 30, 7])
@pytest.mark.parametrize("usual", [12, 90])
def test_it_is_unbiased_and_knows_its_error(usual, ticks):
    sources = [timed_days(70, usual, seed=seed, ticks=ticks) for seed in range(10)]
    found = [errors(Arrivals.of(days[:40]), days[40:]) for days in sources]
    error, deviation, truth = map(np.concatenate, zip(*found, strict=True))
    assert abs(error.mean()) < 0.1 * truth.mean()
    assert 0.7 < np.sqrt((error**2).mean() / (deviation**2).mean()) < 1.3


def test_it_counts_down_within_a_date():
    week = at_times(*np.repeat(np.arange(7) / 7, 100).tolist())
    error, _, _ = errors(Arrivals.of([week] * 30), [week])
    assert abs(error[::100]).max() < 1  # as each date begins
    assert abs(error[-100:]).max() < 10  # all through the last


def test_months_of_different_lengths_share_one_course():
    months = [at_times(*np.repeat(np.arange(n) / n, 600 // n).tolist()) for n in (28, 30, 31) * 10]
    error, _, truth = errors(Arrivals.of(months), months[:3])
    assert (abs(error) < 5 + truth / 10).all()


def test_times_of_day_may_be_missing_from_some_rows():
    day = at_times(*[0.0] * 50, *np.linspace(0.4, 0.9, 50).tolist())
    error, _, _ = errors(Arrivals.of([day] * 30), [day])
    assert abs(error[:30]).max() < 2 and abs(error[50:]).max() < 2


def test_a_busy_start_counts_only_where_episodes_differ():
    def after_a_rush(variation):
        return Arrivals.of(timed_days(100, 40, variation=variation)).to_come(30, 1, 0.5).mean

    assert after_a_rush(0.6) > 65 > 50 > after_a_rush(0.01) > 30


def test_the_latest_episodes_set_the_rate():
    past = timed_days(100, 200) + timed_days(30, 20)
    assert Arrivals.of(past).usual == pytest.approx(20, rel=0.2)


def test_without_a_time_it_counts_down_from_the_usual_length():
    days = timed_days(400, 40)
    error, _, truth = errors(Arrivals.of(days[:100]), without_times(days[100:]))
    assert abs(error.mean()) < 0.2 * truth.mean()


@pytest.mark.parametrize("past", [[at_times(0, 1)], [at_times(0.5, 0.5, 0.5 + 1e-15), at_times(1)]])
def test_any_times_give_a_finite_estimate(past):
    for day in (at_times(*[0] * 3000, 1), at_times(0, *[1] * 3000), at_times(*[0.5] * 3000)):
        found = estimates(Arrivals.of(past), day)
        assert np.isfinite(found).all() and (found >= 0).all()


def test_it_is_stored_exactly_and_damage_is_named():
    arrivals = Arrivals.of(timed_days(10))
    stored = json.loads(json.dumps(arrivals.to_dict()))
    assert arrivals_of(stored) == arrivals == arrivals_of(Replay(timed_days(10)))
    faults = [{"usual": 0}, {"variation": math.nan}, {"tick": None}, {"course": [0, 0.7, 0.2, 1]}]
    for fault in faults:
        with pytest.raises(InputError, match="damaged"):
            Arrivals.from_dict(stored | fault)
    with pytest.raises(InputError, match="version 2"):
        Arrivals.from_dict(stored | {"bufknap_clock_version": 2})


def test_a_past_without_a_clock_is_refused():
    for past in ([], without_times(timed_days(3)), [at_times(0, 0, 0)]):
        with pytest.raises(InputError, match="time_column"):
            arrivals_of(past)
    with pytest.raises(InputError, match="list of instances"):
        arrivals_of("orders.csv")
