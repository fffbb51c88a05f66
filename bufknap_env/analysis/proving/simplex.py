"""A small simplex method, for programs that start from a feasible point."""

import numpy as np

from bufknap_env.compiled.jit import jit

_ZERO = 1e-9


@jit
def maximise(tableau: np.ndarray) -> np.ndarray:
    """Return the free variables x that maximise the last row while the others stay at 0 or above.

    A row stands for row[:-1] @ x + row[-1], and x = 0 must be feasible. The tableau is used up.
    If the program is unbounded or cycles, the point reached so far is returned.
    """
    rows, columns = tableau.shape[0] - 1, tableau.shape[1] - 1
    row_of = np.full(columns, -1)  # a free variable enters once, and never leaves
    unbounded = np.zeros(rows, np.bool_)
    filled = np.empty(columns + 1, np.int64)
    for _ in range(50 * columns):
        column, gain = -1, _ZERO
        for candidate in range(columns):
            slope = tableau[rows, candidate]
            slope = abs(slope) if row_of[candidate] < 0 else slope
            if slope > gain:
                column, gain = candidate, slope
        if column < 0:
            break
        direction = 1.0 if tableau[rows, column] > 0 else -1.0
        pivot, step = -1, np.inf
        for row in range(rows):
            fall = -direction * tableau[row, column]
            if fall > 100 * _ZERO and not unbounded[row] and tableau[row, columns] < step * fall:
                pivot, step = row, tableau[row, columns] / fall
        if pivot < 0:
            break
        if row_of[column] < 0:
            row_of[column], unbounded[pivot] = pivot, True
        scale, count = -1 / tableau[pivot, column], 0
        tableau[pivot, column] = -1
        for other in range(columns + 1):
            if abs(tableau[pivot, other]) > _ZERO / 1000:
                tableau[pivot, other] *= scale
                filled[count], count = other, count + 1
            else:
                tableau[pivot, other] = 0
        for row in range(rows + 1):
            weight = tableau[row, column]
            if row != pivot and weight != 0:
                tableau[row, column] = 0
                if abs(weight) > _ZERO / 1000:
                    for index in range(count):
                        tableau[row, filled[index]] += weight * tableau[pivot, filled[index]]
    point = np.zeros(columns)
    for column in range(columns):
        if row_of[column] >= 0:
            point[column] = tableau[row_of[column], columns]
    return point
