import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toolkit import KINDS_OF_ITEM, brute_force, items_of_kind

from bufknap_env.compiled.packing import GAVE_UP, best_packing, best_without_each, new_work


def solve(items, capacity):
    sizes, values = np.array(items, dtype=np.int64).reshape(-1, 2).T.copy()
    chosen = np.ones(len(items), dtype=bool)
    return best_packing(sizes, values, len(items), capacity, new_work(), chosen), chosen


@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(0, 30)), max_size=9),
    st.integers(0, 60),
    st.sampled_from([0, 10**14]),
)
def test_equals_brute_force_also_where_densities_differ_by_a_hair(items, capacity, offset):
    items = [(size + offset, value + offset) for size, value in items]
    capacity += 3 * offset
    value, chosen = solve(items, capacity)
    packed = [item for item, taken in zip(items, chosen, strict=True) if taken]
    assert value == brute_force(items, capacity) == sum(v for _, v in packed)
    assert sum(size for size, _ in packed) <= capacity


@pytest.mark.parametrize("kind", KINDS_OF_ITEM)
def test_leaving_each_item_out_equals_solving_the_others(kind):
    items = items_of_kind(kind, 40, np.random.default_rng(0))
    capacity, (sizes, values) = sum(size for size, _ in items) // 3, np.array(items).T.copy()
    dropped, results = (np.arange(40) % 3 > 0) & (values > 0), np.full(40, -2)
    best_without_each(sizes, values, 40, capacity, new_work(), dropped, results)
    others = [solve(items[:at] + items[at + 1 :], capacity)[0] for at in range(40)]
    assert results.tolist() == np.where(dropped, others, -2).tolist()


def test_gives_up_rather_than_explode():
    even = [(2 * size, 2 * size) for size in range(100, 160)]
    assert solve(even, 7777)[0] == GAVE_UP
