import numpy as np
import pytest

import baselines
from agents.trainers.best_ending import BestEnding
from bufknap_env import TASKS, Instance, play

PROBLEM = TASKS["ProportionalRemovable"].problem
CAPACITY = 60


@pytest.mark.parametrize("seed", range(25))
def test_the_ending_is_the_worst_of_all(seed):
    rng = np.random.default_rng(seed)
    case = Instance(CAPACITY, [(size, size) for size in rng.integers(15, 50, 4).tolist()])
    adversary = BestEnding([case], CAPACITY).draw(rng)
    policy = baselines.make("keep-best", PROBLEM)  # its last move is the best possible

    def played(*ending):
        sizes = (*adversary.opening, *ending)
        return play(policy, PROBLEM, Instance(CAPACITY, [(size, size) for size in sizes]))

    endings = [played(size) for size in range(1, CAPACITY + 1)]
    worst = max(each.ratio for each in (played(), *endings))
    assert play(policy, PROBLEM, adversary).ratio == worst
