"""A caller's numbers as exact fractions, and the integer steps in which a policy sees them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_TOTAL, MAX_VALUE
from bufknap_env.offline import optimum
from bufknap_env.problem.instance import Units

Exact = int | Fraction

_USUAL_STEPS = 10**12  # in a capacity, once the numbers are not all whole
_LARGEST = 10**300
_SIZE, _VALUE = 0, 1
_MOST_PACKINGS = 1_000_000
_ROUNDING_EACH = Fraction(2, _USUAL_STEPS)  # the share of a packing's value that an item may cost


class _Packing(NamedTuple):
    size: int
    value: int
    bits: int  # one for each item, densest first


def exact(number: Any, what: str, signed: bool = False) -> Exact:
    """A float means its shortest decimal, unless it is whole."""
    kinds = int | float | Fraction | Decimal | np.integer | np.floating
    if isinstance(number, kinds) and not isinstance(number, bool | np.timedelta64):
        given: Any = number
        if isinstance(number, float | np.floating):  # float32's 2**27 prints as 134217730
            whole = number.is_integer() and abs(float(number)) <= 2**53
            given = int(number) if whole else Decimal(str(number))
        if isinstance(given, Decimal):  # its exponent may stand for a billion digits
            tame = given.is_finite() and abs(given.adjusted()) <= 300
            if not tame:
                given = 0 if given.is_zero() else _LARGEST
        amount: Any = int(given) if isinstance(given, int | np.integer) else Fraction(given)
        if (signed or amount >= 0) and (not amount or 1e-300 < abs(amount) < _LARGEST):
            return amount
    wanted = "" if signed else " that is not negative"
    raise InputError(f"{what} is {quoted(number)}; give a finite number{wanted}")


def fitting_units(
    capacity: Exact, sizes: Sequence[Exact], values: Sequence[Exact], proportional: bool
) -> Units:
    """Steps in which these amounts are whole, if the limits on integers allow it."""
    usual = _power_of_ten_above(Fraction(capacity, _USUAL_STEPS))
    size = _step([capacity, *sizes], usual, Fraction(capacity, MAX_CAPACITY))
    if proportional or not any(values):
        return Units(size, size)
    # The two are alike while they can be, so that value / size is the density.
    finest = max(Fraction(max(values), MAX_VALUE), Fraction(2 * sum(values), MAX_TOTAL))
    return Units(size, _step(values, size, finest))


def _step(amounts: Sequence[Exact], usual: Fraction, finest: Fraction) -> Fraction:
    fine = _power_of_ten_above(10 * finest)  # which leaves room for larger amounts
    common = Fraction(0)
    for amount in filter(None, amounts):
        if (common := _gcd(common, amount)) < finest:
            return usual if finest <= usual <= 1000 * fine else fine
    return next(
        each for each in (_gcd(common, usual), _gcd(common, fine), common) if each >= finest
    )


def _gcd(one: Exact, other: Exact) -> Fraction:
    top = math.gcd(one.numerator, other.numerator)
    return Fraction(top, math.lcm(one.denominator, other.denominator))


def _power_of_ten_above(number: Fraction) -> Fraction:
    power = Fraction(10) ** math.floor(
        math.log10(number.numerator) - math.log10(number.denominator)
    )
    return power if power >= number else 10 * power


def best_packing(items: Sequence[tuple[Exact, Exact]], capacity: Exact) -> list[int] | None:
    """The positions of the best subset, for items whose amounts no steps can count.

    It is None if that takes more than a few seconds, which 16 items never do.
    """
    scale = math.lcm(capacity.denominator, *(part.denominator for each in items for part in each))
    order = sorted(range(len(items)), key=lambda at: -Fraction(items[at][1], items[at][0]))
    sizes, values = ([int(items[at][part] * scale) for at in order] for part in (0, 1))
    sizes_before, values_before = [0, *accumulate(sizes)], [0, *accumulate(values)]
    room = int(capacity * scale)

    def completed(packing: _Packing, first: int) -> tuple[_Packing, int]:
        """The packing with the densest items from `first` on, and a bound on any such value."""
        end = bisect_right(sizes_before, room - packing.size + sizes_before[first]) - 1
        size = packing.size + sizes_before[end] - sizes_before[first]
        value = packing.value + values_before[end] - values_before[first]
        fraction = (room - size) * values[end] // sizes[end] if end < len(sizes) else 0
        return _Packing(size, value, packing.bits | (1 << end) - (1 << first)), value + fraction

    front = [_Packing(0, 0, 0)]
    best, work = completed(front[0], 0)[0], 0
    for turn, (size, value) in enumerate(zip(sizes, values, strict=True)):
        grown = [
            _Packing(each.size + size, each.value + value, each.bits | 1 << turn)
            for each in front
            if each.size + size <= room
        ]
        merged, front = sorted(front + grown, key=lambda each: (each.size, -each.value)), []
        if (work := work + len(merged)) > _MOST_PACKINGS:
            return None
        for packing in merged:
            if not front or packing.value > front[-1].value:
                full, bound = completed(packing, turn + 1)
                best = full if full.value > best.value else best
                if bound > best.value:
                    front.append(packing)
    return [at for turn, at in enumerate(order) if best.bits >> turn & 1 and values[turn]]


def _fractional_value(items: Sequence[tuple[Exact, Exact]], room: Exact) -> Exact:
    total: Exact = 0
    for size, value in sorted(items, key=lambda item: -Fraction(item[1], item[0])):
        if size > room:
            return total + Fraction(value * room, size)
        total, room = total + value, room - size
    return total


def best_of_many(items: Sequence[tuple[Exact, Exact]], capacity: Exact, units: Units) -> list[int]:
    """A packing that fits exactly, and is the best but for `_ROUNDING_EACH` for each item."""

    def solved(rounded: Callable[[Any], int]) -> list[int]:
        limit = capacity // units.size
        steps = [
            (min(rounded(size / units.size), limit), math.ceil(value / units.value))
            for size, value in items
        ]
        weightless = [at for at, (size, value) in enumerate(steps) if value and not size]
        others = [at for at, (size, _) in enumerate(steps) if size]
        found = optimum([steps[at] for at in others], limit).indices
        return weightless + [others[position] for position in found]

    def total(positions: list[int], part: int) -> Exact:
        return sum(items[at][part] for at in positions)

    safe = solved(math.ceil)
    enough = total(safe, _VALUE) * (1 + len(items) * _ROUNDING_EACH)
    if enough >= _fractional_value(items, capacity):
        return safe
    hopeful = solved(math.floor)  # every true packing is one of the smaller items too
    if total(hopeful, _SIZE) <= capacity:
        return hopeful
    if enough >= total(hopeful, _VALUE):
        return safe
    if (best := best_packing(items, capacity)) is not None:
        return best
    raise InputError(
        "too many packings of the held items miss the capacity by less than a trillionth to find "
        "the best; offer sizes with fewer digits, or as Fractions"
    )
