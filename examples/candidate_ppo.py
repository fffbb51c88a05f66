"""Plain PPO on our two wrappers, brought back as a policy and compared with the paper's algorithm.

Usage: python examples/candidate_ppo.py [STEPS EPISODES]
"""

import sys
from functools import partial

from stable_baselines3 import PPO

import baselines
from agents import BatchVecEnv
from bufknap_env import as_policy, evaluate
from bufknap_env.wrappers.vector import CandidateActions, RegretReward

TASK = "TightBuffer"
steps, episodes = map(int, sys.argv[1:] or (1_000_000, 2000))

env = BatchVecEnv(TASK, 128, wrappers=[CandidateActions, partial(RegretReward, scale=20)])
settings = {"n_steps": 64, "batch_size": 1024, "n_epochs": 4, "learning_rate": lambda x: x * 2e-3}
model = PPO("MlpPolicy", env, gamma=1, gae_lambda=0.1, ent_coef=0.05, seed=0, **settings)
model.learn(steps)

policies = {
    "ppo": as_policy(lambda seen: model.predict(seen, deterministic=True)[0], env, batched=True),
    "first candidate": as_policy(lambda seen: 0, env),  # the control, which learns nothing
    "paper": baselines.make("paper", env.problem),
}
print(evaluate(policies, env.problem, TASK, episodes=episodes))
