"""MaskablePPO with the scorer network, on the compiled batch.

Usage: python examples/maskable_ppo_batch.py [STEPS]
"""

import sys
from statistics import fmean, stdev

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy

from agents import BatchVecEnv, ScorerPolicy

SETTINGS = {"action_mode": "sequential", "mask_dominated": True}
EPISODES = 1024
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000

env = BatchVecEnv("GeneralRemovable", 256, **SETTINGS)
model = MaskablePPO(
    ScorerPolicy, env, n_steps=32, batch_size=1024, n_epochs=4, gamma=1, learning_rate=2e-3, seed=0
)
model.learn(steps)

held_out = BatchVecEnv("GeneralRemovable", 256, **SETTINGS)
held_out.seed(1000)  # training used the seeds 0 to 255
rewards, _ = evaluate_policy(model, held_out, EPISODES, return_episode_rewards=True)
print(f"mean ALG/OPT {fmean(rewards):.3f} ± {1.96 * stdev(rewards) / EPISODES**0.5:.3f}")
