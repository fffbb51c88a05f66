"""The largest numbers that bufknap takes. Compiled int64 wraps silently, so they are enforced."""

import math
import operator
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from bufknap_env.basics.errors import InputError, quoted

MAX_CAPACITY = 10**15
MAX_VALUE = 10**15
MAX_TOTAL = 4 * 10**18  # of an episode's sizes, and of its values: two totals still add in int64
MAX_ITEMS = 5_000_000
MAX_LENGTH = 10**9  # that a policy can be told; a live stream is not stored, so it may be longer

_LARGEST_EXPONENT = 300


def whole_number(number: Any, what: str, low: int = 0, high: int | None = None) -> int:
    """Return `number` as a Python int in [low, high], or say what is wrong with it."""
    try:
        whole = operator.index(number)
    except TypeError:
        whole = _integral(number, what)
    if whole < low or (high is not None and whole > high):
        allowed = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{what} is {quoted(whole)}; it must be {allowed}")
    return whole


def _integral(number: Any, what: str) -> int:
    try:
        finite = math.isfinite(number)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is {number!r:.60}; it must be an integer") from None
    if not finite:
        raise InputError(f"{what} is {number}; it must be a finite integer")
    if number != int(number):
        raise InputError(f"{what} is {number}; it must be an integer (use a smaller unit)")
    return int(number)


def exact_number(number: Any) -> Fraction | None:
    """A number, or text such as "1.1" or "10/9", exactly. It is None for anything else.

    A float's shortest decimal form is what its author meant. Numbers beyond a float's range are
    refused, as "1e999999999" takes minutes to write out.
    """
    try:
        text = str(number)
        if "/" not in text and abs(Decimal(text).adjusted()) > _LARGEST_EXPONENT:
            return None
        exact = Fraction(text)
    except (ValueError, ArithmeticError):
        return None
    return exact if not exact or 1e-300 < abs(exact) < 1e300 else None


def checked_pair(item: Any, position: int, largest_size: int) -> tuple[int, int]:
    """Return an item's (size, value) as Python ints. Errors name it by `position`."""
    try:
        size, value = item
    except (TypeError, ValueError):
        raise InputError(f"item {position} is {item!r}; give a (size, value) pair") from None
    plain = type(size) is int and type(value) is int
    if plain and 0 < size <= largest_size and 0 <= value <= MAX_VALUE:
        return size, value
    size = whole_number(size, f"the size of item {position}", 1)
    if size > largest_size:
        raise InputError(
            f"the size of item {position} is {size}, above the capacity {largest_size}; "
            "leave the item out or raise the capacity"
        )
    return size, whole_number(value, f"the value of item {position}", 0, MAX_VALUE)


def check_totals(count: int, totals: Iterable[int]) -> None:
    if count > MAX_ITEMS:
        raise InputError(f"{count:,} items are more than {MAX_ITEMS:,}; cut them into episodes")
    for total in totals:
        if total > MAX_TOTAL:
            raise InputError(
                f"the items' sizes or values add up to {total:,}, above the limit of "
                f"{MAX_TOTAL:,}; use a larger unit or fewer items"
            )
