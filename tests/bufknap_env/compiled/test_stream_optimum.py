import numpy as np
import pytest
from toolkit import by_table

from bufknap_env.compiled.packing import GAVE_UP, best_packing, new_work
from bufknap_env.compiled.stream_optimum import stream_optimum

VALUES = {
    "uncorrelated": lambda sizes, rng: rng.integers(0, 1000, len(sizes)),
    "few values": lambda sizes, rng: rng.integers(0, 3, len(sizes)),
    "correlated": lambda sizes, rng: np.maximum(1, sizes + rng.integers(-60, 61, len(sizes))),
    "proportional": lambda sizes, rng: sizes.copy(),
}


@pytest.mark.parametrize("family", VALUES)
def test_equals_dynamic_programming(family):
    rng, work, answered = np.random.default_rng(0), new_work(), 0
    for _ in range(300):
        capacity, count = int(rng.choice([63, 64, 128, 700, 1001])), int(rng.integers(20, 400))
        step = rng.choice([1, 2, 16])  # so that an exact fill may be impossible
        smallest = rng.integers(1, capacity // step + 1) // rng.choice([1, 5]) + 1
        sizes = step * rng.integers(min(smallest, capacity // step), capacity // step + 1, count)
        values = VALUES[family](sizes, rng)
        scale = 1 if family == "proportional" else int(rng.choice([1, 10**11]))
        found = stream_optimum(sizes * scale, values * scale, count, capacity * scale, work)
        assert found in (GAVE_UP, by_table(zip(sizes, values, strict=True), capacity) * scale)
        answered += found != GAVE_UP
    assert answered > 200


@pytest.mark.parametrize("capacity", [7777, 10_239])
def test_where_branching_explodes_in_a_small_capacity_it_still_answers(capacity):
    sizes = 2 * np.random.default_rng(0).integers(100, 400, 60)
    values = 3 * sizes
    assert best_packing(sizes, values, 60, capacity, new_work(), None) == GAVE_UP
    expected = by_table(zip(sizes, values, strict=True), capacity)
    assert stream_optimum(sizes, values, 60, capacity, new_work()) == expected


@pytest.mark.parametrize("family", VALUES)
def test_short_streams_equal_dynamic_programming_up_to_and_past_int32(family):
    rng, work = np.random.default_rng(1), new_work()
    for _ in range(400):
        capacity, count = int(rng.choice([7, 100, 1023])), int(rng.integers(0, 35))
        sizes = rng.integers(rng.integers(1, capacity // 2), capacity + 1, count)
        values = VALUES[family](sizes, rng)
        scale = int(rng.choice([1, 2**15 - 1, 2**16, 2**22]))
        found = stream_optimum(sizes * scale, values * scale, count, capacity * scale, work)
        assert found == by_table(zip(sizes, values, strict=True), capacity) * scale
