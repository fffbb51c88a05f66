"""The flags that name a file of instances and say how to read it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from tyro.conf import DisallowNone, Suppress, UseAppendAction, arg

from bufknap_env import InputError, Instance, Problem
from bufknap_env.files.holding_out import DEFAULT_SHARE, check_share, split_off
from bufknap_env.files.options import Options
from bufknap_env.files.reading import as_instances, load
from bufknap_env.files.scaling import Loaded


@dataclass(frozen=True)
class ReadingFlags:
    """These flags name a file of instances and say how to read it."""

    file: Annotated[Path | None, Suppress] = None
    flagged_files: Annotated[tuple[Path, ...], UseAppendAction, arg(name="file")] = ()
    """Read a benchmark file, a table (CSV, TSV, spaces, JSON Lines, .xlsx, Parquet) or
    bufknap's own JSON. A folder or several files give an episode each. Names may also stand alone,
    without --file."""
    more_files: Annotated[tuple[Path, ...], Suppress] = ()
    capacity: str | None = None
    """Set the knapsack's capacity, in the file's units. By default it is the file's own."""
    format: str | None = None
    """Read the file as pisinger, n-capacity, capacity-n, kplib, jooken, table, csv, tsv, jsonl or
    json. By default the layout is recognised from the content."""
    size_column: str | None = None
    """Take sizes from this column, by name or position from 1. The default is size or weight."""
    value_column: str | None = None
    """Take values from this column. The default is value, profit or fee. Name the size's column
    to make each value the item's size."""
    size: str | None = None
    """Give every item this size, where the file has only values."""
    episode_column: str | None = None
    """Rows with the same entry here form one episode. The default is episode, if it exists."""
    window: int | None = None
    """Cut each instance into episodes of this many items."""
    time_column: Annotated[tuple[str, ...], UseAppendAction] = ()
    """Put the rows in the order of this column of dates or numbers, and cut them by --every. Give
    it twice for a date column and a time column."""
    every: str | None = None
    """Make an episode of each hour, day, week, month, quarter or year. For times that are plain
    numbers, give a number in their units."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Name the order of day, month and year, where dates such as 01/02/2024 leave it open."""
    time_format: str | None = None
    """Read the times with this strptime format, or as %s (Unix seconds), unix-ms or excel."""
    time_zone: str | None = None
    """Follow this zone's calendar, such as UTC or Europe/Paris. The default is the times' own."""
    skip_bad_rows: bool = False
    """Leave out a table's rows that cannot be read, and say how many and why."""
    join_files: Annotated[bool | None, DisallowNone] = None
    """Read several files as one table, or cut each by itself. Say which where files share a period
    or an episode's name."""
    sheet: str | None = None
    """Read this sheet of a workbook, where several hold a table."""
    encoding: str | None = None
    """Read the file in this encoding, such as cp1251. By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """Name the decimal mark, where 1,234 or 1.234 leaves it open."""
    is_proportional: Annotated[bool, Suppress] = False

    def __post_init__(self) -> None:
        if self.file is None and self.flagged_files:  # the first --file is the one that names all
            first, *others = self.flagged_files
            vars(self).update(file=first, flagged_files=tuple(others))

    def loaded(self) -> list[Loaded]:
        """The instances, each with the optimum that the file states."""
        options = {each.name: getattr(self, each.name) for each in fields(Options)}
        return load([self._path(), *self._other_files], Options(**options))

    @property
    def title(self) -> str:
        others = len(self._other_files)
        return f"{self.file} and {others} more" if others else str(self.file)

    @property
    def _other_files(self) -> tuple[Path, ...]:
        return self.flagged_files + self.more_files

    def _path(self) -> Path:
        if self.file is not None:
            return self.file
        given = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"{flags or 'this'} needs a file; name one with --file")


@dataclass(frozen=True)
class FileFlags(ReadingFlags):
    """These flags name a file of instances to replay."""

    published_opt: bool = False
    """Take the optimum that the file states as OPT, after a short check."""
    held_out: float = DEFAULT_SHARE
    """Keep this share of the file's instances, at its end, from all training and tuning."""
    part: Annotated[Literal["all", "training", "held-out"] | None, DisallowNone] = None
    """Play only this part of the file's instances. Episodes that a policy was trained on are left
    out, except with all and training."""

    def for_problem(self, problem: Problem) -> "FileFlags":
        """In a proportional problem, a table without a value column leaves nothing open."""
        return self._proportional if problem.proportional and self.file else self

    def instances(self) -> list[Instance]:
        """The instances of the chosen part."""
        if self.part in (None, "all"):
            return self._everything
        training, held_out = split_off(self._everything, self.held_out)
        if not training:
            raise InputError(
                f"{self.title} has too few different episodes for a {self.part} part; cut it with "
                "--window, or with --time-column and --every, or leave out --part"
            )
        return training if self.part == "training" else held_out

    def split(self) -> tuple[list[Instance], list[Instance]]:
        """The training part and the held-out part, which is empty if the file cannot be split."""
        if self.part not in (None, "all"):
            raise InputError("training splits the file itself; leave out --part")
        training, held_out = split_off(self._everything, self.held_out)
        return (training, held_out) if training else (self._everything, [])

    def training_part(self) -> list[Instance]:
        """It is empty where the file cannot be split."""
        return split_off(self._everything, self.held_out)[0]

    @cached_property
    def _proportional(self) -> "FileFlags":
        return replace(self, is_proportional=True)

    @cached_property
    def _everything(self) -> list[Instance]:
        check_share(self.held_out)
        return as_instances(self._path(), self.loaded(), self.published_opt)
