import random
from itertools import combinations

from bufknap_env.offline.subset_sums import fullest_in_any_order


def test_sizes_in_any_order_give_the_fullest_subset():
    rng = random.Random(0)
    for _ in range(100):
        sizes = [rng.randint(1, 30) for _ in range(6)]
        totals = [sum(subset) for count in range(7) for subset in combinations(sizes, count)]
        best = max(total for total in totals if total <= 40)
        assert sum(sizes[at] for at in fullest_in_any_order(sizes, 40, best)) == best
        assert best == 40 or fullest_in_any_order(sizes, 40, best + 1) is None
