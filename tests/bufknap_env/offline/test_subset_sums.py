import random
from itertools import combinations

from bufknap_env.offline.subset_sums import fullest_in_any_order, fullest_subset, subset_totals


def test_sizes_in_any_order_give_the_fullest_subset():
    rng = random.Random(0)
    for _ in range(100):
        sizes = [rng.randint(1, 30) for _ in range(6)]
        totals = [sum(subset) for count in range(7) for subset in combinations(sizes, count)]
        best = max(total for total in totals if total <= 40)
        assert sum(sizes[at] for at in fullest_in_any_order(sizes, 40, best)) == best
        assert best == 40 or fullest_in_any_order(sizes, 40, best + 1) is None


def test_of_equal_totals_the_subset_that_ends_earliest_is_chosen():
    rng = random.Random(0)
    for _ in range(200):
        sizes = [rng.randint(1, 9) * 10**12 for _ in range(rng.randint(0, 8))]
        room = rng.randint(0, 30) * 10**12
        subsets = [
            [at for at in range(len(sizes)) if bits >> at & 1] for bits in range(2 ** len(sizes))
        ]
        sums = [sum(sizes[at] for at in subset) for subset in subsets]
        totals = sorted({total for total in sums if total <= room})
        assert subset_totals(sizes, room) == (totals, subsets[sums.index(totals[-1])])


def test_small_sizes_give_the_same_subset_as_the_list_of_totals():
    rng = random.Random(0)
    for _ in range(300):
        sizes = sorted(rng.randint(1, rng.choice([5, 60])) for _ in range(rng.randint(1, 25)))
        room = rng.randrange(sum(sizes))
        assert sorted(fullest_subset(sizes, room, 0)) == subset_totals(sizes, room)[1]
