"""Train a network of your own. Usage: python own_network.py [STEPS]"""

import sys
import tempfile

from torch import nn

import agents
from bufknap_env import TASKS, evaluate


class Residual(agents.Network):
    def __init__(self, observation_space, action_space, width):
        super().__init__()
        self.first = nn.Linear(observation_space.shape[0], width)
        self.block = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width), nn.GELU())
        self.last = nn.Linear(width, action_space.n)

    def forward(self, observations):
        """One logit per action. Masking is done for you."""
        hidden = self.first(observations)
        return self.last(hidden + self.block(hidden))


agents.register_network("residual", Residual)

task, steps = "GeneralNonRemovable", int(sys.argv[1]) if sys.argv[1:] else 1_000_000
with tempfile.TemporaryDirectory() as folder:
    config = agents.TrainConfig(network="residual", steps=steps)
    agents.train(TASKS[task].problem, task, folder, config)
    policy = agents.load(folder)

score = evaluate({"mine": policy}, TASKS[task].problem, task, episodes=1000).scores["mine"]
print(f"mean ALG/OPT {score.mean:.4f} ± {score.interval:.4f}")
