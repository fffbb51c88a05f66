"""What the user has said about a file."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import whole_number

Amount = int | float | str | Fraction | Decimal
Choice = str | int  # a column's name, or its position from 1

LAYOUTS = ("pisinger", "n-capacity", "capacity-n", "kplib", "jooken")
TABLES = ("table", "csv", "tsv")
FORMATS = (*LAYOUTS, *TABLES, "jsonl", "json")
PERIODS = ("hour", "day", "week", "month", "quarter", "year")
_EVERY = "|".join((*PERIODS, r"[\d .,_eE+/-]+"))
DATE_ORDERS = ("dmy", "mdy", "ymd")


def option(name: str) -> str:
    """An option as a message names it, for the command line and for Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


@dataclass(frozen=True)
class Options:
    """The arguments of `read_instances`, and whether the problem is known to be proportional."""

    capacity: Amount | None = None
    format: str | None = None
    size_column: Choice | None = None
    value_column: Choice | None = None
    episode_column: Choice | None = None
    window: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    size: Amount | None = None
    time_column: Choice | Sequence[Choice] | None = None
    every: Amount | None = None
    date_order: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    skip_bad_rows: bool = False
    join_files: bool | None = None
    sheet: str | None = None
    is_proportional: bool = False

    def __post_init__(self) -> None:
        self._check_clock()
        if self.format is not None and self.format not in FORMATS:
            raise unknown_name("format", self.format, FORMATS)
        if self.window is not None:
            object.__setattr__(self, "window", whole_number(self.window, "the window", 1))
        if self.join_files not in (None, True, False):
            raise InputError(f"join_files is {self.join_files!r:.60}; it must be True or False")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is {self.decimal!r}; it must be '.' or ','")
        if self.size is not None and self.size_column is not None:
            raise InputError(
                f"{option('size')} is one size for all; leave it or the size column out"
            )
        if self.is_for_a_table and self.format in (*LAYOUTS, "json"):
            raise InputError(f"the format {self.format} has no columns to choose; leave them out")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}; give one such as utf-8, utf-16 or cp1252"
                ) from None

    def _check_clock(self) -> None:
        if bool(self.time_columns) != (self.every is not None):
            raise InputError(
                f"{option('time_column')} and {option('every')} go together; give both"
            )
        if self.every is not None and not re.fullmatch(_EVERY, str(self.every)):
            raise unknown_name("period", self.every, (*PERIODS, "or a number"))
        for name in ("episode_column", "window"):
            if self.every is not None and getattr(self, name) is not None:
                raise InputError(f"{option('every')} makes the episodes; leave out {option(name)}")
        if len(self.time_columns) > 1 and self.every not in PERIODS:
            raise InputError("several time columns make a date; give a period, as in --every day")
        for_dates = ["time_format", "time_zone"]
        if self.every is not None:  # else it may serve the names of episodes or files
            for_dates.append("date_order")
        for name in for_dates:
            if self.every not in PERIODS and getattr(self, name) is not None:
                raise InputError(
                    f"{option(name)} is for dates; give it with a period, as in --every day"
                )
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown_name("date order", self.date_order, DATE_ORDERS)
        if not isinstance(self.time_format, str | None):
            raise InputError(f"the time format is {self.time_format!r:.60}; give it as text")

    @property
    def time_columns(self) -> tuple[Choice, ...]:
        given = self.time_column
        if isinstance(given, Sequence) and not isinstance(given, str):
            return tuple(given)
        return () if given is None else (given,)

    @property
    def zone(self) -> tzinfo | None:
        name = self.time_zone
        if name is None:
            return None
        try:  # UTC needs no database of zones, which Windows lacks
            return UTC if str(name) == "UTC" else ZoneInfo(str(name))
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"unknown time zone {name!r}; give one such as UTC or Europe/Paris "
                "(on Windows, pip install tzdata)"
            ) from None

    @property
    def choices(self) -> dict[str, Choice | None]:
        """The column that was chosen for each role, or None to go by its usual names."""
        choices = {"size": self.size_column} if self.size is None else {}
        choices["value"] = self.value_column
        if self.every is None:
            choices["episode"] = self.episode_column
        for number, column in enumerate(self.time_columns, 1):
            choices["time" if number == 1 else f"time {number}"] = column
        if self.capacity is None:
            choices["capacity"] = None
        return choices

    @property
    def columns(self) -> list[str]:
        return [str(column) for column in self.choices.values() if column is not None]

    @property
    def is_for_a_table(self) -> bool:
        return bool(self.columns) or self.size is not None
