"""Integers shown in the units of the file that they came from."""

from decimal import Context
from fractions import Fraction


def in_units(number: int, unit: Fraction) -> str:
    """`number` × `unit` as exact decimal text, or as a fraction where no decimal is exact."""
    amount = Fraction(int(number) * unit)
    places = amount.denominator.bit_length()
    scaled, rest = divmod(abs(amount.numerator) * 10**places, amount.denominator)
    if rest:
        return str(amount)
    whole, decimals = divmod(scaled, 10**places)
    sign = "-" if amount < 0 else ""
    return f"{sign}{whole}.{decimals:0{places}}".rstrip("0").rstrip(".")


def shortened(number: int, unit: Fraction) -> str:
    """Like `in_units`, but decimals that make it longer than 10 digits are rounded to 7 digits."""
    exact = in_units(number, unit)
    if "." not in exact or len(exact.replace(".", "").lstrip("-0")) <= 10:
        return exact
    digits = max(7, len(exact.partition(".")[0]))
    return f"{Context(prec=digits).create_decimal(exact):f}"


def json_amount(number: int, unit: Fraction) -> int | float | str:
    """`number` × `unit` as a JSON number, or as text where a float would round it."""
    amount = Fraction(number * unit)
    if amount.denominator == 1:
        return int(amount)
    return float(amount) if Fraction(repr(float(amount))) == amount else in_units(number, unit)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
