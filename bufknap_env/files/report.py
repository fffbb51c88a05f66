"""What reading one file or frame has to tell the user: errors that name their place, and notes."""

from dataclasses import dataclass, field
from pathlib import Path

from bufknap_env.basics.amounts import counted
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_ITEMS
from bufknap_env.files.options import option

_MOST_TITLES_NAMED = 100


@dataclass
class Report:
    """`line_is` is the word for a place in the source. The `notes` become warnings."""

    path: Path
    skips_bad_rows: bool = False
    line_is: str = "line"
    guessed_encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    skipped: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)

    def error(self, message: str, line: int | None = None, column: str = "") -> InputError:
        return InputError(f"{', '.join([str(self.path), *self._place(line, column)])}: {message}")

    def check_count(self, rows: int) -> None:
        if rows > MAX_ITEMS:
            raise self.error(f"there are more than {MAX_ITEMS:,} rows; split the file")

    def bad_row(self, message: str, line: int, column: str = "") -> None:
        """Refuse a row, or count it by its kind of fault. `message` is "cause; remedy"."""
        if not self.skips_bad_rows:
            way_out = f"{option('skip_bad_rows')} leaves out all such rows"
            raise self.error(f"{message}. {way_out}", line, column)
        cause = message.rpartition("; ")[0]
        kind = column, cause.split()[-1]  # as "empty" or "negative", whatever the cell holds
        example = f"{', '.join(self._place(line, column))}: {cause}"
        count, example = self.skipped.get(kind, (0, example))
        self.skipped[kind] = count + 1, example

    def note(self, message: str) -> None:
        self.notes.append(message)

    def note_skipped(self, rows_left: int) -> None:
        if not self.skipped:
            return
        causes = "; ".join(f"{count:,} like {example}" for count, example in self.skipped.values())
        if not rows_left:
            raise self.error(f"no row can be read: {causes}; check the columns and their forms")
        total = sum(count for count, _ in self.skipped.values())
        self.note(f"left out {counted(total, 'row')} that cannot be read: {causes}")

    def note_titles(self, lines: list[int]) -> None:
        if not lines:
            return
        word = self.line_is if len(lines) == 1 else f"{self.line_is}s"
        named = ", ".join(map(str, lines[:_MOST_TITLES_NAMED]))
        if len(lines) > _MOST_TITLES_NAMED:
            named += " and more"
        self.note(f"{word} {named}: left out as a title; put # in front, or correct it if an item")

    def _place(self, line: int | None, column: str) -> list[str]:
        place = [f"{self.line_is} {line}"] if line else []
        return [*place, f"column {column}"] if column else place
