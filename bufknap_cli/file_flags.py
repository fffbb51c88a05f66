"""The flags that name a file of instances and say how to read it."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from bufknap_env import InputError, Instance
from bufknap_env.files.holding_out import DEFAULT_SHARE, check_share, hold_out
from bufknap_env.files.options import Options
from bufknap_env.files.reading import as_instances, load
from bufknap_env.files.scaling import Loaded


@dataclass(frozen=True)
class ReadingFlags:
    """A file of instances."""

    file: Path | None = None
    """A benchmark file, a table (CSV, TSV, spaces, JSON Lines) or bufknap's own JSON."""
    capacity: str | None = None
    """The knapsack's capacity, in the file's units. Unset: the file's own."""
    format: str | None = None
    """pisinger, n-capacity, capacity-n, kplib, jooken, table, csv, tsv, jsonl or json.
    Unset: recognised from the content."""
    size_column: str | None = None
    """A name, or a position from 1. Unset: size or weight."""
    value_column: str | None = None
    """Unset: value, profit or fee. Without one, each value is the item's size."""
    episode_column: str | None = None
    """Rows with the same entry here form one episode. Unset: episode, if there is one."""
    window: int | None = None
    """Cut each instance into episodes of this many items."""
    encoding: str | None = None
    """Such as cp1251. Unset: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where 1,234 or 1.234 leaves it open."""

    def loaded(self) -> list[Loaded]:
        """The instances, each with the optimum that the file states."""
        options = {each.name: getattr(self, each.name) for each in fields(Options)}
        return load(self._path(), Options(**options))

    def _path(self) -> Path:
        if self.file is not None:
            return self.file
        given = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"{flags or 'this'} needs a file; name one with --file")


@dataclass(frozen=True)
class FileFlags(ReadingFlags):
    """A file of instances to replay."""

    published_opt: bool = False
    """Take the optimum that the file states as OPT, after a short check."""
    held_out: float = DEFAULT_SHARE
    """The share of the file's instances, at its end, that training never sees."""
    part: Literal["all", "training", "held-out"] = "all"
    """Which of the file's instances to replay."""

    def instances(self) -> list[Instance]:
        """The instances of the chosen part."""
        everything = self._everything()
        if self.part == "all":
            return everything
        training, held_out = hold_out(everything, self.held_out)
        return training if self.part == "training" else held_out

    def split(self) -> tuple[list[Instance], list[Instance]]:
        """The training part and the held-out part."""
        if self.part != "all":
            raise InputError("training splits the file itself; leave out --part")
        return hold_out(self._everything(), self.held_out)

    def _everything(self) -> list[Instance]:
        check_share(self.held_out)
        return as_instances(self._path(), self.loaded(), self.published_opt)
