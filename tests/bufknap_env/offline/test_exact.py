import pickle
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from ortools.algorithms.python import knapsack_solver
from toolkit import by_table

from bufknap_env import BufknapError, InputError, optimum
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_VALUE
from bufknap_env.offline import BudgetExceeded, core
from bufknap_env.offline.budget import Budget
from bufknap_env.offline.reduction import solve
from bufknap_env.offline.relaxation import counting_bound, density_order, relax

FAMILIES = {
    "uncorrelated": lambda size, top, rng: rng.randint(0, top),
    "weak": lambda size, top, rng: max(1, size + rng.randint(-top // 10, top // 10)),
    "strong": lambda size, top, rng: size + top // 10,
    "almost strong": lambda size, top, rng: size + top // 10 + rng.randint(0, 1 + top // 500),
    "inverse": lambda size, top, rng: max(1, size - top // 10),
    "subset-sum": lambda size, top, rng: size,
    "ceiling": lambda size, top, rng: 3 * -(-size // 3),
    "two constants": lambda size, top, rng: size + (3 if size % 6 == 0 else 2) * top // 10,
}


def draw(family, count, top, rng):
    sizes = [rng.randint(1, top) for _ in range(count)]
    return [(size, FAMILIES[family](size, top, rng)) for size in sizes]


def halving_groups(count, capacity, groups, rng):
    """Items near a half, a quarter, ... of the capacity, in the manner of Jooken et al."""
    bases = [capacity // 2**group + capacity // 1000 for group in range(1, groups)] + [0]
    chosen = [bases[index % groups] for index in range(count)]
    return [(base + rng.randint(1, 100), base + rng.randint(1, 100)) for base in chosen]


def brute_force(items, capacity):
    totals = np.zeros((1, 2), dtype=np.int64)
    for item in items:
        totals = np.concatenate((totals, totals + item))
    return totals[totals[:, 0] <= capacity, 1].max()


def worth(packing, items, capacity):
    value, indices = packing
    assert list(indices) == sorted(set(indices))
    assert sum(items[index][0] for index in indices) <= capacity
    assert sum(items[index][1] for index in indices) == value
    return value


def in_full(items, capacity, megabytes=100):
    """The large solver alone, without the first attempt."""
    return solve(*np.array(items).T, capacity, Budget(60, megabytes))


@pytest.fixture(params=["as shipped", "eager"])
def any_schedule(request, monkeypatch):
    """Small inputs reach the growing, the pairing and the counting bound only if hurried."""
    if request.param == "eager":
        hurried = {"_FIRST_ROWS": 2, "_FIRST_PAIRING": -20, "_FIRST_BOUND": 0, "_PAIRING_SHARE": 1}
        for name, setting in {**hurried, "_BOUND_WORK_PER_ITEM": 0}.items():
            monkeypatch.setattr(core, name, setting)


@pytest.mark.parametrize("family", FAMILIES)
def test_equals_brute_force(family, any_schedule):
    rng = random.Random(family)
    for _ in range(80):
        items = draw(family, rng.randint(1, 15), rng.choice([6, 50, 1000, 7 * 10**14]), rng)
        capacity = rng.randint(0, sum(size for size, _ in items))
        expected = brute_force(items, capacity)
        assert worth(optimum(items, capacity), items, capacity) == expected
        assert worth(in_full(items, capacity), items, capacity) == expected


@pytest.mark.parametrize("family", FAMILIES)
def test_equals_the_textbook_table(family, any_schedule):
    rng = random.Random(family)
    for _ in range(6):
        items = draw(family, rng.randint(40, 400), rng.choice([20, 300, 1000]), rng)
        capacity = rng.randint(1, sum(size for size, _ in items) // 2)
        assert worth(in_full(items, capacity), items, capacity) == by_table(items, capacity)


@pytest.mark.parametrize("family", FAMILIES)
def test_equals_or_tools(family):
    items = draw(family, 300, 1000, random.Random(family))
    sizes, values = map(list, zip(*items, strict=True))
    kind = knapsack_solver.SolverType.KNAPSACK_DIVIDE_AND_CONQUER_SOLVER
    peer = knapsack_solver.KnapsackSolver(kind, "peer")
    peer.init(values, [sizes], [50_001])
    assert worth(optimum(items, 50_001), items, 50_001) == peer.solve()


@pytest.mark.parametrize("groups", [2, 4, 6, 9])
def test_halving_groups(groups, any_schedule):
    items = halving_groups(200, 200_000, groups, random.Random(groups))
    assert worth(optimum(items, 200_000), items, 200_000) == by_table(items, 200_000)


def test_a_trail_that_must_be_tidied_still_gives_the_packing(monkeypatch):
    monkeypatch.setattr(core, "_TRAIL_SHARE", 0.00007)
    tidied, tidy = [], core.Trail.forget_dead_ends
    monkeypatch.setattr(core.Trail, "forget_dead_ends", lambda trail: tidied.append(tidy(trail)))
    items = halving_groups(500, 300_000, 6, random.Random(0))
    assert worth(in_full(items, 300_000, 500), items, 300_000) == by_table(items, 300_000)
    assert tidied


def test_finds_a_planted_subset_sum_among_huge_numbers():
    rng = random.Random(0)
    items = draw("subset-sum", 34, 10**13, rng)
    capacity = sum(size for size, _ in rng.sample(items, 17))
    assert worth(optimum(items, capacity), items, capacity) == capacity


def test_strongly_correlated_items_reach_their_known_bound():
    items = draw("strong", 10_000, 10_000, random.Random(0))
    capacity = sum(size for size, _ in items) // 2
    most = np.sort([size for size, _ in items]).cumsum().searchsorted(capacity, "right")
    assert worth(optimum(items, capacity), items, capacity) == capacity + 1000 * most


def test_many_copies_and_an_odd_capacity():
    items = [(6, 6)] * 30_000 + [(10, 10)] * 30_000
    assert worth(optimum(items, 200_001), items, 200_001) == 200_000


def test_densities_that_floats_cannot_tell_apart():
    rng = random.Random(0)
    for _ in range(50):
        sizes = [MAX_CAPACITY // 7 - rng.randint(0, 999) for _ in range(12)]
        items = [(size, size - rng.randint(1, 2)) for size in sizes]
        order = density_order(*np.array(items).T)
        densities = [Fraction(items[index][1], items[index][0]) for index in order]
        assert densities == sorted(densities, reverse=True)
        capacity = sum(sizes[:6])
        assert worth(in_full(items, capacity), items, capacity) == brute_force(items, capacity)


@pytest.mark.parametrize("family", FAMILIES)
def test_bounds_are_never_below_the_optimum(family):
    rng = random.Random(family)
    for _ in range(20):
        items = [(size, value + 1) for size, value in draw(family, 10, 100, rng)]
        capacity = rng.randint(100, 500)
        table = np.array(items)
        sizes, values = table[density_order(*table.T)].T
        best = brute_force(items, capacity)
        assert relax(sizes, values, capacity).bound >= best
        assert counting_bound(sizes, values, capacity, Budget(60, 100)) >= best


@pytest.mark.parametrize("copies", [1, 200])
def test_takes_any_container_and_gives_plain_ints(copies):
    items = [(9, 4), (7, 3), (2, 2), (5, 0)] + [(11, 99), (10**30, 99)] * (copies - 1)
    fitting = [(min(size, 11), value) for size, value in items]
    for given in (
        items,
        iter(items),
        [list(item) for item in items],
        np.array(fitting),
        np.array(fitting, dtype=np.int16),
        np.array(fitting, dtype=float),
        np.asfortranarray(fitting),
    ):
        packing = optimum(given, np.int64(10))
        assert (packing.value, packing.indices) == (5, (1, 2))
        assert {type(packing.value), *map(type, packing.indices)} == {int}


def test_nothing_to_pack():
    assert optimum([], 5) == optimum(np.empty((0, 2), int), 5) == optimum([(1, 1)], 0) == (0, ())
    assert optimum([(9, 9)] * 300, 5) == (0, ())


@pytest.mark.parametrize("before", [0, 300])
@pytest.mark.parametrize(
    ("item", "complaint"),
    [
        ((0, 1), "size of item"),
        ((1, -1), "value of item"),
        ((1.5, 1), "must be an integer"),
        ((1, float("nan")), "finite"),
        ((1, MAX_VALUE + 1), "value of item"),
        ((1, 2**64), "value of item"),
        ((1, 2, 3), "pair"),
        (7, "pair"),
    ],
)
def test_a_bad_item_is_named(before, item, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        optimum([(1, 1)] * before + [item], 10)
    assert f"item {before}" in str(caught.value)


def test_refuses_totals_that_would_wrap():
    with pytest.raises(InputError, match="add up to"):
        optimum([(1, MAX_VALUE)] * 10_000, 10_000)


@pytest.mark.parametrize("budget", [{"seconds": 0}, {"megabytes": -1}, {"seconds": "9"}])
def test_refuses_a_bad_budget(budget):
    with pytest.raises(InputError, match="above 0"):
        optimum([(1, 1)], 1, **budget)


@pytest.mark.parametrize(
    ("budget", "spent"), [({"seconds": 1e-9}, "1e-09 s"), ({"megabytes": 0.5}, "0.5 MB")]
)
def test_past_the_budget_it_gives_true_bounds(budget, spent):
    items = halving_groups(300, 1_000_000, 6, random.Random(0))
    with pytest.raises(BudgetExceeded, match=spent) as caught:
        optimum(items, 1_000_000, **budget)
    stop = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(stop, BufknapError)
    assert worth((stop.lower, stop.indices), items, 1_000_000) < stop.upper
    assert stop.lower <= by_table(items, 1_000_000) <= stop.upper


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_an_interrupt_ends_a_search_that_would_exhaust_its_budget():
    items = halving_groups(1000, 10**12, 16, random.Random(0))
    optimum(items[:300], 10**3)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
            optimum(items, 10**12)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_ties_fall_the_same_way_in_every_thread():
    rng = random.Random(0)
    inputs = [draw("subset-sum", rng.choice([10, 40, 300]), 500, rng) for _ in range(200)]
    alone = [optimum(items, 1501) for items in inputs]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda items: optimum(items, 1501), inputs)) == alone
