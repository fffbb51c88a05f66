"""Self-play in the two-player environment, with a table of action values for each side.

Usage: python examples/self_play.py [GAMES]    (needs the pettingzoo extra)
"""

import sys
from collections import defaultdict

import numpy as np

from bufknap_env import Problem
from bufknap_env.envs.two_player import TwoPlayerEnv

env = TwoPlayerEnv(Problem(R=1, proportional=True), grid=8, min_size=3, max_items=3)
values = defaultdict(float)  # by (agent, observation, action)
rng = np.random.default_rng(0)


def play_game(exploration):
    """Play once and, if exploring, move each choice's value toward the reward that followed."""
    env.reset()
    choices, rewards = [], {}
    for agent in env.agent_iter():
        observation, rewards[agent], ended, _, _ = env.last()
        if ended:
            env.step(None)
            continue
        legal = np.flatnonzero(observation["action_mask"])
        options = [(agent, observation["observation"].tobytes(), action) for action in legal]
        explore = rng.random() < exploration
        choice = (
            options[rng.integers(len(options))] if explore else max(options, key=values.__getitem__)
        )
        choices.append(choice)
        env.step(choice[2])
    for choice in choices if exploration else []:
        values[choice] += 0.05 * (rewards[choice[0]] - values[choice])
    return rewards["keeper_0"], [
        env.items[a - 1].size for who, _, a in choices if a and who != "keeper_0"
    ]


games = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
for game in range(games):
    play_game(exploration=0.4 * (1 - game / games))
reward, sizes = play_game(exploration=0)
print(f"the adversary sends the sizes {sizes} of 8, and the keeper gets ALG/OPT {reward:.3f}")
