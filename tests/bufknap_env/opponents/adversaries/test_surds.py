import math
import random
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

from bufknap_env.opponents.adversaries.surds import FIRST_PLATEAU, SECOND_PLATEAU, sqrt


def test_rounding_agrees_with_80_digits():
    coins = random.Random(0)
    for _ in range(300):
        a, b, square = coins.randint(-99, 99), coins.randint(-99, 99), coins.randint(1, 30)
        capacity = coins.randint(1, 10**15)
        exact = (a + b * sqrt(square)) * (1 - sqrt(square)) / 8 * capacity
        with localcontext(prec=80):
            root = Decimal(square).sqrt()
            expected = (a - b * square + (b - a) * root) / 8 * capacity
        assert (math.floor(exact), math.ceil(exact)) == (math.floor(expected), math.ceil(expected))


def test_comparisons_see_what_floats_cannot():
    below = Fraction(math.isqrt(2 * 10**60), 10**30)
    assert below < sqrt(2) < below + Fraction(1, 10**30)
    assert Fraction(7, 3) <= sqrt(Fraction(49, 9)) <= Fraction(7, 3)
    assert not sqrt(4) < 2


def test_the_plateaus():
    ends = [float(end) for end in (*FIRST_PLATEAU, *SECOND_PLATEAU)]
    assert ends == pytest.approx([1.207107, 1.292893, 1.411543, 1.464102])
    with pytest.raises(ArithmeticError):
        FIRST_PLATEAU[0] + SECOND_PLATEAU[0]
