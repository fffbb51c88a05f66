"""Recognising a file by its content, and reading it."""

import gc
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from bufknap_env.basics.amounts import counted
from bufknap_env.basics.errors import InputError
from bufknap_env.files import layouts, sheets
from bufknap_env.files.claims import ClaimChecker
from bufknap_env.files.delimited import header_of, read_delimited
from bufknap_env.files.folders import files_of
from bufknap_env.files.frames import is_frame, read_frame
from bufknap_env.files.header import Header
from bufknap_env.files.joining import File, arranged, episode_order
from bufknap_env.files.options import LAYOUTS, TABLES, Amount, Choice, Options, option
from bufknap_env.files.records import is_json, read_records
from bufknap_env.files.report import Report
from bufknap_env.files.rows import table_source
from bufknap_env.files.scaling import Loaded, Scaler
from bufknap_env.files.source import Source
from bufknap_env.files.stored import read_stored, stored_kind
from bufknap_env.files.table import Table
from bufknap_env.files.text import Text
from bufknap_env.files.time_formats import check_format
from bufknap_env.files.unpacking import read_bytes
from bufknap_env.problem.instance import Instance

_FRAME = "the table"


def read_instances(
    path: Any,
    capacity: Amount | None = None,
    *,
    format: str | None = None,
    size_column: Choice | None = None,
    value_column: Choice | None = None,
    episode_column: Choice | None = None,
    window: int | None = None,
    published_opt: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    size: Amount | None = None,
    time_column: Choice | Sequence[Choice] | None = None,
    every: Amount | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    skip_bad_rows: bool = False,
    join_files: bool | None = None,
    sheet: str | None = None,
) -> list[Instance]:
    """Read a table or a benchmark file, whose format is recognised by its content.

    Whatever is left out or rounded gives a warning, and whatever is ambiguous an error. Episodes
    that are periods, or that are named by dates, come in time order.

    Args:
        path: A file of delimited text, JSON Lines, .xlsx, Parquet, a benchmark layout or our own
            JSON, which may be compressed with gzip, bzip2 or xz. Or a folder or a list of such
            files. Or a pandas, Polars or pyarrow frame, or a dict of columns.
        capacity: The knapsack's, in the data's units. It replaces the file's own.
        format: The layout of a text file, where its content leaves that open.
        size_column: A name, or a position from 1. The default is `size` or `weight`.
        value_column: The default is `value`, `profit` or `fee`. Name the size's column to make
            each value the item's size.
        episode_column: Rows with the same entry here form one episode.
        window: Cut each instance into episodes of this many items.
        published_opt: Take the optimum that the file states as OPT, after a short check.
        encoding: The text's encoding, where it is not detected rightly.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        size: One size for all items, where there are only values.
        time_column: The column that puts the rows in time order, or a list such as
            `["Date", "Time"]` of those that hold the time together.
        every: Make an episode with `times` of each "hour", "day", "week", "month", "quarter" or
            "year", or of each stretch of this many of the time column's units.
        date_order: "dmy", "mdy" or "ymd", where dates such as 01/02/2024 leave it open.
        time_format: A format for strptime, "%s" for Unix seconds, "unix-ms", "unix-us", "unix-ns",
            or "excel" for a spreadsheet's serial days.
        time_zone: The zone whose calendar counts, and in which times without an offset lie.
        skip_bad_rows: Leave out and count the rows of a table that cannot be read.
        join_files: True reads several files as one table, and False cuts each by itself. It must
            be given where files share a period or an episode's name.
        sheet: The name of a workbook's sheet, where several hold a table.

    Returns:
        An instance for each episode.

    Example:
        ```python
        from bufknap_env import read_instances

        jobs = {"hours": [6, 2.5, 3, 4], "fee": [40, 30, 75.5, 20]}  # or a path, or a frame
        days = read_instances(jobs, 8, size_column="hours", value_column="fee", window=2)
        assert len(days) == 2
        ```
    """
    given = locals()
    options = Options(**{each.name: given.get(each.name, each.default) for each in fields(Options)})
    return as_instances(_FRAME if is_frame(path) else path, load(path, options), published_opt)


def load(given: Any, options: Options) -> list[Loaded]:
    """The instances, each with the optimum that its file states."""
    if options.time_format is not None:
        check_format(options.time_format)
    with _collector_paused():
        if is_frame(given):
            read = [_read_frame(given, options)]
        else:
            read = [_read_file(path, options) for path in files_of(given)]
        files = arranged(read, options)
        order = episode_order(files, options)
        groups = []
        for report, sources in files:
            scaler = Scaler(report, options)
            groups += [windows for source in sources for windows in scaler.instances(source)]
            scaler.note_changes()
    _warn({id(file.report): file.report for file in (*read, *files)}.values())
    return [loaded for at in order for loaded in groups[at]]


def as_instances(path: object, loaded: list[Loaded], published_opt: bool) -> list[Instance]:
    if not published_opt:
        return [each.instance for each in loaded]
    remedy = f"leave out {option('published_opt')}"
    if all(each.published is None for each in loaded):
        raise InputError(
            f"{path} states no optimum, or none for this capacity, window and rounding; {remedy}"
        )
    checker = ClaimChecker()
    try:
        return [
            instance if published is None else checker.trusting(instance, published)
            for instance, published in loaded
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}; {remedy}") from None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and the garbage collector would walk all of them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _warn(reports: Iterable[Report]) -> None:
    """Once for each note, however many files have it."""
    paths = defaultdict(list)
    for report in reports:
        for note in report.notes:
            paths[note].append(report.path)
    for note, (first, *others) in paths.items():
        more = f" and {counted(len(others), 'more file')}" if others else ""
        warnings.warn(f"{first}{more}: {note}", stacklevel=4)


def _read_frame(frame: Any, options: Options) -> File:
    report = Report(Path(_FRAME), options.skip_bad_rows)
    _refuse_options(report, options, "no file", "format", "encoding", "sheet")
    return File(report, [table_source(report, read_frame(report, frame, options), options)])


def _read_file(path: Path, options: Options) -> File:
    report = Report(path, options.skip_bad_rows)
    found = _content(report, options)
    return File(
        report, [table_source(report, found, options)] if isinstance(found, Table) else found
    )


def _content(report: Report, options: Options) -> Table | list[Source]:
    data = read_bytes(report.path)
    if sheets.is_workbook(data):
        _refuse_options(report, options, "no text", "format")
        return sheets.read_workbook(report, data, options)
    _refuse_options(report, options, "no workbook", "sheet")
    if sheets.is_parquet(data):
        _refuse_options(report, options, "no text", "format")
        return sheets.read_parquet(report, data, options)
    text = Text(report, data, options)
    del data  # frees its memory for the rows
    return _content_of_text(text, options)


def _content_of_text(text: Text, options: Options) -> Table | list[Source]:
    report, chosen = text.report, options.format
    if chosen in ("json", "jsonl") or (chosen is None and is_json(text)):
        kind = None if chosen == "jsonl" else stored_kind(text)
        if kind is None:
            return read_records(text, options)
        _refuse_columns(report, options, "bufknap's own JSON")
        return read_stored(text, kind)
    if chosen == "pisinger" or (chosen is None and layouts.is_pisinger(text)):
        _refuse_columns(report, options, "in Pisinger's layout")
        return [layouts.read_pisinger(text, options)]
    if chosen in LAYOUTS:
        found = layouts.read_counted(text, options)
        if isinstance(found, str):
            raise report.error(
                f"this is not the {chosen} layout: {found}; check {option('format')}"
            )
        return [found]
    header = header_of(text, options)
    is_table = chosen in TABLES or options.is_for_a_table or header.is_named
    benchmark = None if is_table else _benchmark(text, header, options)
    return [benchmark] if benchmark else read_delimited(text, header, options)


def _benchmark(text: Text, header: Header, options: Options) -> Source | None:
    """For a file in which nothing names a column. It is None if that is a table after all."""
    width = len(header.names)
    found = layouts.read_counted(text, options) if width <= layouts.WIDEST else None
    if isinstance(found, Source):
        table_likely = header.separator != " " or options.capacity is not None
        if table_likely and width > 1 and all(header.names):
            raise text.report.error(
                f"it reads both as {found.kind} below a title and as a table with a header; "
                f"choose with {option('format')} or with {option('size_column')}"
            )
        return found
    if found and width > 1 and not any(header.names):
        raise text.report.error(
            f"no benchmark layout fits: {found}. If it is one, it is cut off or damaged. If it "
            "is a table without a header, give its columns by position from 1, with "
            f"{option('size_column')} and {option('value_column')}"
        )
    return None


def _refuse_options(report: Report, options: Options, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise report.error(f"it is {what}, so it has no {name}; leave out {option(name)}")


def _refuse_columns(report: Report, options: Options, what: str) -> None:
    if options.is_for_a_table:
        raise report.error(f"this is {what}, which has no columns to choose; leave them out")
