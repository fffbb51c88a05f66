"""Which column of a table is which, and the instances that its cells hold."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from fractions import Fraction

from bufknap_env.files.numerals import (
    Cells,
    Column,
    decimal_mark,
    given_amount,
    is_number,
    read_column,
)
from bufknap_env.files.options import Options, option
from bufknap_env.files.source import Group, Source
from bufknap_env.files.text import Text

# Each role's names, in tiers. A later tier counts only if the earlier ones match nothing.
_USUAL_NAMES = {
    "size": ({"size", "weight", "sizes", "weights"}, {"vsize", "wt", "w"}),
    "value": ({"value", "profit", "fee", "values", "profits", "fees"}, {"val", "v", "p"}),
    "episode": ({"episode", "episode_id"},),
    "capacity": ({"capacity"},),
}
_COUNTERS = {"", "id", "index", "item", "i", "no", "unnamed:_0"}


def folded(name: str) -> str:
    """A name without its letter case, its padding and the ways to write a space."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().strip("\ufeff\u200b\"'#")
    return re.sub(r"[\s_-]+", "_", name.strip())


def _bare(name: str) -> str:
    """A name without a unit in brackets, and without "item" in front."""
    return folded(re.sub(r"[(\[].{0,40}[)\]]\s*$", "", name)).removeprefix("item_")


def is_counter(name: str) -> bool:
    return _bare(name) in _COUNTERS


def position(choice: str | int | None) -> int | None:
    """The index that a choice such as 2 or "2" means. Users count from 1."""
    return (
        int(choice) - 1 if choice is not None and re.fullmatch(r"-?\d{1,9}", str(choice)) else None
    )


def matches(names: Sequence[str], role: str, choice: str | int | None) -> list[int]:
    """The columns that bear the chosen name, or else one of the role's usual names."""
    tests: list[tuple[Callable[[str], str], set[str]]]
    if choice is None:
        tests = [(_bare, tier) for tier in _USUAL_NAMES[role]]
    else:
        tests = [(str.strip, {str(choice)}), *((f, {folded(str(choice))}) for f in (folded, _bare))]
    for simplify, wanted in tests:
        if found := [at for at, name in enumerate(names) if simplify(name) in wanted]:
            return found
    return []


def choose_columns(
    text: Text, names: Sequence[str], first_row: Sequence[str], options: Options
) -> dict[str, int]:
    """Each role's column. In a table without a header, `names` are empty strings."""
    # A lone column holds the sizes, unless it is named as the values or a size is given for all.
    lone = len(names) == 1 and options.size_column is None
    sized = options.size is None and not (lone and options.value_column is not None)
    needed = "size" if sized else "value"
    choices = {
        **({"size": options.size_column} if sized else {}),
        "value": options.value_column,
        "episode": options.episode_column,
        **({"capacity": None} if options.capacity is None else {}),
    }
    chosen: dict[str, int] = {}
    for role, choice in sorted(choices.items(), key=lambda pair: pair[1] is None):
        at = position(choice)
        found = matches(names, role, choice) if at is None else [at][: 0 <= at < len(names)]
        if choice is None:
            found = [at for at in found if at not in chosen.values()]
        if role == needed and choice is None and len(names) == 1 and not chosen:
            found = [0]
        flag = option("capacity" if role == "capacity" else f"{role}_column")
        if len(found) > 1:
            rivals = " and ".join(label(names, at) for at in found)
            raise text.error(f"columns {rivals} could each be the {role}; choose with {flag}")
        if found:
            chosen[role] = found[0]
        elif choice is not None or role == needed:
            usual = "size or weight" if sized else "value, profit or fee"
            missing = f"named {usual}" if choice is None else repr(choice)
            raise text.error(
                f"there is no column {missing}; choose the {role} with {flag}, by name or by "
                f"position from 1. {_listing(names, text.guessed_encoding)}"
            )
    if "value" not in chosen and options.size_column is None:
        numeric = [
            label(names, at)
            for at, (name, cell) in enumerate(zip(names, first_row, strict=False))
            if is_number(cell) and at not in chosen.values() and not is_counter(name)
        ]
        if numeric:
            text.note(
                "no column is named value, profit or fee, so each value is the item's size; "
                f"to use column {' or '.join(numeric[:5])}, give {option('value_column')}"
            )
    return chosen


def label(names: Sequence[str], at: int) -> str:
    return f"{at + 1} ({names[at].strip()!r:.40})" if names[at].strip() else str(at + 1)


def _listing(names: Sequence[str], guessed_encoding: str | None) -> str:
    if not any(names):
        return f"It has no header, and its rows end at column {len(names)}"
    listed = ", ".join(label(names, at) for at in range(min(len(names), 30)))
    guess = f" (read as {guessed_encoding}; see {option('encoding')})" if guessed_encoding else ""
    return f"Its columns are {listed}{guess}"


def table_source(text: Text, table: dict[str, Cells], options: Options, separator: str) -> Source:
    first = table.get("size") or table["value"]
    if not first.texts:
        raise text.error("there are no rows below the header; export it again")
    numeric = {role: cells for role, cells in table.items() if role != "episode"}
    mark = decimal_mark(text, list(numeric.values()), options, separator)
    columns = {role: read_column(text, cells, mark) for role, cells in numeric.items()}
    if "size" not in columns:
        if options.size is None:
            text.note(f"it has only values, so each size is 1; {option('size')} sets another")
        size = given_amount("size", options, mark) or Fraction(1)
        columns["size"] = Column([size.numerator] * len(first.texts), Fraction(1, size.denominator))
    sizes = columns["size"]
    values = columns.get("value", sizes)
    if len(sizes.steps) > 3 and all(2 * c.steps[-1] == sum(c.steps) > 0 for c in (sizes, values)):
        line = first.lines[-1]
        text.note(f"line {line} is the sum of the rows above; if it is no item, delete it")
    groups = [
        Group(name, rows, _capacity(text, table, columns, rows))
        for name, rows in _episodes(text, table).items()
    ]
    return Source("table", sizes, values, groups, mark)


def _episodes(text: Text, table: dict[str, Cells]) -> dict[str, Sequence[int]]:
    if "episode" not in table:
        return {text.path.name: range(len(next(iter(table.values())).texts))}
    cells = table["episode"]
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells.texts):
        rows.setdefault(unicodedata.normalize("NFC", cell.strip()), []).append(row)
    if "" in rows:
        message = "the cell is empty; give every row its episode"
        raise text.error(message, cells.lines[rows[""][0]], cells.label)
    spellings: dict[str, str] = {}
    for name in rows:
        if (other := spellings.setdefault(folded(name).rstrip("."), name)) != name:
            text.note(f"{other!r:.40} and {name!r:.40} look alike, but are read as two episodes")
            break
    if text.guessed_encoding and not "".join(rows).isascii():
        text.note(
            f"it is not UTF-8, and the episodes' names are read as {text.guessed_encoding}; "
            f"if they look wrong, give {option('encoding')}"
        )
    return dict(rows)


def _capacity(
    text: Text, table: dict[str, Cells], columns: dict[str, Column], rows: Sequence[int]
) -> Fraction | None:
    if "capacity" not in columns:
        return None
    steps, unit = columns["capacity"]
    for row in rows:
        if steps[row] != steps[rows[0]]:
            raise text.error(
                f"the capacity changes within an episode; give one with {option('capacity')}",
                table["capacity"].lines[row],
                table["capacity"].label,
            )
    return steps[rows[0]] * unit
