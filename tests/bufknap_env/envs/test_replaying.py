"""Which given instances parallel environments meet."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import BatchVecEnv
from bufknap_env import Instance, Replay

ID = "bufknap/BufferKnapsack-v0"


def numbered(count):
    """An episode is one step, and its OPT is its number plus 1."""
    return [Instance(9, [(1, 1 + number)]) for number in range(count)]


def met_in_gymnasium(seed, **options):
    envs = gymnasium.make_vec(ID, 16, **options)
    envs.reset(seed=seed)
    steps = [envs.step(np.zeros(envs.action_space.shape, np.int8)) for _ in range(32)]
    return np.array([step[4]["opt"] for step in steps[::2]])


def met_in_sb3(envs, seed):
    if seed is not None:
        envs.seed(seed)
    envs.reset()
    steps = [envs.step(np.zeros((16, 2), np.int8)) for _ in range(16)]
    return np.array([[info["opt"] for info in step[3]] for step in steps])


@pytest.mark.parametrize("seed", [0, 5, None])
@pytest.mark.parametrize("kind", ["batch", "sync", "BatchVecEnv", "DummyVecEnv"])
def test_rows_are_as_varied_as_independent_draws(kind, seed):
    given = {"opponent": numbered(256)}
    met = {
        "batch": lambda: met_in_gymnasium(seed, **given),
        "sync": lambda: met_in_gymnasium(seed, vectorization_mode="sync", **given),
        "BatchVecEnv": lambda: met_in_sb3(BatchVecEnv(None, 16, **given), seed),
        "DummyVecEnv": lambda: met_in_sb3(
            DummyVecEnv([partial(gymnasium.make, ID, **given)] * 16), seed
        ),
    }[kind]()
    # 256 independent draws meet 162 instances, with a standard deviation of 5.
    assert len(np.unique(met)) > 162 - 6 * 5
    assert len(np.unique(met[0])) > 9


@pytest.mark.parametrize("count", [2, 3, 12, 64, 97, 256, 1000])
def test_on_average_parallel_rows_meet_no_fewer_instances_than_independent_draws(count):
    replay, rows, episodes = Replay(numbered(count)), 8, max(2, count // 8)
    met = [
        len({replay.number_of(first + row, e) for row in range(rows) for e in range(episodes)})
        for first in range(0, 800, rows)
    ]
    assert np.mean(met) >= count * (1 - (1 - 1 / count) ** (rows * episodes))


@pytest.mark.parametrize("count", [1, 2, 6, 30])
def test_each_pass_plays_every_instance_once(count):
    replay = Replay(numbered(count))
    for seed in (0, 1, 29, 2**62 + 5):
        order = [replay.number_of(seed, episode) for episode in range(3 * count)]
        assert order[0] == seed % count
        assert np.sort(np.reshape(order, (3, count))).tolist() == [list(range(count))] * 3


def test_one_environment_with_the_seed_0_plays_them_in_order():
    env, opts = gymnasium.make(ID, opponent=numbered(7)), []
    for episode in range(14):
        env.reset(seed=None if episode else 0)
        opts.append(env.step([0, 0])[4]["opt"])
    assert opts == [*range(1, 8)] * 2
