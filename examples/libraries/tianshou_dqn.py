"""Tianshou's DQN with masks. It needs tianshou.

Usage: python examples/libraries/tianshou_dqn.py
"""

import gymnasium
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import baselines
from bufknap_env import as_policy, evaluate

TASK = "GeneralRemovable"
OPTIONS = {"action_mode": "sequential", "mask_in_observation": True, "mask_dominated": True}
OPTIONS |= {"reward": "dense", "strict": True}  # an illegal move would stop the program
env = gymnasium.make(f"bufknap/{TASK}-v0", constant_info=True, **OPTIONS)
np.random.seed(0)
torch.manual_seed(0)


def for_tianshou():
    def renamed(seen):
        return {"obs": seen["observation"], "mask": seen["action_mask"]}

    space = gymnasium.spaces.Dict(renamed(env.observation_space))
    return gymnasium.wrappers.TransformObservation(gymnasium.make(env.spec), renamed, space)


envs = DummyVectorEnv([for_tianshou] * 32)
envs.seed(0)
shape = env.observation_space["observation"].shape
network = Net(state_shape=shape, action_shape=env.action_space.n, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.15)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.9, target_update_freq=100)
collector = Collector(dqn, envs, VectorReplayBuffer(100_000, len(envs)), exploration_noise=True)
schedule = {"max_epochs": 1, "epoch_num_steps": 100_000, "collection_step_num_env_steps": 320}
updates = {"batch_size": 256, "update_step_num_gradient_steps_per_sample": 1 / 32}
quiet = {"verbose": False, "show_progress": False}
dqn.run_training(
    OffPolicyTrainerParams(training_collector=collector, **schedule, **updates, **quiet)
)


def best_actions(seen, masks):
    return np.where(masks, network(seen["observation"])[0].detach(), -np.inf).argmax(axis=1)


problem = env.unwrapped.problem
policies = {"Tianshou": as_policy(best_actions, env, batched=True)}
policies["greedy"] = baselines.make("greedy", problem)
scores = evaluate(policies, problem, TASK, episodes=2000).scores  # on held-out seeds
for name, score in scores.items():
    print(f"{name}: mean ALG/OPT {score.mean:.3f} ± {score.interval:.3f}")
assert scores["Tianshou"].mean > scores["greedy"].mean + 0.1
