from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize
from toolkit import MODES, Whim

import baselines
from agents import BatchVecEnv, ScorerPolicy
from bufknap_env import TASKS, InputError, KeepAdapter, play

ID = "bufknap_env:bufknap/GeneralRemovable-v0"


@pytest.mark.parametrize(
    "options",
    [{}, {"max_episode_steps": 26, "mask_in_observation": True, "constant_info": True}],
    ids=["plain", "truncated"],
)
def test_equals_sb3s_own_vectorising_of_the_single_environment(options):
    settings = {"action_mode": "sequential", "reward": "dense", **options}
    ours = BatchVecEnv("GeneralRemovable", 3, **settings)
    theirs = DummyVecEnv([lambda: Monitor(gymnasium.make(ID, **settings))] * 3)
    for env in (ours, theirs):
        env.seed(8)
    earlier = ours.reset()
    np.testing.assert_equal(earlier, theirs.reset())
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(90):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        actions = rng.choice([0, 0, 1, 2], 3)
        (*mine, my_infos), (*expected, infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(mine[1:], expected[1:], exact=True)
        np.testing.assert_equal(mine[0], expected[0])
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        for index in np.flatnonzero(~mine[2]):
            np.testing.assert_equal(my_infos[index], infos[index])
        assert not np.shares_memory(
            *(o["observation"] if options else o for o in (earlier, mine[0]))
        )
        earlier = mine[0]
        for index in np.flatnonzero(mine[2]):
            got, want = my_infos[index], infos[index]
            assert got["episode"]["l"] == want["episode"]["l"]
            assert got["episode"]["r"] == pytest.approx(want["episode"]["r"], abs=1e-6)
            np.testing.assert_equal({**got, "episode": 0}, {**want, "episode": 0})
            episodes += 1
    assert episodes >= 6


def test_attributes_are_each_environments_own():
    ours = BatchVecEnv("GeneralRemovable", 3, action_mode="sequential")
    theirs = make_vec_env(ID, 3, env_kwargs={"action_mode": "sequential"})
    for env in (ours, theirs):
        env.seed(2)
        env.reset()
        env.step(np.array([0, 1, 0]))
    for indices in (None, 1, [2, 0]):
        masks = [[each() for each in x.get_attr("action_masks", indices)] for x in (ours, theirs)]
        np.testing.assert_equal(*masks)
        for name in ("situation", "problem", "slots", "settings"):
            assert ours.get_attr(name, indices) == theirs.get_attr(name, indices)
    assert not ours.has_attr("unknown")


def test_maskable_ppo_in_the_subset_mode_is_told_the_cause():
    with pytest.raises(InputError, match='action_mode="sequential"'):
        MaskablePPO("MlpPolicy", BatchVecEnv("GeneralRemovable"), n_steps=64).learn(1)


def test_rendering_tiles_the_single_environments_frames():
    ours = BatchVecEnv("SmallGeneralRemovable", 2, render_mode="rgb_array")
    theirs = make_vec_env("bufknap/SmallGeneralRemovable-v0", 2)
    for env in (ours, theirs):
        env.seed(1)
        env.reset()
        env.step(np.zeros((2, env.action_space.n), dtype=np.int8))
    np.testing.assert_array_equal(ours.render(), theirs.render())


def test_masks_cross_process_boundaries():
    workers = make_vec_env(
        ID, 2, 5, vec_env_cls=SubprocVecEnv, env_kwargs={"action_mode": "sequential"}
    )
    batch = BatchVecEnv("GeneralRemovable", 2, action_mode="sequential")
    batch.seed(5)
    try:
        for env in (workers, batch):
            MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=32, seed=5).learn(32)
        np.testing.assert_array_equal(get_action_masks(workers), get_action_masks(batch))
        assert get_action_masks(batch)[:, 2].all()
    finally:
        workers.close()


def test_vec_normalize_and_the_evaluation_callback():
    def make():
        return VecNormalize(
            BatchVecEnv("GeneralRemovable", 4, action_mode="sequential", strict=True)
        )

    callback = MaskableEvalCallback(make(), n_eval_episodes=4, eval_freq=32, verbose=0)
    model = MaskablePPO("MlpPolicy", make(), n_steps=64, batch_size=128, n_epochs=1, seed=0)
    model.learn(256, callback=callback)
    assert 0 <= callback.last_mean_reward <= 1
    assert all(0 <= episode["r"] <= 1 for episode in model.ep_info_buffer)
    assert len(model.ep_info_buffer) >= 4


def test_the_scorer_survives_sb3s_own_save_and_load(tmp_path):
    env = BatchVecEnv("GeneralRemovable", 8, action_mode="sequential")
    options = {"n_steps": 16, "batch_size": 64, "policy_kwargs": {"width": 8}}
    model = MaskablePPO(ScorerPolicy, env, **options).learn(128)
    model.save(tmp_path / "model")
    seen = env.step(np.zeros(8, dtype=int))[0]
    predict = partial(MaskablePPO.predict, observation=seen, deterministic=True)
    np.testing.assert_array_equal(
        predict(model)[0], predict(MaskablePPO.load(tmp_path / "model"))[0]
    )


@pytest.mark.parametrize(
    "task", ["GeneralRemovable", "ProportionalRemovable", "ProportionalNonRemovable"]
)
@pytest.mark.parametrize("mode", MODES)
def test_training_under_the_guard_is_playing_under_it(task, mode):
    problem, policy = TASKS[task].problem, Whim(3)
    env = BatchVecEnv(task, 1, guard=True, action_mode=mode)
    for seed in range(10):
        env.seed(seed)
        env.reset()
        adapter, ended = KeepAdapter(policy, env), [False]
        while not ended[0]:
            _, _, ended, infos = env.step(adapter.action())
        assert infos[0]["alg"] == play(baselines.guard(policy, problem), problem, task, seed).alg
