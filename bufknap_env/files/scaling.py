"""From exact numbers to instances in integers: leaving out, cutting into windows and rounding."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import chain
from typing import NamedTuple, TypeVar

from bufknap_env.basics.amounts import counted, in_units
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_TOTAL, MAX_VALUE
from bufknap_env.files.numerals import Column, given_amount
from bufknap_env.files.options import Options, option
from bufknap_env.files.repeating import as_meant, with_fractions
from bufknap_env.files.report import Report
from bufknap_env.files.source import Group, Source
from bufknap_env.problem.instance import Instance

_CAPACITY_PLACES = 30
_SPARE_STEPS = 1000  # fractions must leave room for the decimals of the other sizes

Cell = TypeVar("Cell")


class Loaded(NamedTuple):
    """`published` is the file's own optimum in the instance's integers, where it applies."""

    instance: Instance
    published: Fraction | None


class _Piece(NamedTuple):
    """A group or one of its windows. `rows` are its items, and `free_rows` those of size 0."""

    name: str
    rows: Sequence[int]
    free_rows: Sequence[int]
    capacity: Fraction
    published: Fraction | None


class Scaler:
    """Builds the instances of one file, and tells once of all that it had to change."""

    def __init__(self, report: Report, options: Options) -> None:
        self._report, self._options = report, options
        self._too_large = self._emptied = 0
        self._replaced: dict[str, str] = {}
        self._rounded: dict[str, str] = {}

    def instances(self, source: Source) -> list[list[Loaded]]:
        """For each group, its instance or its windows."""
        proportional = source.values == source.sizes
        given = given_amount("capacity", self._options, source.mark)
        meant = cache(as_meant)
        capacities = [meant(self._capacity(source, group, given)) for group in source.groups]
        source = source._replace(sizes=_countable(source.sizes, max(capacities)))
        pairs = zip(source.groups, capacities, strict=True)
        groups = [self._pieces(source, group, capacity) for group, capacity in pairs]
        pieces = list(chain.from_iterable(groups))
        sizes, sizes_exact = self._sizes(source.sizes, pieces)
        values, values_exact = (
            (sizes, True) if proportional else self._values(source.values, pieces)
        )
        clock = source.times
        if clock is not None and self._options.window:
            self._replaced["times"] = "its times are left out, as a window is no period"
            clock = None

        def build(piece: _Piece) -> Loaded:
            room = piece.capacity // sizes.unit
            own_sizes = _at(sizes.steps, piece.rows)
            if not sizes_exact:  # what fitted alone still does
                own_sizes = [min(size, room) for size in own_sizes]
            own_values = own_sizes if proportional else _at(values.steps, piece.rows)
            instance = Instance(
                room,
                zip(own_sizes, own_values, strict=True),
                name=piece.name,
                size_unit=sizes.unit,
                value_unit=values.unit,
                times=None if clock is None else _at(clock, piece.rows),
                free_value=sum(_at(values.steps, piece.free_rows)),
            )
            if piece.published is None or not (sizes_exact and values_exact):
                return Loaded(instance, None)
            return Loaded(instance, piece.published / values.unit)

        return [list(map(build, windows)) for windows in groups]

    def note_changes(self) -> None:
        note = self._report.note
        for message in self._replaced.values():
            note(message)
        if self._too_large:
            left_out = counted(self._too_large, "item")
            note(f"left out {left_out} larger than the capacity; OPT is unchanged")
        if self._emptied:
            emptied = counted(self._emptied, "instance")
            note(f"no item is left to decide in {emptied}; every reward there is 1")
        if self._rounded:
            rounded = "; ".join(self._rounded.values())
            note(f"there are more digits than fit: {rounded}. OPT is exact for the rounded items")

    def _capacity(self, source: Source, group: Group, given: Fraction | None) -> Fraction:
        capacity = given or group.capacity
        if not capacity:
            fault = "it gives no capacity" if capacity is None else "its capacity is 0"
            raise self._report.error(f"{fault}; give one with {option('capacity')}")
        if group.capacity is not None and group.capacity != capacity:
            self._replaced.setdefault(
                "capacity",
                f"it is read as {source.kind}, and its own capacity of "
                f"{in_units(1, group.capacity)} is replaced by {in_units(1, capacity)}",
            )
        return capacity

    def _pieces(self, source: Source, group: Group, capacity: Fraction) -> list[_Piece]:
        name, rows, window = group.name, group.rows, self._options.window
        sizes, largest = source.sizes.steps, capacity // source.sizes.unit
        kept = [row for row in rows if 0 < sizes[row] <= largest]
        free = [row for row in rows if sizes[row] == 0] if len(kept) < len(rows) else []
        self._too_large += len(rows) - len(kept) - len(free)
        if rows and not kept:
            self._emptied += 1
        if window is None or window >= len(kept):
            published = group.published if group.capacity == capacity else None
            return [_Piece(name, kept, free, capacity, published)]
        starts = range(0, len(kept), window)
        free_rows: list[list[int]] = [[] for _ in starts]
        for row in free:  # it joins the window of the next item, or else the last window
            free_rows[min(bisect_left(kept, row) // window, len(starts) - 1)].append(row)
        return [
            _Piece(f"{name}#{at + 1}", kept[start : start + window], free_rows[at], capacity, None)
            for at, start in enumerate(starts)
        ]

    def _sizes(self, column: Column, pieces: list[_Piece]) -> tuple[Column, bool]:
        """In steps that count the capacities too, and whether nothing was rounded."""
        capacities = {piece.capacity for piece in pieces}
        unit = _counting_unit(column.unit, capacities)
        unit = self._fitting_unit("capacity", column, pieces, unit, max(capacities), MAX_CAPACITY)
        if min(capacities) < unit:
            raise self._report.error(
                "its capacities are too far apart for one unit; split the file"
            )
        exact = _is_exact(column, unit) and not any(capacity % unit for capacity in capacities)
        if not exact:
            self._rounded["sizes"] = (
                f"sizes are rounded up and the capacity down, to steps of {in_units(1, unit)}"
            )
        return _rescaled(column, unit, _upwards), exact

    def _values(self, column: Column, pieces: list[_Piece]) -> tuple[Column, bool]:
        rows = chain.from_iterable(piece.rows for piece in pieces)
        largest = max(map(column.steps.__getitem__, rows), default=0) * column.unit
        unit = self._fitting_unit("value", column, pieces, column.unit, largest, MAX_VALUE)
        exact = _is_exact(column, unit)
        if not exact:
            self._rounded["values"] = f"values are rounded to the nearest {in_units(1, unit)}"
        return _rescaled(column, unit, _nearest), exact

    def _fitting_unit(
        self,
        what: str,
        column: Column,
        pieces: list[_Piece],
        unit: Fraction,
        largest: Fraction,
        limit: int,
    ) -> Fraction:
        """Drop decimal places until the largest number and each instance's total are in range."""
        rows = [[*piece.rows, *piece.free_rows] for piece in pieces]
        total = column.unit * max(sum(_at(column.steps, own)) for own in rows)
        slack = max(map(len, rows))  # each item may round up
        while unit < 1 and (largest / unit > limit or total / unit + slack > MAX_TOTAL):
            unit = min(10 * unit, Fraction(1))
        if largest / unit > limit:
            raise self._report.error(
                f"a {what} of {in_units(1, largest):.40} is above the limit of {limit:,}; "
                "use a larger unit"
            )
        if total / unit > MAX_TOTAL:
            raise self._report.error(
                f"an instance's sizes or values add up to more than {MAX_TOTAL:,}; "
                f"use a larger unit, or {option('window')}"
            )
        return unit


def _at(cells: Sequence[Cell], rows: Sequence[int]) -> list[Cell]:
    return [cells[row] for row in rows]


def _countable(sizes: Column, capacity: Fraction) -> Column:
    """Floats such as 1/3 have too many digits, and rounding them up would keep the third out."""
    if capacity / sizes.unit <= MAX_CAPACITY:
        return sizes
    return with_fractions(sizes, MAX_CAPACITY // math.ceil(capacity) // _SPARE_STEPS)


def _counting_unit(unit: Fraction, capacities: set[Fraction]) -> Fraction:
    """The sizes' unit, divided until the capacities are whole: by tens as far as that serves."""
    needed = math.lcm(*((capacity / unit).denominator for capacity in capacities))
    repeating = needed // math.gcd(needed, 10**_CAPACITY_PLACES)
    if max(capacities) / unit * repeating <= MAX_CAPACITY:
        unit /= repeating
    for _ in range(_CAPACITY_PLACES):
        if not any(capacity % unit for capacity in capacities):
            break
        unit /= 10
    return unit


def _is_exact(column: Column, unit: Fraction) -> bool:
    divisor = (column.unit / unit).denominator
    return divisor == 1 or not any(step % divisor for step in column.steps)


def _rescaled(column: Column, unit: Fraction, divide: Callable[[int, int], int]) -> Column:
    if unit == column.unit:
        return column
    top, bottom = (column.unit / unit).as_integer_ratio()
    return Column([divide(step * top, bottom) for step in column.steps], unit)


def _upwards(top: int, bottom: int) -> int:
    return -(-top // bottom)


def _nearest(top: int, bottom: int) -> int:
    """Halves go up."""
    return (2 * top + bottom) // (2 * bottom)
