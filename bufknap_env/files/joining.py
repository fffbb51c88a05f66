"""Several files as one sequence of episodes."""

import math
import os
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from bufknap_env.basics.amounts import counted
from bufknap_env.files.chronology import time_order
from bufknap_env.files.numerals import Column
from bufknap_env.files.options import LAYOUTS, Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.source import Group, Source
from bufknap_env.files.zones import mixed_zones


class File(NamedTuple):
    """What one file or frame holds. Our own JSON has a source for each instance."""

    report: Report
    sources: list[Source]


def arranged(files: list[File], options: Options) -> list[File]:
    """In the order of the dates in their names, and as one file if the user asks for that."""
    if len(files) == 1:
        return files
    _note_copies(files)
    if options.join_files is None:
        _refuse_shared_episodes(files)
    are_benchmarks = all(file.sources[0].kind in LAYOUTS for file in files)
    if not (are_benchmarks or _episodes_have_dates(files, options)):
        paths = [os.path.abspath(file.report.path) for file in files]
        folder = os.path.commonpath(paths)
        names = [Path(path).relative_to(folder).as_posix() for path in paths]
        order = time_order(Report(Path(folder)), names, options, trusts_order=False)
        files = files if order is None else [files[at] for at in order]
    return [_joined(files)] if options.join_files else files


def episode_order(files: Sequence[File], options: Options) -> Sequence[int]:
    """The positions of all the files' groups, in time order where they have one."""
    groups = [group for file in files for source in file.sources for group in source.groups]
    kinds = {source.cut_by for file in files for source in file.sources}
    as_given = range(len(groups))
    if kinds == {"period"}:
        return sorted(as_given, key=lambda at: groups[at].rank)
    if kinds == {"episode"}:
        names = [group.name for group in groups]
        return time_order(files[0].report, names, options, trusts_order=len(files) == 1) or as_given
    return as_given


def _episodes_have_dates(files: Sequence[File], options: Options) -> bool:
    sources = [source for file in files for source in file.sources]
    if any(source.cut_by != "episode" for source in sources):
        return options.every is not None
    names = [group.name for source in sources for group in source.groups]
    return time_order(files[0].report, names, options, trusts_order=False) is not None


def _note_copies(files: Sequence[File]) -> None:
    originals: dict[int, File] = {}
    for file in files:
        numbers = ((*x.sizes.steps, *x.values.steps, *(x.times or ())) for x in file.sources)
        first = originals.setdefault(hash(tuple(numbers)), file)
        if first is not file and _content(first) == _content(file):
            file.report.note(
                f"it has the same items as {first.report.path}; if it is a copy, leave it out"
            )


def _content(file: File) -> list[object]:
    return [
        (x.sizes, x.values, x.times, [(g.rank, g.capacity) for g in x.groups]) for x in file.sources
    ]


def _refuse_shared_episodes(files: Sequence[File]) -> None:
    owners: dict[str, Report] = {}
    for report, (source, *_) in files:
        if source.cut_by is None:
            continue
        for group in source.groups:
            owner = owners.setdefault(group.name, report)
            if owner is not report:
                raise report.error(
                    f"it shares the {source.cut_by} {group.name!r:.60} with {owner.path}; give "
                    "--join-files (join_files=True in Python) for one episode of both, or "
                    "--no-join-files (False) for one episode of each"
                )


def _joined(files: Sequence[File]) -> File:
    first_report, (first, *_) = files[0]
    for report, (source, *_) in files:
        if source.kind != "table":
            raise report.error(f"only tables can be joined; leave out {option('join_files')}")
        if source.cut_by != first.cut_by:
            raise report.error(f"only it or {first_report.path} has an episode column; add one")
        if (source.values is source.sizes) != (first.values is first.sizes):
            raise report.error(f"only it or {first_report.path} has a value column; add one")
        if source.zone != first.zone:
            raise report.error(mixed_zones("it", str(first_report.path)))
    sources = [file.sources[0] for file in files]
    title = f"{first_report.path} and {counted(len(files) - 1, 'more file')}"
    report = Report(Path(title))
    report.check_count(sum(len(source.sizes.steps) for source in sources))
    times = list(chain.from_iterable(source.times or () for source in sources))
    groups: dict[str, Group] = {}
    rows: dict[str, list[int]] = {}
    offset = 0
    for file, source in zip(files, sources, strict=True):
        for group in source.groups:
            name = group.name if source.cut_by else report.path.name
            if groups.setdefault(name, group).capacity != group.capacity:
                raise file.report.error(
                    f"the capacity of {name!r:.60} differs from an earlier file's; give one with "
                    f"{option('capacity')}"
                )
            rows.setdefault(name, []).extend(offset + row for row in group.rows)
        offset += len(source.sizes.steps)
    if times:
        rows = {name: sorted(own, key=times.__getitem__) for name, own in rows.items()}
    whole = first._replace(
        sizes=_stacked([source.sizes for source in sources]),
        values=_stacked([source.values for source in sources]),
        groups=[group._replace(name=name, rows=rows[name]) for name, group in groups.items()],
        times=times or None,
    )
    return File(report, [whole])


def _stacked(columns: Sequence[Column]) -> Column:
    unit = Fraction(1, math.lcm(*(column.unit.denominator for column in columns)))
    factors = [int(column.unit / unit) for column in columns]
    pairs = zip(columns, factors, strict=True)
    return Column([step * factor for column, factor in pairs for step in column.steps], unit)
