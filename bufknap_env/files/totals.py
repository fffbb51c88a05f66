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
_FLOAT_PRECISION = 10**12

Amounts = Mapping[str, tuple[Column, list[int]]]  # each role's numbers, and its rows without one


def rows_of_totals(report: Report, table: Table, amounts: Amounts) -> set[int]:
    """Those that are labelled as totals, or not labelled at all, and also are the sums."""
    lines, last = table.frame.index, len(table.frame) - 1
    if last < 1:
        return set()
    used = {table.chosen[role] for role in amounts}
    labels = [table.labels(at) for at in table.frame.columns if at not in used]
    gaps = [_gaps(texts) for texts in labels]
    # "Total" may also stand in the size's column, beside the sum of the values.
    labels += [table.labels(table.chosen[role]) for role, (_, bad) in amounts.items() if bad]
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
    columns = [_Sums(column, bad_rows) for column, bad_rows in amounts.values()]
    last, since = len(columns[0].steps) - 1, 0
    counts: dict[int, int] = {}  # of the rows that each total adds up
    for row in sorted(rows):
        filled = [column for column in columns if row not in column.lacking]
        if not any(column.steps[row] for column in filled):
            continue
        stretches = [(since, row), (0, row)] if row else [(1, last + 1)]
        for first, stop in stretches:
            if all(column.is_sum(row, first, stop) for column in filled):
                counts[row], since = stop - first, row + 1
                for column in columns:
                    column.in_totals += column.steps[row]
                break
    # An item may well equal the one before it.
    return set(counts) if last in counts or max(counts.values(), default=0) > 1 else set()


class _Sums:
    """One column's sums. `in_totals` is that of the totals found so far."""

    def __init__(self, column: Column, bad_rows: list[int]) -> None:
        self.steps, self.lacking, self.in_totals = column.steps, set(bad_rows), 0
        self._above, self._has_decimals = [0, *accumulate(column.steps)], column.unit < 1

    def is_sum(self, row: int, first: int, stop: int) -> bool:
        added = self._above[stop] - self._above[first] - (0 if first else self.in_totals)
        # A spreadsheet adds before it rounds each cell, and floats add with an error.
        rounding = min((stop - first) // 2, added // 100) if self._has_decimals else 0
        return abs(self.steps[row] - added) <= rounding + added // _FLOAT_PRECISION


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
    sums = [(column.steps[-1], sum(column.steps[:-1])) for column in columns]
    is_sum = all(last and abs(last - added) <= added // _FLOAT_PRECISION for last, added in sums)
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
