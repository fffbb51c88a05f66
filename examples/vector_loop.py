"""A loop of your own on Gymnasium's vector API: find a good density threshold by trying 64.

Usage: python examples/vector_loop.py
"""

import gymnasium
import numpy as np

from bufknap_env import Action

THRESHOLDS = np.linspace(0, 4, 64)
envs = gymnasium.make_vec(
    "bufknap/GeneralNonRemovable-v0",
    num_envs=len(THRESHOLDS),
    action_mode="sequential",
    autoreset_mode="SameStep",
)


def rewards_of(thresholds, seed, episodes):
    """Each row plays its own threshold. Returns a line of rewards per episode."""
    observations, infos = envs.reset(seed=seed)
    results = []
    while len(results) < episodes:
        size, value = observations[:, 0], np.expm1(observations[:, 2])
        accept = infos["action_mask"][:, Action.ACCEPT] & (value >= thresholds * size)
        actions = np.where(accept, Action.ACCEPT, Action.REJECT)
        observations, rewards, terminated, _, infos = envs.step(actions)
        if terminated.all():  # every episode here has 20 steps
            results.append(rewards)
    return np.array(results)


# One seed for all rows gives every threshold the same items.
best = THRESHOLDS[rewards_of(THRESHOLDS, [0] * len(THRESHOLDS), 1000).mean(axis=0).argmax()]
held_out = rewards_of(best, 1, 100)
interval = 1.96 * held_out.std() / held_out.size**0.5
print(f"threshold {best:.2f}: mean ALG/OPT {held_out.mean():.3f} ± {interval:.3f}")
