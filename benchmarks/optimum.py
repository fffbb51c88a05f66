"""The exact optimum beside the fastest of OR-Tools' knapsack solvers, case by case.

    python benchmarks/optimum.py [FOLDER]

FOLDER is searched for benchmark files. Each solver runs in a child process under a cap on time and
memory, as not all of them obey a time limit. Times include handing over the Python lists.
"""

import math
import multiprocessing
import random
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from ortools.algorithms.python import knapsack_solver

from bufknap_env import BufknapError, Instance, optimum
from bufknap_env.files import read_instances

PEER_SECONDS = 2.0
OUR_SECONDS = 30.0
MEMORY_BYTES = 4 * 10**9
PEERS = {
    "64 items": "KNAPSACK_64ITEMS_SOLVER",
    "branch and bound": "KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER",
    "dynamic programming": "KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER",
    "divide and conquer": "KNAPSACK_DIVIDE_AND_CONQUER_SOLVER",
    "CP-SAT": "KNAPSACK_MULTIDIMENSION_CP_SAT_SOLVER",
}
FAMILIES: dict[str, Callable[[int, int, random.Random], int]] = {
    "uncorrelated": lambda size, top, rng: rng.randint(1, top),
    "weakly correlated": lambda size, top, rng: max(1, size + rng.randint(-top // 10, top // 10)),
    "strongly correlated": lambda size, top, rng: size + top // 10,
    "inversely correlated": lambda size, top, rng: max(1, size - top // 10),
    "subset-sum": lambda size, top, rng: size,
}
Solver = Callable[[list[Instance]], Callable[[], list[int]]]


def cases(folder: Path | None) -> Iterator[tuple[str, list[Instance]]]:
    rng = random.Random(0)
    for family, value in FAMILIES.items():
        for count in (20, 50):
            streams = [[rng.randint(1000, 7000) for _ in range(count)] for _ in range(100)]
            items = [[(size, value(size, 10_000, rng)) for size in sizes] for sizes in streams]
            yield f"episodes, {family}", [Instance(10_000, each) for each in items]
    for family, value in FAMILIES.items():
        sizes = [rng.randint(1, 10_000) for _ in range(10_000)]
        pairs = [(size, value(size, 10_000, rng)) for size in sizes]
        yield f"large, {family}", [Instance(sum(sizes) // 2, pairs)]
    for path in sorted(folder.rglob("*")) if folder else ():
        try:
            with warnings.catch_warnings(action="ignore"):
                instances = read_instances(path)
        except BufknapError:  # a folder, a README, or a trace without a capacity
            continue
        yield str(path.relative_to(folder or "")), instances


def ours(instances: list[Instance]) -> Callable[[], list[int]]:
    return lambda: [optimum(each.items, each.capacity).value for each in instances]


def peer(kind: str, instances: list[Instance]) -> Callable[[], list[int]]:
    solver = knapsack_solver.KnapsackSolver(getattr(knapsack_solver.SolverType, kind), "peer")
    inputs = [
        ([value for _, value in each.items], [[size for size, _ in each.items]], [each.capacity])
        for each in instances
    ]

    def solve(values: list[int], sizes: list[list[int]], capacities: list[int]) -> int:
        solver.init(values, sizes, capacities)
        return solver.solve()

    return lambda: [solve(*each) for each in inputs]


def measure(run: Callable[[], list[int]], pipe: Connection) -> None:
    """Send the time and the optima of each of up to ten runs."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    began = time.perf_counter()
    for _ in range(10):
        start = time.perf_counter()
        try:
            optima = run()
        except (BufknapError, MemoryError, ValueError):
            return
        pipe.send((time.perf_counter() - start, optima))
        if time.perf_counter() - began > 0.3:
            return


def best_time(solver: Solver, instances: list[Instance], cap: float) -> tuple[float, list[int]]:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    context = multiprocessing.get_context("fork")  # the child inherits the compiled code
    child = context.Process(target=measure, args=(solver(instances), sender))
    child.start()
    sender.close()
    best: tuple[float, list[int]] = (math.inf, [])
    try:
        while receiver.poll(cap):
            best = min(best, receiver.recv())
    except EOFError:
        pass
    finally:
        child.kill()
        child.join()
    return best


def main() -> None:
    optimum([(2, 2)], 3)
    optimum([(size, size + 100) for size in range(1, 1000)], 250_001)
    print(f"{'case':<66}{'items':>6}{'ours ms':>10}{'peer ms':>10}{'peer/ours':>10}  fastest peer")
    for name, instances in cases(Path(sys.argv[1]) if sys.argv[1:] else None):
        count = max(len(each.items) for each in instances)
        our_time, our_optima = best_time(ours, instances, OUR_SECONDS)
        peer_time, fastest = math.inf, f"none within {PEER_SECONDS:g} s"
        for label, kind in list(PEERS.items())[count > 64 :]:
            cap = min(PEER_SECONDS, 0.05 + 2 * peer_time)
            seconds, optima = best_time(partial(peer, kind), instances, cap)
            if our_optima and any(map(int.__gt__, optima, our_optima)):
                raise SystemExit(f"{name}: {label} finds {optima}, above our {our_optima}")
            if seconds < peer_time:
                peer_time = seconds
                fastest = f"{label} (not optimal)" if optima < our_optima else label
        ours_ms, peer_ms = (1000 * seconds / len(instances) for seconds in (our_time, peer_time))
        figures = f"{ours_ms:>10.4g}{peer_ms:>10.4g}{peer_time / our_time:>10.3g}"
        print(f"{name[-65:]:<66}{count:>6}{figures}  {fastest}", flush=True)


if __name__ == "__main__":
    main()
