"""Stable-Baselines3's PPO on the Gymnasium environment, with nothing else from bufknap.

Usage: python examples/plain_ppo.py [STEPS]
"""

import sys
from statistics import fmean, stdev

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

TASK = "bufknap_env:bufknap/GeneralNonRemovable-v0"
EPISODES = 500
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

env = make_vec_env(TASK, n_envs=16, seed=0)
model = PPO("MlpPolicy", env, n_steps=128, batch_size=256, gamma=1.0, learning_rate=1e-3, seed=0)
model.learn(steps)

held_out = make_vec_env(TASK, n_envs=16, seed=1000)
rewards, _ = evaluate_policy(model, held_out, EPISODES, return_episode_rewards=True)
print(f"mean ALG/OPT {fmean(rewards):.3f} ± {1.96 * stdev(rewards) / EPISODES**0.5:.3f}")
