"""The quotation marks of a table, which pandas reads without checking them."""

import csv
import re
from collections.abc import Sequence

_QUOTED_TEXT = r'"(?:[^"]++|"")*+'


class Quoting:
    """The rules for one separator. With " ", any run of spaces and tabs separates."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        between, padding = re.escape(separator), "" if separator == " " else " *+"
        quoted = f'{padding}{_QUOTED_TEXT}"{padding}'
        cell = f'(?:{quoted}|(?!{padding}")[^{between}]*+)'
        self._quoted_cell = re.compile(f"(?<![^{between}]){quoted}")
        self._whole_row = re.compile(f"{cell}(?:{between}{cell})*+")
        self._open_row = re.compile(f"(?:{cell}{between})*+{padding}{_QUOTED_TEXT}")

    def tidy(self, line: str) -> str:
        return " ".join(line.split()) if self.separator == " " else line

    def row_end(self, lines: Sequence[str], first: int) -> int | None:
        """The index of the line on which a row ends, or None if a quotation mark is astray."""
        last, rest = first, self.tidy(lines[first])
        while not self._whole_row.fullmatch(rest):
            last += 1
            if last == len(lines) or not self._open_row.fullmatch(rest):
                return None
            rest = '"' + self.tidy(lines[last])  # the open cell goes on
        return last

    def width(self, row: str) -> int:
        return self._quoted_cell.sub("", row).count(self.separator) + 1

    def split(self, row: str) -> list[str]:
        """For single rows. Our limit on a line is above the csv module's on a cell."""
        if '"' not in row or len(row) > csv.field_size_limit():
            return self._quoted_cell.sub("text", row).split(self.separator)
        return next(csv.reader([row], delimiter=self.separator, skipinitialspace=True))
