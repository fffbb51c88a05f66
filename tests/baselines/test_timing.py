"""The clock reaches the planner and any policy that takes a length, wherever they are played."""

import pickle
import warnings
from fractions import Fraction

import gymnasium
import pytest
from timed_days import timed_days, without_times

import agents
import baselines
from bufknap_env import InputError, KeepAdapter, LiveBuffer, Problem, evaluate, play
from bufknap_env.opponents.arrivals import Arrivals, Countdown

PLAIN = Problem(1, removable=False)
PAST, FUTURE = timed_days(60, variation=0.5), timed_days(80, seed=1, variation=0.5)


class Listener:
    def reset(self, rng):
        self.calls, self.times = [], []

    def announce(self, length):
        self.calls.append(("announce", length))

    def revise_length(self, length):
        self.calls.append(("revise", length))

    def keep(self, situation):
        self.times.append(situation.elapsed)
        return False


def by_clock(name, problem=PLAIN):
    if name == "generalist":
        return baselines.timed(agents.load(name), PAST)
    return baselines.make(name, problem, opponent=PAST)


def mean(policy, days, announce=False):
    return evaluate({"": policy}, PLAIN, days, announce=announce).scores[""].mean


def test_the_policy_hears_the_estimate_before_each_item():
    listener, day = Listener(), FUTURE[0]
    policy = baselines.timed(listener, PAST)
    for _ in range(2):
        play(policy, PLAIN, day)
    countdown = Countdown(Arrivals.of(PAST))
    lengths = [seen + round(countdown.note(time).mean) for seen, time in enumerate(day.times, 1)]
    assert listener.calls == [("announce", lengths[0]), *(("revise", x) for x in lengths[1:])]


def test_an_announced_length_replaces_the_estimate():
    listener = Listener()
    play(baselines.timed(listener, PAST), PLAIN, FUTURE[0], announce=True)
    assert listener.calls == [("announce", len(FUTURE[0].items))]


@pytest.mark.parametrize("lacking", ["announce", "revise_length"])
def test_a_policy_that_cannot_take_the_estimate_is_refused(lacking):
    listener = Listener()
    setattr(listener, lacking, None)
    with pytest.raises(InputError, match=f"has no {lacking}"):
        baselines.timed(listener, PAST)


def test_a_missing_clock_is_named():
    live = LiveBuffer(baselines.timed(Listener(), PAST), PLAIN, 40)
    with pytest.warns(UserWarning, match="period= in LiveBuffer"):
        for _ in range(10):
            live.offer(1, 1)


def test_it_keeps_a_guards_guarantee():
    problem = Problem(1.5)
    guarded = baselines.guard(agents.load("generalist"), problem)
    assert play(baselines.timed(guarded, PAST), problem, FUTURE[0]).guarantee == guarded.ratio


def test_the_clock_lifts_the_planner_and_the_generalist():
    planner = by_clock("planner")
    assert mean(planner, FUTURE) > mean(planner, without_times(FUTURE)) + 0.02
    assert mean(by_clock("generalist"), FUTURE) > mean(agents.load("generalist"), FUTURE) + 0.02


@pytest.mark.parametrize("name", ["pacer", "planner"])
def test_the_pasts_times_count_only_with_a_clock_and_no_length(name):
    timed, blind = by_clock(name), baselines.make(name, PLAIN, opponent=without_times(PAST))
    assert mean(timed, without_times(FUTURE[:20])) == mean(blind, without_times(FUTURE[:20]))
    assert mean(timed, FUTURE[:20], announce=True) == mean(blind, FUTURE[:20], announce=True)


@pytest.mark.parametrize("name", ["pacer", "planner", "generalist"])
def test_a_live_buffer_makes_the_same_moves(name):
    policy = by_clock(name)
    for day in timed_days(4, seed=2) + timed_days(4, seed=3, ticks=8):
        with warnings.catch_warnings(action="error"):
            live = LiveBuffer(policy, PLAIN, day.capacity, period=(0, 1))
            for number, (item, time) in enumerate(zip(day.items, day.times, strict=True)):
                live = pickle.loads(pickle.dumps(live)) if number == 3 else live
                live.offer(*item, time=Fraction(time))
        held = sorted(day.items[key] for key in live.keys)
        assert held == list(play(policy, PLAIN, day).buffer)


@pytest.mark.parametrize("mode", ["subset", "sequential"])
def test_the_adapter_passes_the_clock_on(mode):
    options = {"R": 1, "removable": False, "opponent": FUTURE, "action_mode": mode}
    env = gymnasium.make("bufknap_env:bufknap/BufferKnapsack-v0", **options)
    listener = Listener()
    for seed, policy in enumerate([by_clock("pacer"), by_clock("generalist"), listener]):
        env.reset(seed=seed)
        adapter, terminated = KeepAdapter(policy, env), False
        while not terminated:
            _, _, terminated, _, info = env.step(adapter.action())
        if policy is listener:
            assert tuple(listener.times) == FUTURE[seed].times
        assert info["alg"] == play(policy, PLAIN, FUTURE[seed]).alg


def test_each_row_of_a_batch_has_its_own_countdown():
    options = {"R": 1, "removable": False, "opponent": FUTURE}
    envs = gymnasium.make_vec("bufknap_env:bufknap/BufferKnapsack-v0", 3, **options)
    envs.reset(seed=0)
    adapter, packed = KeepAdapter(by_clock("generalist"), envs), {}
    while len(packed) < 3:
        _, _, terminated, _, infos = envs.step(adapter.action())
        for row in terminated.nonzero()[0]:
            packed.setdefault(row, infos["alg"][row])
    assert packed == {row: play(by_clock("generalist"), PLAIN, FUTURE[row]).alg for row in range(3)}
