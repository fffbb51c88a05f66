"""One model that learns at falling R, on a stream with the paper's adversaries mixed in.

Usage: python examples/curriculum.py [STEPS_PER_STAGE EPISODES]
"""

import sys
from functools import partial

from stable_baselines3 import PPO

import baselines
from agents import BatchVecEnv
from bufknap_env import as_policy, evaluate
from bufknap_env.wrappers.vector import CandidateActions, RegretReward

TASK = "ProportionalRemovable"
steps, episodes = map(int, sys.argv[1:] or (150_000, 2000))

# The wrapped spaces are the same at every R. Each R has its own adversary under the name "paper".
wrappers = [CandidateActions, partial(RegretReward, scale=20)]
stages = [
    BatchVecEnv(TASK, 64, R=R, opponent={TASK: 0.9, "paper": 0.1}, wrappers=wrappers)
    for R in (1.4, 1.25, 1.1)
]
settings = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
model = PPO("MlpPolicy", stages[0], gamma=1, gae_lambda=0.1, ent_coef=0.05, seed=0, **settings)
for env in stages:
    model.set_env(env)
    model.learn(steps)

for env in stages:
    policies = {
        "ppo": as_policy(lambda x: model.predict(x, deterministic=True)[0], env, batched=True),
        "first candidate": as_policy(lambda seen: 0, env),  # the control, which learns nothing
        "paper": baselines.make("paper", env.problem),
    }
    print(evaluate(policies, env.problem, TASK, episodes=episodes))
