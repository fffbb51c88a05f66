"""Time and memory of reading 1,000,000 rows, over those of 100,000. Proportional growth is 10.

Usage: python benchmarks/reading.py

Each reading runs in a new process, and memory is the rise of its peak.
"""

import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from bufknap_env import read_instances

COUNTS = (100_000, 1_000_000)
CAPACITY = 10**6
REPEATS = 3
LAYOUTS = {
    "CSV": ("id,size,value", "{0},{1},{2}"),
    "CSV with decimal commas": ("id;size;value", "{0};{1},5;{2},25"),
    "JSON Lines": ("", '{{"size": {1}, "value": {2}}}'),
    "n-capacity": (f"{{count}} {CAPACITY}", "{2} {1}"),
}


def write(path, header, row, count):
    rng = random.Random(0)
    with path.open("w") as file:
        print(header.format(count=count), file=file)
        for index in range(count):
            print(row.format(index, rng.randint(1, 10**5), rng.randint(1, 10**5)), file=file)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def read(path):
    before, start = peak_megabytes(), time.perf_counter()
    read_instances(path, CAPACITY)
    return time.perf_counter() - start, peak_megabytes() - before


def main():
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(count)) for count in COUNTS]
        for name, layout in LAYOUTS.items():
            for path, count in zip(paths, COUNTS, strict=True):
                write(path, *layout, count)
            runs = list(pool.map(read, paths * REPEATS))
            small, large = (
                [median(figures) for figures in zip(*runs[first::2], strict=True)]
                for first in (0, 1)
            )
            print(
                f"{name:<26}time {large[0] / small[0]:.1f}x ({large[0]:.1f} s), "
                f"memory {large[1] / small[1]:.1f}x ({large[1]:.0f} MB)",
                flush=True,
            )


if __name__ == "__main__":
    main()
