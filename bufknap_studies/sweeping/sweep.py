"""A sweep: run the jobs that have no stored result yet, then gather one table and one plot."""

import csv
import io
import os
import warnings
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

from agents.runs.files import STATE
from bufknap_env import InputError
from bufknap_env.basics.escaping import printable
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.locking import claimed
from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.storage import check_writable, read_json, write_atomically, write_json
from bufknap_env.drawing import optional_picture
from bufknap_env.problem.tasks import find_task
from bufknap_studies.sweeping.cluster import Cluster, run_on_dask
from bufknap_studies.sweeping.grid import Grid
from bufknap_studies.sweeping.job import Job
from bufknap_studies.sweeping.local import run_locally
from bufknap_studies.sweeping.worker import failure

TABLE, PLOT = "results.csv", "results.png"
_JOBS, _RUNS, _POLICIES = "jobs", "runs", "policies"
_FORMAT, _VERSION = "bufknap-job", 3
_LONGEST_CELL = 32_000  # characters, which is about the most that a spreadsheet takes

Row = dict[str, Any]


def sweep(
    grid: Grid, out: Path, *, workers: int | None = None, cluster: Cluster | None = None
) -> list[Row]:
    """Return a row per job. A failed job's has "error", and the next call tries it again."""
    jobs = grid.jobs()
    workers = whole_number(_own_cores() if workers is None else workers, "workers", 1)
    if not (out / _JOBS).is_dir() and any((out / name).exists() for name in (TABLE, PLOT)):
        raise InputError(f"{out} holds results that no sweep wrote; choose another folder")
    for name in (TABLE, PLOT):
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder; move it, or choose another --out")
    for name in (TABLE, _JOBS, _RUNS):
        check_writable(out / name)
    with claimed(out):
        (out / _JOBS).mkdir(exist_ok=True)
        figures = _run(jobs, out, workers, cluster or Cluster())
        rows = [{**job.axes(), "announced": job.told.announce, **figures[job.key]} for job in jobs]
        _write_table(jobs, rows, out / TABLE)
        _name_policies(jobs, figures, out)
        with optional_picture(out / PLOT):
            _draw([row for row in rows if "error" not in row], out / PLOT)
    return rows


def _own_cores() -> int:
    """A scheduler such as SLURM grants a process only some of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(jobs: list[Job], out: Path, workers: int, cluster: Cluster) -> dict[str, Row]:
    """Each job's figures by its key: the stored ones, and new ones for the rest."""
    figures = {job.key: record["figures"] for job in jobs if (record := _stored(out, job))}
    for job in jobs:
        if job.fault:
            figures[job.key] = failure(InputError(job.fault)).figures
            warnings.warn(job.fault, stacklevel=3)
    todo = [job for job in jobs if job.key not in figures]
    if not todo:
        return figures
    if cluster.scheduler:
        finished = run_on_dask(todo, cluster, out / _RUNS)
    else:
        finished = run_locally(todo, workers, out / _RUNS)
    with closing(finished), progress_bar(total=len(jobs), initial=len(figures), unit="job") as bar:
        for job, found in finished:
            figures[job.key] = found
            if "error" not in found:
                if (out / _RUNS / job.key / STATE).exists():
                    found["run"] = f"{_RUNS}/{job.key}"
                record = {"job": job.axes(), "options": job.options, "made_from": job.made_from()}
                header = {"format": _FORMAT, "version": _VERSION}
                write_json(_record(out, job), {**header, **record, "figures": found})
            bar.update()
    return figures


def _name_policies(jobs: list[Job], figures: dict[str, Row], out: Path) -> None:
    """Copy those trained on plain tasks to where a name with {task} and {seed} finds them."""
    for job in jobs:
        if job.kind != "train" or not job.task:
            continue
        task = find_task(job.task)
        if (job.opponent, job.problem) == (job.task, task.problem):
            folder = out / _POLICIES / job.policy / f"{task.name}-{job.seed}"
            for path in folder.glob("policy.*"):  # of an earlier job, whose run is still there
                path.unlink()
            if "error" not in figures[job.key]:
                for path in (out / _RUNS / job.key).glob("policy.*"):
                    write_atomically(folder / path.name, path.read_bytes())


def _record(out: Path, job: Job) -> Path:
    return out / _JOBS / f"{job.record_name}.json"


def _stored(out: Path, job: Job) -> dict[str, Any]:
    path = _record(out, job)
    record = read_json(path, _FORMAT, [1, 2, _VERSION]) if path.exists() else {}
    if record and not isinstance(record.get("figures"), dict):
        raise InputError(f"{path} lacks its figures; delete it, and the job runs again")
    return record


def _write_table(jobs: list[Job], rows: list[Row], path: Path) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    for job, row in zip(jobs, rows, strict=True):
        # A spreadsheet would read R = 3/2 as a date, and text such as "=x" as a formula.
        cells = {**row, "R": float(Fraction(row["R"]))}
        if len(str(row.get("witness"))) > _LONGEST_CELL:
            cells["witness"] = f"see {_JOBS}/{job.record_name}.json"
        writer.writerow({name: _as_text(cell) for name, cell in cells.items()})
    write_atomically(path, text.getvalue())


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _draw(rows: list[Row], path: Path) -> None:
    if not rows:
        path.unlink(missing_ok=True)
        return
    from bufknap_studies.sweeping import plot

    plot.save(rows, path)
