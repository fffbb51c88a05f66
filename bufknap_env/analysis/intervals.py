"""95% confidence intervals of a mean."""

import math

import numpy as np
from numpy.typing import ArrayLike

_NORMAL = 1.959963984540054
_FEW_DEGREES = {1: 12.706205, 2: 4.302653, 3: 3.182446, 4: 2.776445}


def student_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t, to three decimals (Abramowitz and Stegun, 26.7.5)."""
    if degrees in _FEW_DEGREES:
        return _FEW_DEGREES[degrees]
    z = _NORMAL
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / degrees**power for power, term in enumerate(terms))


def half_width(samples: ArrayLike) -> float:
    """Half the interval's width. One sample says nothing of the spread, so that gives infinity."""
    numbers = np.asarray(samples, dtype=np.float64)
    if len(numbers) < 2:
        return math.inf
    if (numbers == numbers[0]).all():
        return 0.0
    return student_quantile(len(numbers) - 1) * float(numbers.std(ddof=1)) / math.sqrt(len(numbers))


def with_interval(figure: float, interval: float, signed: bool = False) -> str:
    """Show four decimals, or as many as the interval needs. An exact figure has no interval."""
    digits = min(9, max(4, math.ceil(-math.log10(interval)))) if 0 < interval < math.inf else 4
    shown = f"{figure:{'+' * signed}.{digits}f}"
    if interval == math.inf:
        return f"{shown} ± ?"
    rounded_up = math.ceil(interval * 10**digits) / 10**digits
    return f"{shown} ± {rounded_up:.{digits}f}" if interval else shown
