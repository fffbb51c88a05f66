import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from bufknap_env.analysis.proving.simplex import maximise


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_equals_glops(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 15))
    box = np.eye(count)
    matrix = np.vstack([rng.integers(-2, 3, (3 * count, count)), box, -box])
    constants, objective = rng.uniform(0, 10, len(matrix)), rng.normal(size=count)

    peer = pywraplp.Solver.CreateSolver("GLOP")
    variables = [peer.NumVar(-100, 100, "") for _ in range(count)]
    for row, constant in zip(matrix, constants, strict=True):
        peer.Add(row @ variables + constant >= 0)
    peer.Maximize(objective @ variables)
    assert peer.Solve() == peer.OPTIMAL

    point = maximise(np.column_stack([np.vstack([matrix, objective]), [*constants, 0]]))
    assert (matrix @ point + constants).min() > -1e-7
    assert objective @ point == pytest.approx(peer.Objective().Value())
