import math

import numpy as np

from bufknap_env.compiled.jit import jit
from bufknap_env.compiled.observing import fine_log_scale, log_scale


@jit
def both(number):
    return log_scale(number), fine_log_scale(number)


def test_the_series_agree_with_the_library_to_their_precision():
    for number in [0.0, *np.exp(np.random.default_rng(0).uniform(-40, 80, 2000))]:
        coarse, fine = both(number)
        assert math.isclose(coarse, math.log1p(number), rel_tol=1e-8)
        assert math.isclose(fine, math.log1p(number), rel_tol=1e-15)
