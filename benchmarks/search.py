"""The worst cases that the search finds beside the paper's adversary, and the audit's time.

Usage: python benchmarks/search.py [--only search|audit] [--grid 120]

Seconds are CPU time after a warm-up. The searches are kept in runs/results; delete that to repeat.
"""

import argparse
import time
import warnings

from measuring import remembered, table

from bufknap_env import Problem, audit, find_worst_case, grid_items, play
from bufknap_studies.naming import find_policy

SEARCHES = [
    ("keep-best", Problem(1.5)),
    ("keep-best", Problem(1.75)),
    ("keep-best", Problem(1.25)),
    ("keep-best", Problem(1.25, proportional=True)),
    ("keep-best", Problem(2, proportional=True)),
    ("CorrelatedRemovable", Problem(1.5)),
]


@remembered
def searched(problem, name):
    policy = find_policy(name, problem, None)
    forced, start = play(policy, problem, "paper").ratio, time.process_time()
    found = find_worst_case(policy, problem)
    figures = f"{float(forced):.4f}", f"{float(found.ratio):.4f}", str(len(found.items))
    return [name, str(problem), *figures, f"{time.process_time() - start:.0f} s"]


def audited(R, grid):
    problem, start = Problem(R, proportional=True), time.process_time()
    items = grid_items(problem, grid, grid * 22 // 100)
    result = audit(find_policy("paper", problem, None), problem, grid, items)
    return [str(R), str(result.ratio), f"{result.states:,}", f"{time.process_time() - start:.1f} s"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["search", "audit"])
    parser.add_argument("--grid", type=int, default=120, help="of the audit; 300 takes minutes")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")  # of networks far from their training
    find_worst_case(find_policy("keep-best", Problem(2), None), Problem(2), trials=1)
    if flags.only != "audit":
        header = ["policy", "problem", "the paper's adversary", "the search", "items", "time"]
        print(table(header, [searched(problem, name) for name, problem in SEARCHES]))
    if flags.only != "search":
        header = [f"R, on a grid of {flags.grid}", "ratio", "buffers", "time"]
        print(table(header, [audited(R, flags.grid) for R in (1, 1.5)]))
