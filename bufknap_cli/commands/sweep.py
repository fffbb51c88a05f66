"""`bufknap sweep`"""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from tyro.conf import DisallowNone, arg

from agents.config import TrainConfig
from bufknap_cli.guard_flags import PromiseFlags
from bufknap_cli.output import note, print_json, show
from bufknap_env.analysis.intervals import with_interval
from bufknap_env.analysis.report import MADE_BY, shown_ratio
from bufknap_env.analysis.searching.judging import shown_worst
from bufknap_env.basics.tables import Table
from bufknap_env.policies.told import Told
from bufknap_studies.attacking import EVIDENCE, EXPECTED
from bufknap_studies.sweeping.cluster import Cluster
from bufknap_studies.sweeping.grid import Grid, Kind
from bufknap_studies.sweeping.sweep import PLOT, TABLE, Row, sweep

_ROUGH = "Some intervals are rough, as their episodes are too few or too alike to promise 95%."
_GRID = "Audited on a grid of {grid}, with sizes from {min_size}. Finer sizes may force more."


@dataclass(frozen=True, kw_only=True)
class Flags:
    """Run every combination of the given values. Run it again to go on where it stopped."""

    out: Path
    """Keep results.csv, results.png and each job's result in this folder."""
    kind: Kind = "evaluate"
    """Each job evaluates, trains or audits one policy."""
    tasks: Annotated[tuple[str, ...], arg(aliases=["--task"])] = ()
    """Play these tasks. The default is the variant that --proportional and --no-removable give."""
    R: tuple[str, ...] = ()
    """Play these values of R. The default is each task's own, or 1.5."""
    proportional: bool = False
    """Without --tasks, play the variant in which every value equals its size."""
    removable: bool = True
    """Without --tasks, --no-removable plays the variant in which nothing can be evicted."""
    augmented: bool = False
    """Count the whole buffer as packed (resource augmentation)."""
    opponents: Annotated[tuple[str, ...], arg(aliases=["--opponent"])] = ()
    """Play against each of these. The default is each task's stream."""
    policies: Annotated[tuple[str, ...], arg(aliases=["--policy"])] = ()
    """Play these policies, or train with these algorithms. The default is paper and keep-best, or
    --algorithm. With --guard or --guard-ratio, each is under the guard."""
    seeds: tuple[int, ...] = ()
    """Evaluate or train with each of these seeds. The default is --seed."""
    episodes: int | None = None
    """Play this many held-out episodes per job. The default is 2,000."""
    announce: Annotated[bool | None, DisallowNone] = None
    """Tell the policy how many items will come. By default the Unknown and Long streams do."""
    prediction_error: float | None = None
    """Give policies a prediction of the critical density, with a log-normal error of this σ."""
    promising: PromiseFlags = field(default_factory=PromiseFlags)
    grid: int | None = None
    """Audit on this capacity. The default is that of `bufknap audit`."""
    min_size: int | None = None
    """Audit with no smaller size than this."""
    worst_case: bool = False
    """Also search for each policy's worst case, and draw it against R beside the proven bounds."""
    trials: int | None = None
    """That search tries this many sequences per job. The default is 100,000."""
    config: TrainConfig
    workers: int | None = None
    """Run this many local processes. The default is one per core."""
    cluster: Cluster = field(default_factory=Cluster)
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> int:
    given = {**vars(flags), "limits": flags.promising.given()}
    grid = Grid(**{name: given[name] for name in Grid.__dataclass_fields__})
    rows = sweep(grid, flags.out, workers=flags.workers, cluster=flags.cluster)
    if flags.json:
        print_json(rows)
    else:
        _print(rows, f"{flags.out / TABLE}, {flags.out / PLOT}")
    for warning in dict.fromkeys(row["warning"] for row in rows if "warning" in row):
        warnings.warn(warning, stacklevel=1)
    failed = sum("error" in row for row in rows)
    if failed:
        note(f"{failed} of {len(rows)} jobs failed; the same command tries them again")
    return 1 if failed else 0


def _print(rows: list[Row], title: str) -> None:
    axes = ("task", "R", "opponent", "policy", "seed")
    cells = [
        {
            **{axis: str(row[axis]) for axis in axes},
            "length": str(Told(row["announced"], row.get("prediction_error"))).removeprefix(
                "length "
            ),
            "result": _outcome(row),
            "worst known OPT/ALG": _worst(row) if "trials" in row else "",
            "regret": with_interval(row["regret"], float(row["interval"]))
            if "regret" in row
            else "",
            "weights": row.get("weights", ""),
        }
        for row in rows
    ]
    columns = [name for name in cells[0] if any(row[name] for row in cells)]
    rough = any("mean" in row and "confidence" not in row for row in rows)
    notes = [_ROUGH] if rough else []
    if any("trials" in row for row in rows):
        notes.append(EVIDENCE)
    if any(row.get("expected") for row in rows):
        notes.append(EXPECTED)
    grids = dict.fromkeys(_GRID.format(**row) for row in rows if "exhaustive" in row)
    notes += [*grids, MADE_BY]
    show(Table(title, columns, [[row[name] for name in columns] for row in cells], notes))


def _worst(row: Row) -> str:
    interval = (float(row["ratio_low"]), float(row["ratio_high"])) if row["expected"] else None
    return shown_worst(float(row["ratio"]), interval)


def _outcome(row: Row) -> str:
    if "error" in row:
        return f"FAILED: {row['error']}"
    if "mean" in row:
        return with_interval(row["mean"], float(row["interval"]))
    return shown_ratio(float(row["ratio"])) + ("" if row["exhaustive"] else " (not exhaustive)")
