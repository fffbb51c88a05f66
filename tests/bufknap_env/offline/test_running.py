import random

import pytest
from toolkit import by_table

from bufknap_env.offline.running import RunningOptimum


@pytest.mark.parametrize("proportional", [False, True], ids=["few packings", "many"])
def test_every_prefix_has_its_optimum(proportional):
    rng, capacity = random.Random(0), 20_011
    sizes = [rng.randint(1, 9000) for _ in range(40)]
    items = [(size, size if proportional else rng.randint(0, 99)) for size in sizes]
    running = RunningOptimum(capacity)
    for count in [0, 1, 1, *range(4, 41, 3)]:
        assert running.of(items, count) == by_table(items[:count], capacity)
