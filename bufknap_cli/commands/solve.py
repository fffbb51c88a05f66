"""`bufknap solve`: the exact optimum of each instance in a file."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tqdm import tqdm

from bufknap_cli.file_flags import ReadingFlags
from bufknap_cli.output import note, print_json, show
from bufknap_env.analysis.report import ROUNDED
from bufknap_env.basics.amounts import counted, in_units, shortened
from bufknap_env.basics.tables import Table
from bufknap_env.files.claims import clash
from bufknap_env.files.solving import Solution, solve
from bufknap_env.offline.budget import DEFAULT_MEGABYTES, DEFAULT_SECONDS, check_budget


@dataclass(frozen=True)
class Flags:
    """Print the exact optimum of each instance in a file, in the file's units.

    The exit code is 1 if one is unsolved within the budget, or clashes with the file's own optimum.
    """

    source: ReadingFlags = field(default_factory=ReadingFlags)
    seconds: float = DEFAULT_SECONDS
    """Allow this much time for each instance."""
    megabytes: float = DEFAULT_MEGABYTES
    """Allow this much memory for each search."""
    json: bool = False
    """Print the results as JSON, with the chosen items."""


def run(flags: Flags) -> int:
    check_budget(flags.seconds, flags.megabytes)
    solutions: list[Solution] = []
    loaded = flags.source.loaded()
    try:
        for each in tqdm(loaded, "solving", unit="instance", delay=1, leave=False, disable=None):
            solutions.append(solve(each, flags.seconds, flags.megabytes))
    finally:  # Ctrl-C keeps what is solved
        if solutions:
            _print(flags, solutions)
    faults = [fault for solution in solutions if (fault := _fault(solution))]
    for fault in faults:
        note(f"bufknap: error: {fault}")
    return 1 if faults else 0


def _print(flags: Flags, solutions: list[Solution]) -> None:
    records = [_record(solution) for solution in solutions]
    if flags.json:
        print_json({"file": str(flags.source.file), "instances": records})
        return
    columns = ["instance", "items", "capacity", "optimum"]
    rows = [
        [
            record["name"] or str(number),
            str(record["items"]),
            record["capacity"],
            _short(record["optimum"]) or f"{record['lower']} to {record['upper']} (unsolved)",
        ]
        for number, record in enumerate(records, 1)
    ]
    if any(record["published"] for record in records):
        columns.append("published")
        for row, record in zip(rows, records, strict=True):
            row.append(_published(record))
    rounded = any(_short(record["optimum"]) != record["optimum"] for record in records)
    title = f"{flags.source.title}: {counted(len(records), 'instance')}"
    show(Table(title, columns, rows, [ROUNDED] if rounded else []))


def _published(record: dict[str, Any]) -> str:
    stated = record["published"]
    return f"{stated} (clash)" if record["clash"] else _short(stated) or "-"


def _short(amount: str | None) -> str | None:
    return amount and shortened(1, Fraction(amount))


def _record(solution: Solution) -> dict[str, Any]:
    """Amounts are decimal text, as a JSON number would be rounded by most readers."""
    instance, unit = solution.instance, solution.instance.value_unit
    return {
        "name": instance.name,
        "items": len(instance.items),
        "capacity": in_units(instance.capacity, instance.size_unit),
        "optimum": None if solution.spent else in_units(solution.lower, unit),
        "lower": in_units(solution.lower, unit),
        "upper": in_units(solution.upper, unit),
        "published": None if solution.published is None else in_units(1, solution.published * unit),
        "clash": solution.clashes,
        "indices": solution.indices,
    }


def _fault(solution: Solution) -> str | None:
    instance, published, lower, upper, _, spent = solution
    if published is not None and solution.clashes:
        return clash(instance, published, lower, upper)
    if spent is None:
        return None
    return (
        f"{instance.name!r} is unsolved within the budget of {spent}: its optimum lies from "
        f"{in_units(lower, instance.value_unit)} to {in_units(upper, instance.value_unit)}; "
        "raise --seconds and --megabytes"
    )
