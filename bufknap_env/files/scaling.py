"""From exact numbers to instances in integers: leaving out, cutting into windows and rounding."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from bufknap_env.basics.amounts import counted, in_units
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_TOTAL, MAX_VALUE
from bufknap_env.files.numerals import Column, given_amount
from bufknap_env.files.options import Options, option
from bufknap_env.files.source import Source
from bufknap_env.files.text import Text
from bufknap_env.problem.instance import Instance

_CAPACITY_PLACES = 30


class Loaded(NamedTuple):
    """`published` is the file's own optimum in the instance's integers, where it applies."""

    instance: Instance
    published: Fraction | None


class _Piece(NamedTuple):
    name: str
    rows: Sequence[int]
    capacity: Fraction
    published: Fraction | None
    sizeless: Sequence[int]


class Scaler:
    """Builds the instances of one file, and warns once of all that it had to change."""

    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._options = text, options
        self._too_large = self._emptied = 0
        self._remarks: dict[str, str] = {}

    def instances(self, source: Source) -> list[Loaded]:
        pieces = self._pieces(source)
        capacities = {piece.capacity for piece in pieces}
        size_unit = source.sizes.unit
        for _ in range(_CAPACITY_PLACES):
            if all(capacity % size_unit == 0 for capacity in capacities):
                break
            size_unit /= 10
        size_unit = self._fitting_unit(
            "capacity", source.sizes, pieces, size_unit, max(capacities), MAX_CAPACITY
        )
        sizes = _rescaled(source.sizes, size_unit, lambda top, bottom: -(-top // bottom))
        exact = _is_exact(source.sizes, size_unit) and not any(c % size_unit for c in capacities)
        if not exact:
            self._remarks["sizes"] = (
                f"sizes are rounded up and the capacity down, to steps of {in_units(1, size_unit)}"
            )
        proportional = source.values == source.sizes
        values, value_unit = sizes, size_unit
        if not proportional:
            steps, unit = source.values
            top = max(max((steps[row] for row in piece.rows), default=0) for piece in pieces)
            value_unit = self._fitting_unit(
                "value", source.values, pieces, unit, top * unit, MAX_VALUE
            )
            values = _rescaled(source.values, value_unit, _nearest)
            if not _is_exact(source.values, value_unit):
                exact = False
                self._remarks["values"] = (
                    f"values are rounded to the nearest {in_units(1, value_unit)}"
                )
        loaded, clock = [], source.times
        if clock is not None and self._options.window:
            self._remarks["times"] = "its times are left out, as a window is no period"
            clock = None
        for name, rows, capacity, published, sizeless in pieces:
            room = math.floor(capacity / size_unit)
            own_sizes = [sizes[row] for row in rows]
            if not exact:  # what fitted alone still does
                own_sizes = [min(size, room) for size in own_sizes]
            own_values = own_sizes if proportional else [values[row] for row in rows]
            items = zip(own_sizes, own_values, strict=True)
            times = None if clock is None else [clock[row] for row in rows]
            instance = Instance(
                room,
                items,
                name=name,
                size_unit=size_unit,
                value_unit=value_unit,
                times=times,
                free_value=sum(values[row] for row in sizeless),
            )
            applies = exact and published is not None
            loaded.append(Loaded(instance, (published or 0) / value_unit if applies else None))
        return loaded

    def report(self) -> None:
        note = self._text.note
        for topic in ("capacity", "times"):
            if topic in self._remarks:
                note(self._remarks.pop(topic))
        if self._too_large:
            left_out = counted(self._too_large, "item")
            note(f"left out {left_out} larger than the capacity; OPT is unchanged")
        if self._emptied:
            note(
                f"no item is left in {counted(self._emptied, 'instance')}; every reward there is 1"
            )
        if self._remarks:
            rounded = "; ".join(self._remarks.values())
            note(f"there are more digits than fit: {rounded}. OPT is exact for the rounded items")

    def _pieces(self, source: Source) -> list[_Piece]:
        given, window = given_amount("capacity", self._options, source.mark), self._options.window
        sizes, pieces = source.sizes.steps, []
        for name, rows, own_capacity, published in source.groups:
            capacity = given or own_capacity
            if not capacity:
                fault = "it gives no capacity" if capacity is None else "its capacity is 0"
                raise self._text.error(f"{fault}; give one with {option('capacity')}")
            if own_capacity is not None and own_capacity != capacity:
                published = None
                self._remarks.setdefault(
                    "capacity",
                    f"it is read as {source.kind}, and its own capacity of "
                    f"{in_units(1, own_capacity)} is replaced by {in_units(1, capacity)}",
                )
            largest = math.floor(capacity / source.sizes.unit)
            kept = [row for row in rows if 0 < sizes[row] <= largest]
            free = [row for row in rows if sizes[row] == 0]
            self._too_large += len(rows) - len(kept) - len(free)
            self._emptied += bool(rows) and not kept
            if window is None or window >= len(kept):
                pieces.append(_Piece(name, kept, capacity, published, free))
                continue
            starts = range(0, len(kept), window)
            free_in: list[list[int]] = [[] for _ in starts]
            for row in free:  # it joins the window of the next item, or else the last window
                free_in[min(bisect_left(kept, row) // window, len(starts) - 1)].append(row)
            for number, start in enumerate(starts):
                own = kept[start : start + window]
                pieces.append(_Piece(f"{name}#{number + 1}", own, capacity, None, free_in[number]))
        return pieces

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
        total = column.unit * max(sum(map(column.steps.__getitem__, p.rows)) for p in pieces)
        slack = max(len(piece.rows) for piece in pieces)  # each item may round up
        while unit < 1 and (largest / unit > limit or total / unit + slack > MAX_TOTAL):
            unit *= 10
        if largest / unit > limit:
            raise self._text.error(
                f"a {what} of {in_units(1, largest):.40} is above the limit of {limit:,}; "
                "use a larger unit"
            )
        if total / unit > MAX_TOTAL:
            raise self._text.error(
                f"an instance's sizes or values add up to more than {MAX_TOTAL:,}; "
                f"use a larger unit, or {option('window')}"
            )
        if what == "capacity" and min(piece.capacity for piece in pieces) < unit:
            raise self._text.error("its capacities are too far apart for one unit; split the file")
        return unit


def _is_exact(column: Column, unit: Fraction) -> bool:
    divisor = (column.unit / unit).denominator
    return divisor == 1 or not any(step % divisor for step in column.steps)


def _rescaled(column: Column, unit: Fraction, divide: Callable[[int, int], int]) -> list[int]:
    if unit == column.unit:
        return column.steps
    top, bottom = (column.unit / unit).as_integer_ratio()
    return [divide(step * top, bottom) for step in column.steps]


def _nearest(top: int, bottom: int) -> int:
    """Halves go up."""
    return (2 * top + bottom) // (2 * bottom)
