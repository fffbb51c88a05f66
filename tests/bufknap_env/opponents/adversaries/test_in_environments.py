"""The adversaries in the single environment, the batch and mixtures."""

import gymnasium
import numpy as np
import pytest

import baselines
from bufknap_env import KeepAdapter, Problem, make_opponent, play
from bufknap_env.problem.tasks import nearest_task

ID = "bufknap_env:bufknap/BufferKnapsack-v0"
CASES = [
    ("theorem-3.1", Problem(2, removable=False)),
    ("theorem-4.1", Problem(1.25, removable=False, proportional=True)),
    ("theorem-4.2", Problem(2, removable=False, proportional=True)),
    ("theorem-5.1", Problem(2)),
    ("theorem-5.2", Problem(1.25)),
    ("theorem-5.3", Problem(1.5)),
    ("theorem-6.1", Problem(1, proportional=True)),
    ("theorem-6.4", Problem(1.35, proportional=True)),
    ("theorem-6.6", Problem(1.5, proportional=True)),
    ("theorem-6.8", Problem(3, proportional=True)),
    ("ladder", Problem(3)),
    ("paper", Problem(1.3, proportional=True, augmented=True)),
]


@pytest.mark.parametrize(("name", "problem"), CASES, ids=str)
@pytest.mark.parametrize("randomised", [False, True])
def test_the_environment_plays_the_episode_that_play_does(name, problem, randomised):
    opponent = make_opponent(name, problem, randomised=randomised)
    policy = baselines.make("paper", problem)
    env = gymnasium.make(ID, **problem.to_dict(), opponent=opponent, strict=True)
    adapter = KeepAdapter(policy, env)
    for seed in range(3):
        observation, info = env.reset(seed=seed)
        ended = False
        while not ended:
            assert observation in env.observation_space
            observation, _, ended, _, info = env.step(adapter.action())
        episode = play(policy, problem, opponent, seed)
        assert (info["alg"], info["opt"]) == (episode.alg, episode.opt)


@pytest.mark.parametrize(("name", "problem"), CASES, ids=str)
def test_a_mixture_in_the_batch_is_the_single_environment(name, problem):
    mixture = {name: 1, f"{name}(randomised=True)": 2, nearest_task(problem): 1}
    settings = {**problem.to_dict(), "opponent": mixture, "action_mode": "sequential"}
    batch = gymnasium.make_vec(ID, num_envs=4, **settings)
    singles = gymnasium.make_vec(ID, num_envs=4, vectorization_mode="sync", **settings)
    np.testing.assert_array_equal(batch.reset(seed=5)[0], singles.reset(seed=5)[0])
    rng, endings = np.random.default_rng(0), 0
    for _ in range(150):
        actions = rng.choice(min(4, batch.single_action_space.n), 4) * (rng.random(4) < 0.5)
        observations, rewards, ended, *_ = batch.step(actions)
        expected = singles.step(actions)
        assert observations in batch.observation_space
        np.testing.assert_array_equal(observations, expected[0])
        np.testing.assert_array_equal(rewards, expected[1])
        endings += ended.sum()
    assert endings > 4
