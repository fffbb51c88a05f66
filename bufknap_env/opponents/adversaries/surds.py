"""Exact arithmetic on the paper's irrational thresholds, and the ends of its ranges of R."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Surd:
    """The number (whole + factor × √radicand) / divisor. The divisor is positive."""

    whole: int
    factor: int = 0
    radicand: int = 0
    divisor: int = 1

    def __add__(self, other: "Exact") -> "Surd":
        other, radicand = self._alike(other)
        return Surd(
            self.whole * other.divisor + other.whole * self.divisor,
            self.factor * other.divisor + other.factor * self.divisor,
            radicand,
            self.divisor * other.divisor,
        )

    def __mul__(self, other: "Exact") -> "Surd":
        other, radicand = self._alike(other)
        return Surd(
            self.whole * other.whole + self.factor * other.factor * radicand,
            self.whole * other.factor + self.factor * other.whole,
            radicand,
            self.divisor * other.divisor,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Surd":
        return Surd(-self.whole, -self.factor, self.radicand, self.divisor)

    def __sub__(self, other: "Exact") -> "Surd":
        return self + -other

    def __rsub__(self, other: "Exact") -> "Surd":
        return -self + other

    def __truediv__(self, divisor: int) -> "Surd":
        return self * Fraction(1, divisor)

    def __floor__(self) -> int:
        square = self.factor**2 * self.radicand
        root = math.isqrt(square)
        if self.factor < 0:
            root = -root - (root * root < square)
        return (self.whole + root) // self.divisor

    def __ceil__(self) -> int:
        return -math.floor(-self)

    def __lt__(self, other: "Exact") -> bool:
        return math.floor(self - other) < 0

    def __gt__(self, other: "Exact") -> bool:
        return math.ceil(self - other) > 0

    def __le__(self, other: "Exact") -> bool:
        return not self > other

    def __ge__(self, other: "Exact") -> bool:
        return not self < other

    def __float__(self) -> float:
        return math.floor(self * 2**200) / 2**200

    def _alike(self, other: "Exact") -> tuple["Surd", int]:
        other = surd(other)
        if self.factor and other.factor and self.radicand != other.radicand:
            raise ArithmeticError(f"{self} and {other} have different roots")
        return other, self.radicand if self.factor else other.radicand


Exact = Surd | Fraction | int


def surd(number: Exact) -> Surd:
    return number if isinstance(number, Surd) else Surd(number.numerator, 0, 0, number.denominator)


def sqrt(number: Fraction | int) -> Surd:
    return Surd(0, 1, number.numerator * number.denominator, number.denominator)


# In the proportional, removable case the ratio stands still twice as R grows.
FIRST_PLATEAU = ((1 + sqrt(2)) / 2, 2 - sqrt(2) / 2)
SECOND_PLATEAU = (17 - 9 * sqrt(3), 2 * sqrt(3) - 2)
