"""The layouts of the knapsack benchmarks. Each puts value before size."""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import dropwhile, islice
from typing import NamedTuple

from bufknap_env.basics.amounts import counted
from bufknap_env.files.numerals import Cells, decimal_mark, is_number, read_column
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.source import Group, Source
from bufknap_env.files.text import Text

WIDEST = 3  # of the layouts that state their count

_OPENING_ROWS = 3
_COMMENTS = ("#", "//")
_PISINGER_HEAD = re.compile(r'^"?n[\s,;"]+\d+[\s,;"]*\nc[\s,;"]+\d', re.IGNORECASE | re.MULTILINE)
_SEMICOLON_ROW = re.compile(r'\s*"?\d+"?\s*;')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Reading(NamedTuple):
    """One way to read a file: where its capacity, its items and its solution stand."""

    kind: str
    capacity: Cells
    items: list[Row]
    width: int
    solution: list[str] | None = None


def is_pisinger(text: Text) -> bool:
    head = islice(filter(None, (line.strip(' \t",;') for line in text.head)), 20)
    return _PISINGER_HEAD.search("\n".join(head)) is not None


def read_pisinger(text: Text, options: Options) -> Source:
    """Blocks of a name, lines n, c, z and time, and rows of index, value, size and chosen."""
    blocks: list[tuple[str, dict[str, Row], list[Row]]] = []
    report, lines, name, named_at = text.report, text.lines(), "", 0
    separator = ";" if any(_SEMICOLON_ROW.match(line) for line in lines) else ","
    for number, line in enumerate(lines, 1):
        cells = line.replace(separator, " ").replace(";", " ").replace('"', " ").split()
        if not cells or cells[0].startswith(("---", *_COMMENTS)):
            continue
        key = cells[0].lower()
        if key in ("n", "c", "z", "time") and len(cells) > 1:
            if key == "n" or not blocks:
                blocks.append((name or f"{report.path.name}#{len(blocks) + 1}", {}, []))
            blocks[-1][1][key], name = Row(number, cells), ""
        elif blocks and (key.isdecimal() and len(cells) > 1):
            _check_width(report, Row(number, cells), 4 if len(cells) > 3 else 3)
            blocks[-1][2].append(Row(number, cells))
        else:
            if name:
                report.note_titles([named_at])
            name, named_at = line.strip(' \t",;'), number
    if name:
        report.note_titles([named_at])
    rows = [row for _, _, items in blocks for row in items]
    groups, first = [], 0
    amounts = [row for _, head, _ in blocks for key, row in head.items() if key in ("c", "z")]
    values, sizes = _cells(rows, 1, "value"), _cells(rows, 2, "size")
    mark = decimal_mark(report, [values, sizes, _cells(amounts, 1, "amount")], options, separator)
    for name, head, items in blocks:
        if not {"n", "c"} <= head.keys():
            line_number = next(iter(head.values())).line
            raise report.error(f"{name!r} lacks its line n or c; restore the file", line_number)
        if _count(head["n"].cells[1]) != len(items):
            raise report.error(
                f"{name!r} announces {head['n'].cells[1]:.30} items, but has {len(items):,}; "
                "the file is cut off or damaged",
                head["n"].line,
            )
        for row in items:  # a lost cell must not make `chosen` pass for a size
            _check_width(report, row, max(len(items[0].cells), len(items[-1].cells)))
        for key in head.keys() - {"time"}:
            _check_width(report, head[key], 2)
        capacity = _amount(report, _cells([head["c"]], 1, "capacity"), mark)
        published = (
            _amount(report, _cells([head["z"]], 1, "optimum"), mark) if "z" in head else None
        )
        groups.append(Group(name, range(first, first + len(items)), capacity, published))
        first += len(items)
    if not groups:
        raise report.error(f"it lacks Pisinger's lines n and c; leave out {option('format')}")
    columns = read_column(report, sizes, mark), read_column(report, values, mark)
    return Source("pisinger", *columns, groups, mark)


def read_counted(text: Text, options: Options) -> Source | str:
    """Read a layout that states its item count, or say why none fits."""
    report = text.report
    rows, separator = _numeric_rows(text.head)
    if len(rows) > _OPENING_ROWS and all(len(row.cells) == 1 for row in rows):
        return "it has only one column"
    header, _ = _header(rows)
    rows, separator = _numeric_rows(text.lines(header[-1][0].line if header else 2))
    wanted = "n-capacity" if options.format == "kplib" else options.format
    readings = [each for each in _readings(rows) if wanted in (None, each.kind)]
    fitting = [each for each in readings if all(len(row.cells) == each.width for row in each.items)]
    if not fitting:
        for reading in readings:
            regular = sum(len(row.cells) == reading.width for row in reading.items)
            if wanted or 2 * regular >= len(reading.items):
                for row in reading.items:
                    _check_width(report, row, reading.width)
        return _mismatch(rows)
    if len({(each.capacity.texts[0], len(each.items)) for each in fitting}) > 1:
        ways = " and as ".join(
            f"{each.kind} ({counted(len(each.items), 'item')}, capacity {each.capacity.texts[0]})"
            for each in fitting
        )
        raise report.error(f"it reads both as {ways}; choose with {option('format')}")
    above = enumerate(text.head[: rows[0].line - 1], 1)
    report.note_titles([at for at, line in above if _says_something(line)])
    return _source(report, fitting[0], options, separator)


def _says_something(line: str) -> bool:
    return bool(said := line.strip(' \t",;')) and not said.startswith(_COMMENTS)


def _numeric_rows(all_lines: list[str]) -> tuple[list[Row], str]:
    """The rows below any title, split at spaces or at the separator of the first."""

    def is_title(numbered: tuple[int, str]) -> bool:
        first = numbered[1].replace(";", ",").strip(' \t",').split()
        return not first or not all(map(is_number, filter(None, re.split('[",]', ",".join(first)))))

    lines = list(dropwhile(is_title, enumerate(all_lines, 1)))
    found = re.match(r'\s*"?\d+"?\s*([,;])', lines[0][1]) if lines else None
    separator = found[1] if found else " "
    rows = []
    for number, line in lines:
        spaced = line.replace('"', "")
        if found:
            spaced = spaced.strip().rstrip(separator + " ")
            cells = [cell.strip() for cell in spaced.split(separator)] if spaced else []
        else:
            cells = spaced.split()
        if cells and not cells[0].startswith(_COMMENTS):
            rows.append(Row(number, cells))
    return rows, separator


def _header(rows: list[Row]) -> tuple[list[tuple[Row, int]], list[Row]]:
    """The places of the header's two numbers, on one line or two, and the rows below."""
    widths = [len(row.cells) for row in rows[:2]]
    if widths[:1] == [2]:
        return [(rows[0], 0), (rows[0], 1)], rows[1:]
    return ([(rows[0], 0), (rows[1], 0)], rows[2:]) if widths == [1, 1] else ([], rows)


def _readings(rows: list[Row]) -> list[Reading]:
    """The layouts whose stated count is the number of rows."""
    readings = []
    header, body = _header(rows)
    last = body[-1].cells if body else []
    orders = {"n-capacity": header, "capacity-n": header[::-1]} if header else {}
    for kind, order in orders.items():
        (count_row, count_at), (capacity_row, capacity_at) = order
        count = _count(count_row.cells[count_at])
        capacity = _cells([capacity_row], capacity_at, "capacity")
        if count == len(body):
            readings.append(Reading(kind, capacity, body, 2))
        elif count == len(body) - 1 == len(last) and {*last} <= {"0", "1"}:
            readings.append(Reading(kind, capacity, body[:-1], 2, last))
    ends_alone = len(rows) > 2 and len(rows[0].cells) == len(rows[-1].cells) == 1
    if ends_alone and _count(rows[0].cells[0]) == len(rows) - 2:
        readings.append(Reading("jooken", _cells(rows[-1:], 0, "capacity"), rows[1:-1], 3))
    return readings


def _mismatch(rows: list[Row]) -> str:
    header, body = _header(rows)
    if header:
        first, second = (f"{row.cells[at]:.30}" for row, at in header)
        return f"it starts with {first} and {second}, but {counted(len(body), 'row')} follow"
    if rows and len(rows[0].cells) == 1:
        return (
            f"it starts with {rows[0].cells[0]:.30}, but that many rows and a last line with the "
            "capacity do not follow"
        )
    return "it does not start with a count of items"


def _source(report: Report, reading: Reading, options: Options, separator: str) -> Source:
    value_cells = _cells(reading.items, reading.width - 2, "value")
    size_cells = _cells(reading.items, reading.width - 1, "size")
    mark = decimal_mark(report, [value_cells, size_cells, reading.capacity], options, separator)
    values, sizes = read_column(report, value_cells, mark), read_column(report, size_cells, mark)
    published = None
    if reading.solution:
        flags = zip(values.steps, reading.solution, strict=True)
        published = sum(value for value, flag in flags if flag == "1") * values.unit
    capacity = _amount(report, reading.capacity, mark)
    group = Group(report.path.name, range(len(reading.items)), capacity, published)
    return Source(reading.kind, sizes, values, [group], mark)


def _check_width(report: Report, row: Row, width: int) -> None:
    if len(row.cells) != width:
        found = f"{' '.join(row.cells)!r:.60} has {counted(len(row.cells), 'cell')}"
        raise report.error(f"{found}, where this layout has {width}; correct the line", row.line)


def _count(cell: str) -> int | None:
    whole = re.fullmatch(r"(\d{1,18})(\.0*)?", cell)
    return int(whole[1]) if whole else None


def _cells(rows: Sequence[Row], at: int, role: str) -> Cells:
    return Cells(f"{at + 1} ({role})", [row.cells[at] for row in rows], [row.line for row in rows])


def _amount(report: Report, cell: Cells, mark: str) -> Fraction:
    (steps,), unit = read_column(report, cell, mark)
    return steps * unit
