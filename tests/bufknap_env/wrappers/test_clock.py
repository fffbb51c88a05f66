"""`ClockObservation`: its numbers, its three faces, and `as_policy` through it."""

import copy
import math
import pickle
import warnings
import zlib
from fractions import Fraction
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FrameStackObservation
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from stable_baselines3.common.vec_env import DummyVecEnv
from timed_days import timed_days, without_times
from toolkit import assert_same

from agents import BatchVecEnv
from bufknap_env import InputError, Instance, LiveBuffer, as_policy, evaluate, play, wrappers
from bufknap_env.opponents.arrivals import Arrivals, Countdown
from bufknap_env.wrappers import CandidateActions, ClockObservation, vector

ID = "bufknap_env:bufknap/BufferKnapsack-v0"
PAST = timed_days(30, 8, ticks=5)
DAYS = timed_days(3, 8, seed=1, ticks=5) + without_times(timed_days(1, 8, seed=2))
NAMES = ["has_clock", "elapsed", "log_expected", "progress"]
STACKS = [
    ["ClockObservation"],
    ["ClockObservation", "CandidateActions"],
    ["CandidateActions", "ClockObservation", "RegretReward"],
]
OPTIONS = [
    {"R": 1, "removable": False},
    {"R": 1, "action_mode": "sequential", "mask_in_observation": True, "observe_round": True},
    {"R": 1.25, "action_mode": "sequential", "max_episode_steps": 6},
]
each_stack = pytest.mark.parametrize("names", STACKS, ids="-".join)
each_option = pytest.mark.parametrize("options", OPTIONS)
pytestmark = pytest.mark.filterwarnings("ignore:.*moves were illegal")
one, many = (partial(make, opponent=DAYS) for make in (gymnasium.make, gymnasium.make_vec))


def layers(module, names):
    return [
        partial(getattr(module, name), **({"past": PAST} if "Clock" in name else {}))
        for name in names
    ]


def wrapped(env, module, names):
    for layer in layers(module, names):
        env = layer(env)
    return env


def numbers_of(observation):
    return observation["observation"] if isinstance(observation, dict) else observation


def whim(space, observation):
    """An action that turns on every bit of the observation."""
    number = zlib.crc32(np.ascontiguousarray(numbers_of(observation)).tobytes()) // 7
    if isinstance(space, gymnasium.spaces.Discrete):
        return number % min(3, space.n)
    return np.int8([number >> bit & 1 for bit in range(space.n)])


@each_stack
@pytest.mark.parametrize("options", OPTIONS[:2])
def test_the_named_parts_show_the_time_and_the_estimate(names, options):
    env = wrapped(one(ID, **options), wrappers, names)
    parts = env.get_wrapper_attr("parts")
    for seed, day in enumerate(DAYS):
        countdown, expected = Countdown(Arrivals.of(PAST)), []
        for seen, time in enumerate(day.clock or [None] * len(day.items), 1):
            left = countdown.note(time).mean
            expected.append(
                [float(time is not None), time or 0, math.log1p(left), seen / (seen + left)]
            )
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            shown = [numbers_of(observation)[parts[name]].item() for name in NAMES]
            assert shown == pytest.approx(expected[env.unwrapped.state.round[0]], rel=1e-6)
            observation, _, ended, _, _ = env.step(whim(env.action_space, observation))
            assert observation in env.observation_space
    assert max(place.stop for place in parts.values()) == len(numbers_of(observation))


def test_it_shows_nothing_of_the_items_to_come():
    def opening(length):
        day = Instance(40, DAYS[0].items[:length], times=DAYS[0].times[:length])
        env = ClockObservation(one(ID, removable=False), PAST)
        return [env.reset(options={"instance": day})[0], *(env.step([0])[0] for _ in range(3))]

    assert len(DAYS[0].items) > 5
    assert_same(opening(4), opening(None))


@pytest.mark.parametrize("autoreset", AutoresetMode)
@each_stack
@each_option
def test_a_batch_equals_single_environments(names, options, autoreset):
    batch = wrapped(many(ID, 3, autoreset_mode=autoreset, **options), vector, names)
    makers = [lambda: wrapped(one(ID, **options), wrappers, names)] * 3
    singles = SyncVectorEnv(makers, autoreset_mode=autoreset)
    assert batch.observation_space == singles.observation_space
    assert_same(batch.reset(seed=3), singles.reset(seed=3))
    batch.action_space.seed(0)
    for _ in range(40):
        actions = batch.action_space.sample()
        step = batch.step(actions)
        assert_same(step, singles.step(actions))
        if autoreset is AutoresetMode.DISABLED and (done := step[2] | step[3]).any():
            ours, theirs = (x.reset(options={"reset_mask": done})[0] for x in (batch, singles))
            assert_same(ours, theirs)


@each_stack
@each_option
def test_batchvecenv_equals_sb3s_own_vectorising(names, options):
    ours = BatchVecEnv(None, 3, wrappers=layers(vector, names), opponent=DAYS, **options)
    theirs = DummyVecEnv([lambda: wrapped(one(ID, **options), wrappers, names)] * 3)
    for env in (ours, theirs):
        env.seed(5)
    assert_same(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    for _ in range(40):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        assert_same(ours.step(actions), theirs.step(actions))


@each_stack
@pytest.mark.parametrize("options", OPTIONS[:2])
def test_both_checkers_pass(names, options):
    env = wrapped(one(ID, **options), wrappers, names)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
        check_env_for_sb3(env)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(clone):
    env = wrapped(many(ID, 3), vector, STACKS[1])
    env.reset(seed=0)
    for _ in range(3):
        env.step([1, 1, 1])
    twin = clone(env)
    for _ in range(12):
        assert_same(twin.step([1, 1, 1]), env.step([1, 1, 1]))


@pytest.mark.parametrize("names", STACKS[1:], ids="-".join)
def test_the_spec_rebuilds_it(names):
    env = wrapped(one(ID), wrappers, names)
    for spec in (env.spec, EnvSpec.from_json(env.spec.to_json())):
        again = gymnasium.make(spec)
        assert_same(again.reset(seed=0), env.reset(seed=0))
        for _ in DAYS[0].items:
            assert_same(again.step(1), env.step(1))


@pytest.mark.parametrize("batched", [False, True])
@each_stack
@pytest.mark.parametrize("options", OPTIONS[:2])
def test_a_function_makes_the_same_moves_as_a_policy(names, options, batched):
    env = wrapped(one(ID, **options), wrappers, names)
    function, problem = partial(whim, env.action_space), env.unwrapped.problem
    model = wrapped(many(ID, 2, **options), vector, names) if batched else env
    policy, rewards = as_policy(function, model), []
    for seed, day in enumerate(DAYS):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, ended, _, info = env.step(function(observation))
        assert play(policy, problem, day).alg == info["alg"]
        rewards.append(info["alg"] / info["opt"])
        live = LiveBuffer(policy, problem, day.capacity, period=(0, 1) if day.clock else None)
        for number, item in enumerate(day.items):
            live.offer(*item, time=Fraction(day.times[number]) if day.clock else None)
        assert live.pack().value == info["alg"]
    assert evaluate({"": policy}, problem, DAYS).scores[""].mean == pytest.approx(np.mean(rewards))


def test_inside_the_candidates_it_leaves_the_policy_any_number_of_slots():
    env = CandidateActions(ClockObservation(one(ID, R=1, removable=False), PAST))
    crowded = Instance(40, [(1, 1)] * 40, times=np.linspace(0, 1, 40).tolist())
    assert env.unwrapped.slots < 40
    assert play(as_policy(lambda seen: 0, env), env.unwrapped.problem, crowded).alg == 40


def test_what_it_cannot_wrap_is_named():
    with pytest.raises(InputError, match="around ClockObservation"):
        ClockObservation(FrameStackObservation(one(ID), 2), PAST)
    with pytest.raises(InputError, match="time_column"):
        ClockObservation(one(ID), without_times(PAST))
    with pytest.raises(InputError, match=r"wrappers\.vector"):
        ClockObservation(many(ID, 2), PAST)
