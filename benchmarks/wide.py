"""Every policy, wrapper, search, reader and renderer, through each interface, at two sizes.

Usage: python benchmarks/wide.py [WORD ...]    (only the rows whose title holds every WORD)

A cell gives the cost of a unit of the large input in steps of one CartPole-v1, and in brackets that
cost over the small input's. So (1.0) means that ten times the work takes ten times as long. A job
that needs over LIMIT seconds is stopped, and ">" marks its figures. Run it on an idle machine.
"""

import signal
import sys
import tempfile
import time
import warnings
from contextlib import chdir
from typing import NamedTuple

from speed import cartpole_timer
from wide_jobs import all_rows

WARM_UP, SMALL, LARGE = 0.1, 1, 10
LIMIT, ENOUGH = 5, 0.05  # seconds of one run, and of all repeats of a quick job
WORST_SHOWN = 15


class Cost(NamedTuple):
    steps: float
    growth: float
    stopped: bool

    def __str__(self):
        rounded = float(f"{self.steps:.2g}")
        return f"{'>' * self.stopped}{rounded:,g} ({self.growth:.1f})"


class TimeIsUp(BaseException):
    """Not an Exception, so that the code that is timed cannot catch it."""


def stop(*unused):
    raise TimeIsUp


def seconds_per_unit(job, scale):
    """The best of the runs, and whether the limit stopped it."""
    (work, units), runs = job(scale), []
    while sum(runs) < ENOUGH:
        start = time.process_time()
        signal.alarm(LIMIT)
        try:
            work()
        except TimeIsUp:
            return (time.process_time() - start) / units, True
        finally:
            signal.alarm(0)
        runs.append(time.process_time() - start)
    return min(runs) / units, False


def cost(job, cartpole_seconds):
    job(WARM_UP)[0]()
    small, _ = seconds_per_unit(job, SMALL)
    large, stopped = seconds_per_unit(job, LARGE)
    return Cost(large / cartpole_seconds, large / small, stopped)


def main(words):
    signal.signal(signal.SIGALRM, stop)
    cartpole, costs = cartpole_timer(), {}
    for title, jobs in all_rows():
        if all(word in title for word in words):
            cartpole_seconds = cartpole()
            row = {name: cost(job, cartpole_seconds) for name, job in jobs.items()}
            print(
                f"{title:<62}", *(f"{name} {each!s:<13}" for name, each in row.items()), flush=True
            )
            costs |= {f"{title}, {name}": each for name, each in row.items()}
    print("\nThe dearest:")
    for title in sorted(costs, key=costs.get, reverse=True)[:WORST_SHOWN]:
        print(f"{title:<80}{costs[title]}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of policies far from their training
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(sys.argv[1:])
