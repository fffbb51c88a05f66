import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from toolkit import brute_force

from bufknap_env.compiled.packing import GAVE_UP, best_packing, new_work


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


def test_gives_up_rather_than_explode():
    even = [(2 * size, 2 * size) for size in range(100, 160)]
    assert solve(even, 7777)[0] == GAVE_UP
