"""The prediction that a policy may be given: an episode's critical density, with an error."""

import math
from numbers import Real
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import exact_number
from bufknap_env.basics.seeds import prediction_rng
from bufknap_env.offline.relaxation import density_order
from bufknap_env.problem.instance import Units

_LARGEST_ERROR = 20


def checked_error(error: Any) -> float | None:
    if error is None:
        return None
    number = exact_number(error) if isinstance(error, Real) else None
    if number is None or not 0 <= number <= _LARGEST_ERROR:
        raise InputError(
            f"prediction_error is {quoted(error)}; give the spread of the prediction's logarithm, "
            f"from 0 for a perfect one to {_LARGEST_ERROR}"
        )
    return float(error)


def required(prediction: float | None) -> float:
    if prediction is None:
        raise InputError(
            "this policy needs a prediction, and got none; pass prediction_error= "
            "(--prediction-error), which is 0 for a perfect one, or prediction= to LiveBuffer"
        )
    return prediction


def critical_density(items: np.ndarray, capacity: int, units: Units) -> float:
    """That of the least dense item in the best fractional packing; 1 if no item has a value."""
    valued = items[items[:, 1] > 0]
    if not len(valued):
        return 1.0
    ranked = valued[density_order(*valued.T)]
    last = min(len(ranked) - 1, int(ranked[:, 0].cumsum().searchsorted(capacity)))
    return units.density(ranked[last].tolist())


def error_factor(error: float, seed: int, episode: int = 0) -> float:
    """Log-normal. It follows from the episode's seed, so every policy meets the same."""
    return math.exp(error * prediction_rng(seed, episode).standard_normal()) if error else 1.0
