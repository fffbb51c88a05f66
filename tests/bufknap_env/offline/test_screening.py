import numpy as np
import pytest
from toolkit import KINDS_OF_ITEM, brute_force, by_table, items_of_kind

from bufknap_env.offline.screening import in_no_best_packing, line_bound


@pytest.mark.parametrize("kind", KINDS_OF_ITEM)
def test_no_item_of_any_best_packing_is_ruled_out(kind):
    rng, ruled_out = np.random.default_rng(0), 0
    for _ in range(60):
        items = items_of_kind(kind, 8, rng)
        total = sum(size for size, _ in items)
        capacity = max(max(items)[0], int(total * rng.uniform(0.2, 1.1)))
        best = brute_force(items, capacity)
        assert line_bound(*np.array(items).T.copy(), capacity) >= best
        for at, (size, value) in enumerate(items):
            with_it = value + brute_force(items[:at] + items[at + 1 :], capacity - size)
            if in_no_best_packing(np.array(items), capacity, [at]):
                assert with_it < best
                ruled_out += 1
            assert not in_no_best_packing(np.array(items), capacity, [at], known=with_it) or (
                with_it < best
            )
    assert ruled_out or kind in ("proportional", "huge")


def test_on_fares_the_bound_is_the_optimum_and_the_long_trips_are_ruled_out():
    items = sorted(items_of_kind("fares", 120, np.random.default_rng(0)))
    capacity = sum(size for size, _ in items[:60]) + 20
    table = np.array(items)
    assert line_bound(*table.T.copy(), capacity) == by_table(items, capacity)
    too_long = [at for at, (size, _) in enumerate(items) if size > items[59][0] + 20]
    assert in_no_best_packing(table, capacity, too_long)
    assert not in_no_best_packing(table, capacity, [*too_long, 60])
