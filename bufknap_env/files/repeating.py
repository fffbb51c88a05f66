"""Floats that stand for fractions such as 1/3, which no decimal holds exactly."""

import math
from fractions import Fraction

import numpy as np

from bufknap_env.basics.limits import MAX_CAPACITY
from bufknap_env.files.numerals import Column

_FLOAT_DIGITS = range(15, 18)  # how many digits programs print of a float that does not end
_CLOSE = 1e-14
# At most this share of arbitrary floats passes for a fraction. Narrow ones must all pass together.
_CHANCE, _CHANCE_IF_NARROW = 1e-7, 1e-3


def with_fractions(column: Column, finest: int) -> Column:
    """Each float that is nearest to a simple fraction becomes that fraction.

    The unit is divided by at most `finest` for this, and the simplest fractions come first.
    """
    top, bottom = column.unit.as_integer_ratio()
    too_large = MAX_CAPACITY * bottom // top
    steps = [x for x in set(column.steps) if x < too_large and _digits(x) in _FLOAT_DIGITS]
    floats = np.array([step * top / bottom for step in steps])
    denominators = _denominators(floats, floats * _CLOSE, _CHANCE)
    divisor, exact = 1, {}
    for at in np.argsort(denominators)[np.count_nonzero(denominators == 0) :].tolist():
        fraction = _meant(steps[at], column.unit, int(denominators[at]))
        if fraction is None:
            continue
        needed = math.lcm(divisor, (fraction / column.unit).denominator)
        if needed <= finest:
            divisor, exact[steps[at]] = needed, fraction
    unit = column.unit / divisor
    whole = {step: int(fraction / unit) for step, fraction in exact.items()}
    return Column([whole.get(step, step * divisor) for step in column.steps], unit).reduced()


def as_meant(amount: Fraction) -> Fraction:
    """The same for one amount, if it has too many digits to be counted as it is."""
    places = Fraction(1, 10 ** amount.denominator.bit_length())
    if amount % places or _digits(amount // places) not in _FLOAT_DIGITS[1:]:
        return amount
    (steps,), unit = with_fractions(Column([amount // places], places), MAX_CAPACITY)
    return steps * unit


def widened(narrow: np.ndarray) -> np.ndarray:
    """As float64: the shortest decimals, or simple fractions if all the long ones are such."""
    wide, exact = narrow.astype(str).astype(np.float64), narrow.astype(np.float64)
    shortened = np.char.mod("%.6g", wide).astype(np.float64)
    rows = np.flatnonzero(np.isfinite(wide) & (wide > 0) & (wide != shortened))
    denominators = _denominators(exact[rows], np.spacing(narrow[rows]) / 2, _CHANCE_IF_NARROW)
    if denominators.all():
        wide[rows] = np.rint(exact[rows] * denominators) / denominators
    return wide


def _digits(step: int) -> int:
    return len(str(step).rstrip("0"))


def _meant(step: int, unit: Fraction, denominator: int) -> Fraction | None:
    """The fraction, if the number is its float or is right to the last digit."""
    number = step * unit
    fraction = Fraction(round(number * denominator), denominator)
    last_digit = unit * 10 ** (len(str(step)) - _digits(step))
    error = min(abs(fraction - number), abs(Fraction(float(fraction)) - number))
    is_nearest = float(fraction) == float(number) or error <= last_digit / 2
    return fraction if is_nearest and (fraction / unit).denominator > 1 else None


def _denominators(floats: np.ndarray, errors: np.ndarray, chance: float) -> np.ndarray:
    """By continued fractions: that of a simple fraction within the error of each, or else 0."""
    found, rest = np.zeros(len(floats)), floats % 1
    before, current = np.zeros(len(floats)), np.ones(len(floats))
    with np.errstate(all="ignore"):  # a fraction that has ended divides by 0
        while (searching := (found == 0) & (current**2 * errors <= chance)).any():
            is_near = abs(floats * current - np.rint(floats * current)) <= errors * current
            found = np.where(searching & is_near, current, found)
            term, rest = np.divmod(1 / rest, 1)
            before, current = current, term * current + before
    return found
