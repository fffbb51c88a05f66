"""Rows that add up other rows, and so are no items."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate, compress

from bufknap_env.basics.amounts import counted
from bufknap_env.files.numerals import Column
from bufknap_env.files.report import Report
from bufknap_env.files.table import Table

_WORDS = (
    "totals?|sum|summe|gesamt|gesamtergebnis|totale|totaal|somme|suma|summa|итого|всего|合计|合計"
)
_MENTION = re.compile(rf"(?:\b|(?<=sub))(?:{_WORDS}|all|average|mean)\b")
_SUMMARY = re.compile(rf"\W*(?:(?:grand |sub-?)?(?:{_WORDS})|average|mean)\W*")
_STEMS = ("tota", "sum", "gesamt", "somme", "итого", "всего", "合", "all", "average", "mean")
# With fewer rows above it, a row may well equal their sums by chance.
_ROWS_FOR_A_DOUBT, _ROWS_FOR_NO_CHANCE = 3, 5

Amounts = Mapping[str, tuple[Column, list[int]]]  # each role's numbers, and its rows without one


def rows_of_totals(report: Report, table: Table, amounts: Amounts) -> set[int]:
    """Those that are labelled as totals, or not labelled at all, and also are the sums."""
    lines, last = table.frame.index, len(table.frame) - 1
    if last < 1:
        return set()
    used = {table.chosen[role] for role in amounts}
    labels = [table.texts(at) for at in table.frame.columns if at not in used]
    gaps = [_gaps(texts) for texts in labels]
    # "Total" may also stand in the size's column, beside the sum of the values.
    labels += [table.texts(table.chosen[role]) for role, (_, bad) in amounts.items() if bad]
    named = {row for texts in labels for row in _mentions(texts)}
    totals = _sums_among(named, amounts)
    for unlabelled in gaps:  # such rows are totals only if all of them are
        with_them = _sums_among(totals | unlabelled, amounts)
        if unlabelled <= with_them:
            totals |= with_them
    if totals:
        places = f"{report.line_is} {lines[min(totals)]}"
        if len(totals) == 1:
            report.note(f"{places} is a row of totals, and is left out")
        else:
            report.note(f"left out {counted(len(totals), 'row')} of totals, first on {places}")
    if last not in totals:
        _check_summary(report, labels, named - totals, lines)
        _check_bare_sum(report, amounts, lines)
    return totals


def _gaps(texts: list[str]) -> set[int]:
    """The rows without a label, if most have one and two such rows come first."""
    if all(map(str.strip, texts)):
        return set()
    rows = {row for row, text in enumerate(texts) if not text.strip()}
    return rows if min(rows) >= 2 and 2 * len(rows) <= len(texts) else set()


def _mentions(texts: list[str]) -> list[int]:
    joined = "\n".join(texts).lower()
    if not any(stem in joined for stem in _STEMS):  # far quicker than the search below
        return []
    found = {text for text in set(texts) if _MENTION.search(text.lower())}
    return list(compress(range(len(texts)), map(found.__contains__, texts)))


def _sums_among(rows: set[int], amounts: Amounts) -> set[int]:
    """The rows that add up those since the last total, all above them, or all below the first."""
    if not rows:
        return set()
    columns = [column.steps for column, _ in amounts.values()]
    lacking = [set(bad_rows) for _, bad_rows in amounts.values()]
    above = [[0, *accumulate(steps)] for steps in columns]
    totals, since, in_totals = set[int](), 0, [0] * len(columns)
    for row in sorted(rows):
        filled = [at for at in range(len(columns)) if row not in lacking[at]]
        own = [columns[at][row] for at in filled]
        sums = [
            [above[at][row] - above[at][since] for at in filled],
            [above[at][row] - in_totals[at] for at in filled],
        ]
        if row == 0:
            sums = [[above[at][-1] - above[at][1] for at in filled]]
        if any(own) and own in sums:
            totals.add(row)
            since = row + 1
            in_totals = [
                total + steps[row] for total, steps in zip(in_totals, columns, strict=True)
            ]
    return totals


def _check_summary(
    report: Report, labels: list[list[str]], named: set[int], lines: Sequence[int]
) -> None:
    """A last row called Total is an item only where that is a name like any other."""
    last = len(lines) - 1
    for texts in labels:
        is_usual = any(texts[row] == texts[last] for row in named - {last})
        if _SUMMARY.fullmatch(texts[last].lower()) and not is_usual:
            raise report.error(
                f"the row is called {texts[last].strip()!r:.40}, but is not the sum of the rows "
                "above; delete it, or rename it if it is an item",
                lines[last],
            )


def _check_bare_sum(report: Report, amounts: Amounts, lines: Sequence[int]) -> None:
    columns = [column for column, _ in amounts.values()]
    above = len(lines) - 1
    is_sum = all(2 * column.steps[-1] == sum(column.steps) > 0 for column in columns)
    if above < _ROWS_FOR_A_DOUBT or not is_sum:
        return
    if above >= _ROWS_FOR_NO_CHANCE and columns[0] != columns[-1]:
        raise report.error(
            "its size and its value are the sums of the rows above; delete it if it is a total, "
            "and otherwise add a row of size 0 and value 0 below it",
            lines[-1],
        )
    report.note(
        f"{report.line_is} {lines[-1]} is the sum of the rows above, and is read as an item"
    )
