"""One environment, a batch and BatchVecEnv give the same, and suit the libraries."""

import copy
import pickle
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from toolkit import MODES, VARIANTS, Dice, assert_same, variant_name

import baselines
from agents import BatchVecEnv
from bufknap_env import InputError, as_policy, play, wrappers
from bufknap_env.wrappers import CandidateActions, RegretReward, vector

ID = "bufknap_env:bufknap/BufferKnapsack-v0"
MIXED = {"subset-sum(length=(0,9),sizes=(900,5000))": 2, Dice(): 1, "paper": 1}
STACKS = [
    ["CandidateActions", "RegretReward"],
    ["RegretReward", "CandidateActions"],
    ["CandidateActions"],
    ["RegretReward"],
]
OPTIONS = [
    {"opponent": MIXED, "proportional": True, "R": 1.25},
    {"opponent": MIXED, "removable": False, "action_mode": "sequential", "max_episode_steps": 4},
    {"opponent": "varied(length=(1,30))", "announce": True, "observe_history": True}
    | {"action_mode": "sequential", "mask_in_observation": True, "constant_info": True},
]
each_case = pytest.mark.parametrize(
    ("names", "options"), [(names, options) for names in STACKS for options in OPTIONS]
)
pytestmark = pytest.mark.filterwarnings("ignore:.*moves were illegal")


def wrapped(env, module, names):
    for name in names:
        env = getattr(module, name)(env)
    return env


@pytest.mark.parametrize("autoreset", AutoresetMode)
@each_case
def test_a_batch_equals_single_environments(names, options, autoreset):
    batch = wrapped(gymnasium.make_vec(ID, 4, autoreset_mode=autoreset, **options), vector, names)
    makers = [lambda: wrapped(gymnasium.make(ID, **options), wrappers, names)] * 4
    singles = SyncVectorEnv(makers, autoreset_mode=autoreset)
    assert (batch.observation_space, batch.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    assert_same(batch.reset(seed=3), singles.reset(seed=3))
    batch.action_space.seed(0)
    for _ in range(50):
        actions = batch.action_space.sample()
        step = batch.step(actions)
        assert_same(step, singles.step(actions))
        if autoreset is AutoresetMode.DISABLED and (done := step[2] | step[3]).any():
            assert_same(*(each.reset(options={"reset_mask": done})[0] for each in (batch, singles)))


@each_case
def test_batchvecenv_equals_sb3s_own_vectorising(names, options):
    ours = BatchVecEnv(None, 3, wrappers=[getattr(vector, name) for name in names], **options)
    theirs = DummyVecEnv(
        [lambda: wrapped(Monitor(gymnasium.make(ID, **options)), wrappers, names)] * 3
    )
    for env in (ours, theirs):
        env.seed(5)
    assert_same(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    for _ in range(50):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        mine, expected = ours.step(actions), theirs.step(actions)
        for info, other in zip(mine[3], expected[3], strict=True):
            assert info.keys() == other.keys()
            if "episode" in other:
                logged = other.pop("episode")
                assert (info["episode"]["r"], info["episode"]["l"]) == pytest.approx(
                    (logged["r"], logged["l"]), abs=1e-6
                )
        assert_same(mine, expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_both_checkers_pass(variant, mode):
    for names in STACKS:
        env = wrapped(gymnasium.make(ID, action_mode=mode, **variant), wrappers, names)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", ".*different from the unwrapped version")
            check_env(env, skip_render_check=True)
            check_env_for_sb3(env)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("batched", [False, True])
def test_a_copy_made_in_mid_episode_goes_on_alike(batched, clone):
    make = partial(gymnasium.make_vec, ID, 3) if batched else partial(gymnasium.make, ID)
    env = wrapped(make(), vector if batched else wrappers, STACKS[0])
    action = np.ones(3, int) if batched else 1
    env.reset(seed=0)
    for _ in range(6):
        env.step(action)
    twin = clone(env)
    for _ in range(14):
        assert_same(twin.step(action), env.step(action))


def test_the_spec_rebuilds_the_wrappers():
    env = RegretReward(CandidateActions(gymnasium.make(ID, R=1.1), count=3), scale=20)
    for spec in (env.spec, EnvSpec.from_json(env.spec.to_json())):
        again = gymnasium.make(spec)
        assert_same(again.reset(seed=0), env.reset(seed=0))
        for _ in range(20):
            assert_same(again.step(2), env.step(2))


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_goes_on_learning_at_another_r(algorithm):
    first, second = (
        BatchVecEnv("TightBuffer", 4, R=R, wrappers=[vector.CandidateActions]) for R in (1.1, 3)
    )
    options = {"n_steps": 16} if algorithm is PPO else {"buffer_size": 500}
    model = algorithm("MlpPolicy", first, **options).learn(64)
    model.set_env(second)
    model.learn(128)
    assert second.state.limit.tolist() == [30_000] * 4
    assert len(model.ep_info_buffer) == 4


def test_candidates_train_under_the_guard_as_they_play_under_it():
    task = "ProportionalRemovable"
    env = BatchVecEnv(task, 8, guard=True, wrappers=[vector.CandidateActions])
    env.seed(0)
    env.reset()
    infos = [env.step(np.ones(8, int))[3] for _ in range(10)][-1]
    plain = as_policy(lambda seen: 1, env)
    packed = [
        [play(policy, env.problem, task, seed).alg for seed in range(8)]
        for policy in (baselines.guard(plain, env.problem), plain)
    ]
    assert [info["alg"] for info in infos] == packed[0] != packed[1]


def test_the_wrong_face_names_the_right_one():
    with pytest.raises(InputError, match=r"wrappers\.vector"):
        BatchVecEnv("TightBuffer", wrappers=[CandidateActions])
    for env in (gymnasium.make(ID), gymnasium.make_vec(ID, 2, vectorization_mode="sync")):
        with pytest.raises(InputError, match="each single environment"):
            vector.RegretReward(env)
