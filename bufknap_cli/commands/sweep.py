"""`bufknap sweep`"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from tyro.conf import arg

from agents.config import TrainConfig
from bufknap_cli.output import note, print_json, print_table
from bufknap_cli.reports import shown_ratio
from bufknap_env.analysis.intervals import with_interval
from bufknap_studies.sweeping.grid import Grid, Kind
from bufknap_studies.sweeping.sweep import PLOT, TABLE, sweep


@dataclass(frozen=True)
class Flags:
    """Run every combination of the given values. Run it again to go on where it stopped."""

    out: Path
    """The folder for results.csv, results.png and each job's result."""
    kind: Kind = "evaluate"
    """What each job does."""
    tasks: Annotated[tuple[str, ...], arg(aliases=["--task"])] = ()
    """Unset: the variant that --proportional and --no-removable give."""
    R: tuple[str, ...] = ()
    """Unset: each task's own, or 1.5."""
    proportional: bool = False
    """Without tasks: every value equals its size."""
    removable: bool = True
    """Without tasks: buffered items may be evicted."""
    augmented: bool = False
    """Count the whole buffer as packed."""
    opponents: Annotated[tuple[str, ...], arg(aliases=["--opponent"])] = ()
    """Unset: each task's stream."""
    policies: Annotated[tuple[str, ...], arg(aliases=["--policy"])] = ()
    """Policies or, for training, algorithms. Unset: paper and keep-best, or --algorithm."""
    seeds: tuple[int, ...] = ()
    """Evaluation or training seeds. Unset: --seed."""
    episodes: int | None = None
    """Held-out episodes per job. Unset: 2,000."""
    grid: int | None = None
    """Audits: the capacity."""
    min_size: int | None = None
    """Audits: the smallest size."""
    config: TrainConfig = field(default_factory=TrainConfig)
    workers: int | None = None
    """Local processes. Unset: one per core."""
    scheduler: str | None = None
    """A Dask scheduler's address. The jobs then run on its workers."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> int:
    grid = Grid(**{name: getattr(flags, name) for name in Grid.__dataclass_fields__})
    rows = sweep(grid, flags.out, workers=flags.workers, scheduler=flags.scheduler)
    if flags.json:
        print_json(rows)
    else:
        axes = ("task", "R", "opponent", "policy", "seed")
        cells = [[*(str(row[axis]) for axis in axes), _outcome(row)] for row in rows]
        print_table(f"{flags.out / TABLE}, {flags.out / PLOT}", (*axes, "result"), cells)
    failed = sum("error" in row for row in rows)
    if failed:
        note(f"{failed} of {len(rows)} jobs failed; the same command tries them again")
    return 1 if failed else 0


def _outcome(row: dict) -> str:
    if "error" in row:
        return f"FAILED: {row['error']}"
    if "mean" in row:
        return with_interval(row["mean"], float(row["interval"]))
    return shown_ratio(float(row["ratio"])) + ("" if row["exhaustive"] else " (not exhaustive)")
