"""Durations, as programs print them, in seconds."""

import re
from decimal import Decimal

from bufknap_env.files.numerals import Cells, Numeral
from bufknap_env.files.report import Report

_SECONDS = {
    "w|weeks?": "604800",
    r"d|days?|-(?=\d+:)": "86400",  # Slurm writes 1-02:00:00
    "h|hrs?|hours?": "3600",
    "m|mins?|minutes?": "60",
    "s|secs?|seconds?": "1",
    "ms|milliseconds?": "1e-3",
    "us|µs|microseconds?": "1e-6",
    "ns|nanoseconds?": "1e-9",
}
_DURATION = re.compile(
    r"(-?)(?!P?[\d.]+ ?m$)(?=P?T?\d)P?"  # 5m alone may be metres, millions or months
    + "".join(rf"(?:T?(\d{{1,20}}(?:\.\d{{1,20}})?) ?(?:{unit})[.,]? ?)?" for unit in _SECONDS)
    + r"(?:\+?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?))?",
    re.IGNORECASE,
)
_BARE = re.compile(r"\s*(\d+:[\d.]+|(?=[0.,]*[1-9])[\d.,]+)\s*")  # 12:30 or 12, but not 0 or -1
_FACTORS = [Decimal(each) for each in (*_SECONDS.values(), "3600", "60", "1")]


def seconds(cell: str) -> Numeral | None:
    """For 0:12:30, 1 day, 2:00:00, PT12M30S or 12m 30s. None if the cell is no duration."""
    if not (found := _DURATION.fullmatch(cell.strip())):
        return None
    sign, *parts = found.groups("")
    pairs = zip(parts, _FACTORS, strict=True)
    return Numeral(
        f"{sign}{sum(Decimal(x.replace(',', '.')) * factor for x, factor in pairs if x)}"
    )


def in_seconds(report: Report, cells: Cells) -> Cells:
    """A column of durations as numbers. A few durations among numbers stay bad cells."""
    if not re.search("[:a-df-zA-DF-Z]", "".join(cells.texts)):
        return cells
    durations = list(map(seconds, cells.texts))
    bare = [row for row, cell in enumerate(cells.texts) if _BARE.fullmatch(cell)]
    numbers = sum(":" not in cells.texts[row] for row in bare)
    if numbers >= len(bare) - numbers + sum(map(bool, durations)):
        return cells
    if bare:
        message = f"the unit of {cells.texts[bare[0]]!r:.60} is unclear; write it as in 0:12:30"
        raise report.error(message, cells.lines[bare[0]], cells.label)
    pairs = zip(durations, cells.texts, strict=True)
    return cells._replace(texts=[duration or cell for duration, cell in pairs])
