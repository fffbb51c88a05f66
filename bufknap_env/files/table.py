"""The frame that every table becomes, whatever it was read from."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, time
from typing import TYPE_CHECKING, Any, NamedTuple

from bufknap_env.files.columns import label
from bufknap_env.files.numerals import Cells, Numeral

if TYPE_CHECKING:
    import pandas as pd

_MISSING = re.compile(r"nan|NaN|NaT|<NA>|None")


class Table(NamedTuple):
    """The rows below a header.

    Attributes:
        frame: The chosen columns, and a few more that may label the rows. Its index is each row's
            line, and its columns are positions. A cell is text, or the object that it came as.
        names: The names of all the source's columns, which are empty if it has no header.
        chosen: Each role's position.
        separator: What stood between the cells, which tells how far to trust a decimal point.
    """

    frame: "pd.DataFrame"
    names: Sequence[str]
    chosen: dict[str, int]
    separator: str = ","

    @property
    def lines(self) -> list[int]:
        return self.frame.index.tolist()

    def texts(self, position: int) -> list[str]:
        cells = self.frame[position].tolist()
        return cells if set(map(type, cells)) <= {str, Numeral} else list(map(as_text, cells))

    def labels(self, position: int) -> list[str]:
        """Like `texts`, but a cell that is no text only shows whether it is filled."""
        column = self.frame[position]
        cells = column.tolist()
        if set(map(type, cells)) <= {str, Numeral}:
            return cells
        pairs = zip(cells, column.isna().tolist(), strict=True)
        return [x if isinstance(x, str) else "" if is_missing else "-" for x, is_missing in pairs]

    def cells(self, role: str) -> Cells:
        position = self.chosen[role]
        return Cells(label(self.names, position), self.texts(position), self.lines)


def frame_of(columns: Mapping[int, Sequence[Any]], lines: Sequence[int]) -> "pd.DataFrame":
    """With pandas' guesses at types left out."""
    import pandas as pd

    frame = pd.DataFrame({at: pd.Series(cells, dtype=object) for at, cells in columns.items()})
    return frame.set_axis(pd.Index(lines, dtype="int64"))


def as_text(cell: Any) -> str:
    """A cell as it prints, so that a float means its shortest decimal."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return "" if math.isnan(cell) else Numeral(cell)
    printed = str(cell)
    if _MISSING.fullmatch(printed):
        return ""
    if isinstance(cell, datetime) and cell.time() == time() and cell.tzinfo is None:
        return str(cell.date())
    return Numeral(printed)
