"""JSON Lines, or one JSON array: a record per item, as an object or as a list."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from bufknap_env.files.columns import SAMPLE_ROWS, choose_columns, kept_columns, label, position
from bufknap_env.files.numerals import SPREADSHEET_ERROR, Numeral
from bufknap_env.files.options import Options
from bufknap_env.files.report import Report
from bufknap_env.files.table import Table, frame_of
from bufknap_env.files.text import Text

_BETWEEN_RECORDS = re.compile(rf"(?:[\s,]+|(?!{SPREADSHEET_ERROR.pattern})(?://|#).*)*")
_ARRAY_OF_RECORDS = re.compile(r"\[(?=\s*[\[{])")
# Numbers are kept as written, as a float would round them.
_DECODER = json.JSONDecoder(parse_float=Numeral, parse_int=str, parse_constant=str)

Record = dict[Any, Any]  # a list's keys are its positions


def is_json(text: Text) -> bool:
    content = (line.strip() for line in text.head)
    first = next((line for line in content if line and not line.startswith(("#", "//"))), "")
    return re.match(r'\{\s*("|\}|$)|\[\s*([\[{"\d-]|$)', first) is not None


def read_records(text: Text, options: Options) -> Table:
    report = text.report
    unheard = replace(report, skipped={})  # the sample's lines are read again
    records = [record for _, record in islice(_records(unheard, text.content), SAMPLE_ROWS)]
    if not records:
        raise report.error("there are no records; export it again")
    _check_count(text, records)
    known = {key: None for record in records for key in record}
    keys = list(known)
    sample = [[_as_text(record.get(key)) for key in keys] for record in records]
    chosen = choose_columns(report, _names(keys), sample, options)
    by_position = any(position(column) is not None for column in options.columns)
    needed = {keys[at] for at in chosen.values()}
    columns: dict[int, list[str]] = {at: [] for at in kept_columns(sample, chosen, len(keys))}
    lines, unusual = [], []
    for line, record in _records(report, text.content):
        if by_position and list(record) != keys:
            raise report.error("this record's fields differ from the first's; correct it", line)
        if not record.keys() <= known.keys():
            known.update(dict.fromkeys(record))
            unusual.append(record)
        if not needed <= record.keys():
            lacking = next(at for at in chosen.values() if keys[at] not in record)
            message = "the field is missing; add it or delete the record"
            report.bad_row(message, line, label(_names(keys), lacking))
            continue
        lines.append(line)
        for at, cells in columns.items():
            cells.append(_as_text(record.get(keys[at])))
    report.check_count(len(lines))
    if unusual:
        _check_late_fields(report, list(known), unusual[:SAMPLE_ROWS], chosen, options)
    return Table(frame_of(columns, lines), _names(keys), chosen)


def _check_count(text: Text, first_records: list[Record]) -> None:
    """Before the records are decoded, which takes far longer."""
    cells = [cell for record in first_records for cell in record.values()]
    if any(isinstance(cell, dict | list) or re.search(r"[]}]", str(cell)) for cell in cells):
        if all(line.rstrip().endswith(("}", "]")) for line in text.head[:SAMPLE_ROWS] if line):
            text.check_rows()  # a record on each line
    elif 0 in first_records[0]:
        text.report.check_count(text.content.count("]") - 1)  # one may close the array
    else:
        text.report.check_count(text.content.count("}"))


def _check_late_fields(
    report: Report, keys: list[Any], records: list[Record], chosen: dict[str, int], options: Options
) -> None:
    sample = [[_as_text(record.get(key)) for key in keys] for record in records]
    for role, at in choose_columns(report, _names(keys), sample, options).items():
        if chosen.get(role) != at:
            raise report.error(
                f"only later records have the field {keys[at]!r:.40}; add it to all, or to none"
            )


def _names(keys: list[Any]) -> list[str]:
    return [key if isinstance(key, str) else "" for key in keys]


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return "" if cell is None else json.dumps(cell)


def _records(report: Report, content: str) -> Iterator[tuple[int, Record]]:
    """Each record with its line."""

    def skip(at: int) -> int:
        gap = _BETWEEN_RECORDS.match(content, at)
        return gap.end() if gap else at

    at, counted_to, line = skip(0), 0, 1
    in_array = _ARRAY_OF_RECORDS.match(content, at) is not None
    if in_array:
        at = skip(at + 1)
    while at < len(content):
        if in_array and content[at] == "]":
            in_array, at = False, skip(at + 1)
            continue
        line, counted_to = line + content.count("\n", counted_to, at), at
        try:
            record, end = _DECODER.raw_decode(content, at)
        except json.JSONDecodeError as error:
            if report.skips_bad_rows and not in_array:  # in JSON Lines the next line starts afresh
                report.bad_row("this is not valid JSON; correct it", line)
                at = skip(content.find("\n", at) + 1 or len(content))
                continue
            message = f"this is not valid JSON ({error.msg}); correct it"
            raise report.error(message, error.lineno, str(error.colno)) from None
        except RecursionError:
            raise report.error("the JSON is nested too deeply; give flat records", line) from None
        if not isinstance(record, dict | list):
            raise report.error('this is no record; write one as {"size": 3, "value": 5}', line)
        yield line, record if isinstance(record, dict) else dict(enumerate(record))
        at = skip(end)
    if in_array:
        raise report.error("the JSON array is never closed; the file is cut off")
