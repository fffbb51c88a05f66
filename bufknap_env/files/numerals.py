"""Numbers as people write them, read exactly."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from numbers import Rational
from typing import NamedTuple

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report

SPREADSHEET_ERROR = re.compile(r"(?i:#N/?A\b)|#(?:NV|N/D|ERROR)\b|#[^\s#a-z]{2,12}[!?]")

_LONGEST, _DIGITS_IN_INT64 = 100, 18
_LARGEST_EXPONENT = 400
_LOOKALIKES = str.maketrans(
    "\xa0\u202f\u2009\u2019\uff0e\uff0c\u2212", "   '.,-", "\u200b\u200e\u200f\ufeff"
)
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?)(\d*|(?!0)\d{{1,3}}([{grouping} '])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{mark}](\d{digits}))?(?:[eE]([+-]?\d{{1,3}}))?"
    )
    for mark, grouping, digits in ((".", ",", "*"), (",", ".", "+"))
}
_PLAIN = {mark: re.compile(rf"(?:[0-9]{{1,49}}+(?:[{mark}][0-9]{{1,49}}+)?+\n)*+") for mark in ".,"}


class Numeral(str):
    """A cell that came as a number and not as text, so its decimal mark is always a point."""

    __slots__ = ()


class Cells(NamedTuple):
    """A column as it is written, with the line of each cell."""

    label: str
    texts: list[str]
    lines: Sequence[int]

    def only(self, kept: Sequence[bool]) -> "Cells":
        return Cells(self.label, list(compress(self.texts, kept)), list(compress(self.lines, kept)))


class Column(NamedTuple):
    """Exact numbers: each of `steps` times `unit`."""

    steps: list[int]
    unit: Fraction

    def only(self, kept: Sequence[bool]) -> "Column":
        return Column(list(compress(self.steps, kept)), self.unit).reduced()

    def reduced(self) -> "Column":
        """Without the decimal places that are 0 in every number."""
        common, factor = math.gcd(self.unit.denominator, *self.steps), 1
        while common % (10 * factor) == 0:
            factor *= 10
        if factor == 1:
            return self
        return Column([step // factor for step in self.steps], self.unit * factor)


def parse(cell: str, mark: str) -> tuple[int, int] | None:
    """The digits and the power of ten, or None if this is no number with that decimal mark."""
    pattern = _PATTERNS["." if type(cell) is Numeral else mark]
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    cell = cell.strip()
    match = pattern.fullmatch(cell) if len(cell) <= _LONGEST else None
    if match is None:
        return None
    sign, whole, grouping, decimals, exponent = match.groups("")
    if not whole and not decimals:
        return None
    decimals = decimals.rstrip("0")
    digits = int(f"{sign}0{whole.replace(grouping, '')}{decimals}")
    power = int(exponent or 0) - len(decimals) if digits else 0
    return (digits, power) if abs(power) <= _LARGEST_EXPONENT else None


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(report: Report, columns: Sequence[Cells], options: Options, separator: str) -> str:
    """The mark that the cells prove. 1,234 and 1.234 prove nothing, as both read two ways."""
    if options.decimal:
        return options.decimal
    doubts: dict[str, tuple[Cells, int]] = {}
    for cells in columns:
        for row, cell in enumerate(cells.texts):
            if type(cell) is Numeral or cell.isdecimal():
                continue
            with_point, with_comma = parse(cell, "."), parse(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            if with_point != with_comma:
                doubts.setdefault("," if "," in cell else ".", (cells, row))
    if not doubts:
        return "."
    cells, row = doubts.get(",") or doubts["."]
    cell, line = cells.texts[row].strip(), cells.lines[row]
    remedy = f"give the decimal mark, '.' or ',', with {option('decimal')}"
    # Spreadsheets of every country save tabs. 850 beside 1.234 is how they show thousands.
    has_bare = any(each.strip().isdecimal() for each in cells.texts)
    if "," in doubts or separator == ";" or (separator == "\t" and has_bare):
        message = f"{cell!r} is ambiguous: its mark may set off decimals or thousands; {remedy}"
        raise report.error(message, line, cells.label)
    if separator == "\t":
        where = f"{report.line_is} {line}"
        report.note(f"{cell!r} on {where} is read as a decimal, not as thousands; else {remedy}")
    return "."


def read_numbers(texts: list[str], mark: str) -> tuple[Column, list[int]]:
    """The numbers, and the rows that hold a negative one or none, which counts as 0."""
    if plain := _plain_numbers(texts, mark):
        return plain.reduced(), []
    parsed = [parse(cell, mark) for cell in texts]
    bad_rows = [row for row, number in enumerate(parsed) if number is None or number[0] < 0]
    numbers = [number or (0, 0) for number in parsed]
    powers = {0, *(power for _, power in numbers)}
    factors = {power: 10 ** (power - min(powers)) for power in powers}
    steps = [digits * factors[power] for digits, power in numbers]
    return Column(steps, Fraction(10) ** min(powers)).reduced(), bad_rows


def _plain_numbers(texts: list[str], mark: str) -> Column | None:
    """A column of bare digits with at most a decimal mark, read without a look at each cell."""
    joined = "\n".join([*texts, ""])
    if not (texts and _PLAIN[mark].fullmatch(joined) and joined.count("\n") == len(texts)):
        return None
    letters = np.frombuffer(joined.encode(), np.uint8)
    ends, marks = np.flatnonzero(letters == ord("\n")), np.flatnonzero(letters == ord(mark))
    places, rows = np.zeros(len(texts), np.int64), ends.searchsorted(marks)
    places[rows] = ends[rows] - marks - 1
    missing = places.max() - places
    digits = joined.replace(mark, "")
    if (np.diff(ends, prepend=-1) + missing).max() <= _DIGITS_IN_INT64:
        steps = np.fromstring(digits, np.int64, sep="\n") * 10**missing
    else:
        steps = np.array(list(map(int, digits.split())), object) * 10 ** missing.astype(object)
    return Column(steps.tolist(), Fraction(1, 10 ** int(places.max())))


def read_column(report: Report, cells: Cells, mark: str) -> Column:
    """`read_numbers`, where no row may be bad."""
    column, bad_rows = read_numbers(cells.texts, mark)
    if bad_rows:
        row = bad_rows[0]
        raise report.error(complaint(cells, row, mark), cells.lines[row], cells.label)
    return column


def complaint(cells: Cells, row: int, mark: str) -> str:
    cell = cells.texts[row]
    shown = f"{cell.strip()!r:.60}"
    if not cell.strip():
        return "the cell is empty; fill it in or delete the row"
    if parse(cell, mark) is not None:
        return f"{shown} is negative; correct it or delete the row"
    if is_number(cell):
        return (
            f"{shown} is not a number where {mark!r} is the decimal mark; use one mark throughout, "
            f"or give it with {option('decimal')}"
        )
    if len(cell) > _LONGEST or re.fullmatch(r"[\d.]+[eE][+-]?\d+", cell.strip()):
        return (
            f"{shown} is out of range: a number has at most {_LONGEST} characters and an exponent "
            f"within ±{_LARGEST_EXPONENT}; correct it"
        )
    may_be_unit = row == 0 and not re.search(r"[\d#]|nan|inf|n/a|null", cell, re.IGNORECASE)
    units = " (a row of units, too)" if may_be_unit else ""
    return f"{shown} is not a finite number; correct it or delete the row{units}"


def given_amount(name: str, options: Options, files_mark: str = ".") -> Fraction | None:
    """The option "capacity", "size" or "every"."""
    given = getattr(options, name)
    name = "period" if name == "every" else name
    if given is None:
        return None
    if isinstance(given, Rational) and not isinstance(given, bool):
        amount = Fraction(int(given.numerator), int(given.denominator))
    else:
        written = str(given).replace("_", "")
        readings = {mark: parse(written, mark) for mark in (".," if type(given) is str else ".")}
        possible = [reading for reading in readings.values() if reading is not None]
        if len(set(possible)) > 1 and files_mark == "," and not options.decimal:
            raise InputError(
                f"the {name} {given} is ambiguous beside a file with decimal commas; write it "
                f"without a thousands mark, or give {option('decimal')}"
            )
        digits, power = readings.get(options.decimal or ".") or next(iter(possible), (0, 0))
        amount = digits * Fraction(10) ** power
    if amount <= 0:
        raise InputError(f"the {name} is {given!r:.60}; it must be a finite number above 0")
    return amount
