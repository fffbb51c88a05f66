"""What every reader hands on: exact numbers, not yet scaled to integers or cut into windows."""

from collections.abc import Sequence
from datetime import tzinfo
from fractions import Fraction
from typing import Literal, NamedTuple

from bufknap_env.files.numerals import Column


class Group(NamedTuple):
    """One instance of the file.

    `published` is the optimum that the file states, and `rank` a period's place in time.
    """

    name: str
    rows: Sequence[int]
    capacity: Fraction | None
    published: Fraction | None = None
    rank: int = 0


class Source(NamedTuple):
    """Columns that are scaled together.

    Attributes:
        kind: The format.
        sizes: One for each row.
        values: One for each row.
        groups: The instances.
        mark: The decimal mark.
        times: For each row, the share of its period that had passed.
        cut_by: What made a table's groups, if it is more than one episode by itself.
        zone: The zone whose calendar made the periods.
    """

    kind: str
    sizes: Column
    values: Column
    groups: list[Group]
    mark: str = "."
    times: Sequence[float] | None = None
    cut_by: Literal["period", "episode"] | None = None
    zone: tzinfo | None = None
