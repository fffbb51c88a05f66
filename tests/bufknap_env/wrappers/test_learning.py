"""A stock learner gains on the wrappers. With a learning rate of 0 these tests fail."""

from functools import partial

import pytest
from stable_baselines3 import PPO

import baselines
from agents import BatchVecEnv
from agents.networks.base import torch_threads
from bufknap_env import as_policy, evaluate
from bufknap_env.wrappers import vector

WRAPPERS = [vector.CandidateActions, partial(vector.RegretReward, scale=20)]


def mean_of(policy, env, task):
    return evaluate({"": policy}, env.problem, task, episodes=500).scores[""].mean


@pytest.mark.slow
@pytest.mark.parametrize(("task", "least"), [("TightBuffer", 0.945), ("GeneralNonRemovable", 0.9)])
def test_plain_ppo_passes_its_untrained_self_and_the_papers_algorithm(task, least):
    env = BatchVecEnv(task, 64, wrappers=WRAPPERS)
    options = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", env, gamma=1, gae_lambda=0.3, ent_coef=0.02, seed=0, **options)
    policy = as_policy(lambda seen: model.predict(seen, deterministic=True)[0], env, batched=True)
    with torch_threads(1):
        untrained = mean_of(policy, env, task)
        model.learn(40_000)
        trained = mean_of(policy, env, task)
    paper = mean_of(baselines.make("paper", env.problem), env, task)
    assert trained > least > max(untrained, paper)
