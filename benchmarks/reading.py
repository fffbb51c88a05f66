"""Time and memory of reading 1,000,000 rows, beside 100,000 rows and beside pandas alone.

Usage: python benchmarks/reading.py

Proportional growth is 10. pandas alone makes a frame of floats and datetimes, with no checks, no
exact numbers and no instances. Each reading runs in a new process, after its imports. Time is the
processor's, and memory is the rise of the peak.
"""

import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd

from bufknap_env import read_instances

SMALL, LARGE = 100_000, 1_000_000
CAPACITY = 10**6
REPEATS = 3


class Layout(NamedTuple):
    header: str
    row: str
    our_options: dict
    peer_options: dict


LAYOUTS = {
    "CSV": Layout("id,size,value\n", "{id},{size},{value}", {}, {}),
    "CSV with times and decimals": Layout(
        "at,size,value\n",
        "{at},{size}.5,{value}.25",
        {"time_column": "at", "every": "day"},
        {"parse_dates": ["at"]},
    ),
    "CSV with decimal commas": Layout(
        "id;size;value\n", "{id};{size},5;{value},25", {}, {"sep": ";", "decimal": ","}
    ),
    "JSON Lines": Layout("", '{{"size": {size}, "value": {value}}}', {}, {"lines": True}),
    "n-capacity": Layout(f"{{count}} {CAPACITY}\n", "{value} {size}", {}, {"sep": " "}),
}


def write(path, layout, count):
    rng, start = random.Random(0), datetime(2024, 1, 1)
    with path.open("w") as file:
        file.write(layout.header.format(count=count))
        for number in range(count):
            size, value = rng.randint(1, 10**5), rng.randint(1, 10**5)
            at = start + timedelta(seconds=77 * number)
            print(layout.row.format(id=number, at=at, size=size, value=value), file=file)


def ours(path, layout):
    read_instances(path, CAPACITY, **layout.our_options)


def peer(path, layout):
    read = pd.read_json if "lines" in layout.peer_options else pd.read_csv
    read(path, **layout.peer_options)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def cost(reader, path, layout):
    before, start = peak_megabytes(), time.process_time()
    reader(path, layout)
    return time.process_time() - start, peak_megabytes() - before


def median_cost(pool, *arguments):
    runs = [pool.submit(cost, *arguments).result() for _ in range(REPEATS)]
    return [median(figures) for figures in zip(*runs, strict=True)]


def main():
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        for name, layout in LAYOUTS.items():
            write(small, layout, SMALL)
            write(large, layout, LARGE)
            small_seconds, small_memory = median_cost(pool, ours, small, layout)
            seconds, memory = median_cost(pool, ours, large, layout)
            peer_seconds, _ = median_cost(pool, peer, large, layout)
            print(
                f"{name:<30}{seconds:.1f} s, {seconds / peer_seconds:.1f}x pandas alone, "
                f"growth {seconds / small_seconds:.1f}; "
                f"{memory:.0f} MB, growth {memory / small_memory:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
