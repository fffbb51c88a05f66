"""Write an adaptive adversary. It plays in `play`, the environment and the batch alike.

Usage: python examples/own_adversary.py
"""

import gymnasium

import baselines
from bufknap_env import Adversary, KeepAdapter, Problem, play


class Regret(Adversary):
    """Sends more than the buffer holds, then the perfect partner of an item that was dropped."""

    capacity = 100
    sizes = (71, 56)

    def next_item(self, items, buffer):
        if len(items) < len(self.sizes):
            size = self.sizes[len(items)]
        elif len(items) == len(self.sizes):
            size = self.capacity - next(item.size for item in items if item not in buffer)
        else:
            return None
        return size, size

    def most_held(self, problem):  # optional: sets the environment's slots
        return 3


if __name__ == "__main__":
    problem = Problem(R=1.25, proportional=True)
    for name in ("greedy", "keep-best", "paper"):
        episode = play(baselines.make(name, problem), problem, Regret())
        print(f"{name}: sizes {[item.size for item in episode.items]}, OPT/ALG {episode.ratio}")

    envs = gymnasium.make_vec("bufknap/ProportionalRemovable-v0", 4, opponent=Regret())
    adapter = KeepAdapter(baselines.make("random", problem), envs)
    envs.reset(seed=0)
    for _ in range(3):
        rewards = envs.step(adapter.action())[1]
    print(f"random, in a batch: ALG/OPT {rewards}")
