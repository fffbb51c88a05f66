"""Which column of a table is which."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from bufknap_env.files.durations import seconds
from bufknap_env.files.numerals import is_number
from bufknap_env.files.options import Choice, Options, option
from bufknap_env.files.report import Report

SAMPLE_ROWS = 100

# Each role's names, in tiers. A later tier counts only if the earlier ones match nothing.
_USUAL_NAMES = {
    "size": ({"size", "weight", "sizes", "weights"}, {"vsize", "wt", "w"}),
    "value": ({"value", "profit", "fee", "values", "profits", "fees"}, {"val", "v", "p"}),
    "episode": ({"episode", "episode_id"},),
    "capacity": ({"capacity"},),
}
_COUNTER = re.compile(r"|(.*_)?id|index|idx|item|row|i|no\.?|nr\.?|unnamed:_0")
_NUMBER_WITH_UNIT = re.compile(r"(?:[A-Z]{0,2}[$€£¥₹]|[A-Z]{3} )?\s*(.*?)\s*(?:[$€£¥₹%]| \w{1,3})?")
_MOST_LABELS, _MOST_LISTED = 3, 30

Sample = Sequence[Sequence[str]]  # the first rows below the header


def folded(name: str) -> str:
    """A name without its letter case, its padding and the ways to write a space."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().strip("\ufeff\u200b\"'#")
    return re.sub(r"[\s_-]+", "_", name.strip())


def _bare(name: str) -> str:
    """A name without a unit in brackets, and without "item" in front."""
    return folded(re.sub(r"[(\[][^()\[\]]{0,40}[)\]]\s*$", "", name)).removeprefix("item_")


def is_counter(name: str) -> bool:
    return _COUNTER.fullmatch(_bare(name)) is not None


def is_amount(cell: str) -> bool:
    return is_number(cell) or seconds(cell) is not None


def cell_at(cells: Sequence[str], at: int) -> str:
    return cells[at] if 0 <= at < len(cells) else ""


def position(choice: Choice | None) -> int | None:
    """The index that a choice such as 2 or "2" means. Users count from 1."""
    return int(str(choice)) - 1 if re.fullmatch(r"-?\d{1,9}", str(choice)) else None


def label(names: Sequence[str], at: int) -> str:
    name = cell_at(names, at).strip()
    return f"{at + 1} ({name!r:.40})" if name else str(at + 1)


def matches(names: Sequence[str], role: str, choice: Choice | None) -> list[int]:
    """The columns that bear the chosen name, or else one of the role's usual names."""
    tests: list[tuple[Callable[[str], str], set[str]]]
    if choice is None:
        tests = [(_bare, tier) for tier in _USUAL_NAMES[role]]
    else:
        name = str(choice)
        tests = [(str.strip, {name}), (folded, {folded(name)}), (_bare, {folded(name)})]
    for simplify, wanted in tests:
        if found := [at for at, name in enumerate(names) if simplify(name) in wanted]:
            return found
    return []


def choose_columns(
    report: Report, names: Sequence[str], sample: Sample, options: Options
) -> dict[str, int]:
    """Each role's column. In a table without a header, `names` are empty strings."""
    needed = "size" if options.size is None else "value"
    chosen: dict[str, int] = {}
    given_first = sorted(options.choices.items(), key=lambda pair: pair[1] is None)
    for role, choice in given_first:
        found = _candidates(names, role, choice)
        if choice is None:
            found = [at for at in found if at not in chosen.values()]
        if choice is None and role == needed and len(names) == 1 and not chosen:
            found = [0]  # a lone column needs no name
        topic = role.split()[0]
        flag = option("capacity" if role == "capacity" else f"{topic}_column")
        if len(found) > 1:
            rivals = " and ".join(label(names, at) for at in found)
            raise report.error(f"columns {rivals} could each be the {topic}; choose with {flag}")
        if found:
            chosen[role] = found[0]
        elif choice is None and role == "size" and len(names) == 1:
            raise report.error(f"it has no sizes; give one for all items with {option('size')}")
        elif choice is not None or role == needed:
            usual = "size or weight" if role == "size" else "value, profit or fee"
            missing = f"named {usual}" if choice is None else repr(choice)
            raise report.error(
                f"there is no column {missing}; choose the {topic} with {flag}, by name or by "
                f"position from 1. {_listing(names, report.guessed_encoding)}"
            )
    if "value" not in chosen and not options.is_proportional:
        _check_no_values(report, names, sample, chosen)
    return chosen


def kept_columns(sample: Sample, chosen: dict[str, int], width: int) -> list[int]:
    """The chosen columns, and the few others in which a row may be labelled as a total."""
    others = [at for at in range(width) if at not in chosen.values()]
    first_row = sample[0] if sample else ()
    worded = [at for at in others if cell_at(first_row, at) and not is_number(first_row[at])]
    return sorted({*chosen.values(), *others[:1], *worded[:_MOST_LABELS]})


def _candidates(names: Sequence[str], role: str, choice: Choice | None) -> list[int]:
    at = position(choice)
    if at is None:
        return matches(names, role, choice)
    return [at] if 0 <= at < len(names) else []


def _check_no_values(
    report: Report, names: Sequence[str], sample: Sample, chosen: dict[str, int]
) -> None:
    """Values equal sizes only where no other column could hold them."""
    known = {*chosen.values(), *matches(names, "capacity", None), *matches(names, "episode", None)}
    if any(names):
        known.update(at for at, name in enumerate(names) if _only_counts(name, at))
    sized = [row for row in sample if cell_at(row, chosen["size"]).strip()]
    possible = [
        label(names, at)
        for at in range(len(names))
        if at not in known and any(_could_be_value(cell_at(row, at)) for row in sized)
    ]
    if possible:
        raise report.error(
            f"no column is named value, profit or fee, but {' or '.join(possible[:5])} may hold "
            f"the values; choose with {option('value_column')}, and name the size's column there "
            "if each value is the item's size"
        )


def _only_counts(name: str, at: int) -> bool:
    """Only a first column goes without a name for that reason, as pandas and R write an index."""
    return is_counter(name) and (at == 0 or bool(name.strip()))


def _could_be_value(cell: str) -> bool:
    found = _NUMBER_WITH_UNIT.fullmatch(cell.strip()[:100])
    return is_number(cell) or (found is not None and is_number(found[1]))


def _listing(names: Sequence[str], guessed_encoding: str | None) -> str:
    if not any(names):
        return f"It has no header, and its rows end at column {len(names)}"
    listed = ", ".join(label(names, at) for at in range(min(len(names), _MOST_LISTED)))
    if guessed_encoding:
        listed += f", read as {guessed_encoding}; if they look wrong, give {option('encoding')}"
    return f"Its columns are {listed}"
