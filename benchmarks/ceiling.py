"""Exact means on the Small tasks, and how large a stream `best_online` solves.

Usage: python benchmarks/ceiling.py [--quick]

The peer is a memoised recursion in plain Python, which shares no code with `best_online` and must
find the same value. Times are CPU seconds with the kernels loaded. --quick leaves out the large
streams, which take up to a minute and 2 GB each.
"""

import sys
import time
from functools import cache
from itertools import combinations

import baselines
from bufknap_env import TASKS, InputError, Problem, RandomStream, best_online, exact_mean

GENERAL, PROPORTIONAL = Problem(1.1), Problem(1.25, proportional=True)
LARGE = [
    (GENERAL, RandomStream(capacity=10, length=1000, sizes=(3, 7), values=(1, 4))),
    (PROPORTIONAL, RandomStream("subset-sum", capacity=30, length=20, sizes=(6, 24))),
    (GENERAL, RandomStream(capacity=20, length=40, sizes=(6, 14), values=(1, 6))),
]
LARGE_BUDGET = 200_000_000
REFUSED = [
    (GENERAL, "TightBuffer"),
    (GENERAL, RandomStream(capacity=20, length=100, sizes=(6, 14), values=(1, 6))),
    (GENERAL, RandomStream(capacity=30, length=12, sizes=(3, 20), values=(1, 10))),
    (PROPORTIONAL, RandomStream("subset-sum", capacity=50, length=10, sizes=(10, 40))),
]


def by_recursion(task):
    capacity, limit = task.capacity, task.problem.buffer_limit(task.capacity)
    items = [
        (size, value)
        for size in range(task.sizes[0], task.sizes[1] + 1)
        for value in (range(task.values[0], task.values[1] + 1) if task.values else [size])
    ]

    @cache
    def added(table, size, value):
        return table[:size] + tuple(map(max, table[size:], (best + value for best in table)))

    @cache
    def table_of(buffer):
        return added(table_of(buffer[1:]), *buffer[0]) if buffer else (0,) * (capacity + 1)

    @cache
    def moves(buffer, item):
        held = tuple(sorted((*buffer, item)))
        subsets = (kept for count in range(len(held) + 1) for kept in combinations(held, count))
        options = set(subsets) if task.problem.removable else {buffer, held}
        return [kept for kept in options if sum(size for size, _ in kept) <= limit]

    @cache
    def best(left, buffer, table):
        if not left:
            return table_of(buffer)[-1] / table[-1]
        return sum(
            max(best(left - 1, kept, added(table, *item)) for kept in moves(buffer, item))
            for item in items
        ) / len(items)

    return best(task.length, (), table_of(()))


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def refusal(problem, stream):
    try:
        best_online(problem, stream)
    except InputError as error:
        return error
    raise SystemExit(f"{stream} was solved, but should be past the default budget")


def main():
    best_online(GENERAL, "SmallGeneralRemovable", length=2)
    for name, task in TASKS.items():
        if name.startswith("Small"):
            best, seconds = timed(best_online, task.problem, name)
            expected, peer_seconds = timed(by_recursion, task)
            if abs(best.value - expected) > 1e-12:
                raise SystemExit(f"{name}: {best.value} differs from the recursion's {expected}")
            means = (
                f"{each} {exact_mean(baselines.make(each, task.problem), task.problem, name):.6f}"
                for each in ("keep-best", "paper")
            )
            print(
                f"{name:<31}{best.value:.6f}, {', '.join(means)}; {best.states:,} states in "
                f"{seconds:.3f} s, {peer_seconds / seconds:.0f}x as fast as the recursion",
                flush=True,
            )
    print(f"The slowest refusal took {max(timed(refusal, *case)[1] for case in REFUSED):.2f} s.")
    for problem, stream in [] if "--quick" in sys.argv else LARGE:
        best, seconds = timed(best_online, problem, stream, max_states=LARGE_BUDGET)
        print(
            f"{problem}; capacity {stream.capacity}, {stream.length} items, sizes {stream.sizes}, "
            f"values {stream.values}: {best.value:.6f}; {best.states:,} states in {seconds:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
