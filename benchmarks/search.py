"""The worst cases that the search finds, and the audit's time, beside those of commit ed40153.

Usage: python benchmarks/search.py [--only search|audit] [--full] [--grid 300] [--released FOLDER]

Each figure comes from a process of its own, and seconds are CPU time after a warm-up.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "ed40153"
MOST_SEARCH_SECONDS = 120
# The policy, its problem's options, and the seeds.
SEARCHES = [
    ("keep-best", {"R": 1.5}, (0, 1, 2)),
    ("keep-best", {"R": 1.75}, (0,)),
    ("keep-best", {"R": 1.25, "proportional": True}, (0,)),
]
MORE_SEARCHES = [
    ("keep-best", {"R": 1.25}, (0,)),
    ("keep-best", {"R": 2, "proportional": True}, (0,)),
    ("CorrelatedRemovable", {"R": 1.5}, (0,)),
    ("ProportionalRemovable-adversarial", {"R": 1.25, "proportional": True}, (0,)),
]
AUDITS = [("paper", 1), ("paper", 1.5)]


def search(policy, problem, seed):
    from bufknap_env import Item, Situation, find_worst_case

    policy.keep(Situation(problem, 10, (Item(9, 9),), Item(10, 10)))  # compiles what it needs
    find_worst_case(Refusing(), type(problem)(2), trials=1)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + MOST_SEARCH_SECONDS,) * 2)
    start = time.process_time()
    found = find_worst_case(policy, problem, seed=seed)
    return time.process_time() - start, f"{float(found.ratio):.4f} with {len(found.items)} items"


class Refusing:
    """A search against it ends at once, having compiled all that a search needs."""

    def keep(self, situation):
        return [False]


def audit(policy, problem, grid):
    from bufknap_env import audit, grid_items

    audit(policy, problem, 10, grid_items(problem, 10, 2))
    start = time.process_time()
    result = audit(policy, problem, grid, grid_items(problem, grid, grid * 22 // 100))
    return time.process_time() - start, result.to_dict()


def work(job, name, options, number):
    """Runs with either checkout on the path, so it uses only names that both have."""
    import baselines
    from bufknap_env import Problem

    problem = Problem(**options)
    if name[0].isupper():
        import agents

        policy = agents.load(name)
    else:
        policy = baselines.make(name, problem)
    return {"search": search, "audit": audit}[job](policy, problem, number)


def measure(checkout, *job):
    """Seconds and the result, or None if the process ran out of time."""
    command = [sys.executable, __file__, "--work", json.dumps(job)]
    variables = {**os.environ, "PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=False)
    if done.returncode < 0 and job[0] == "search":
        return None
    done.check_returncode()
    return json.loads(done.stdout)


def compare_searches(released, cases):
    print(f"| policy | problem | seed | {RELEASED} | now |\n|---|---|---|---|---|")
    for name, options, seeds in cases:
        for seed in seeds:
            found = [measure(each, "search", name, options, seed) for each in (released, ROOT)]
            cells = [
                f"{each[1]}, {each[0]:.0f} s" if each else f"nothing in {MOST_SEARCH_SECONDS} s"
                for each in found
            ]
            problem = ", ".join(f"R = {v}" if key == "R" else key for key, v in options.items())
            print(f"| {name} | {problem} | {seed} | {' | '.join(cells)} |", flush=True)


def compare_audits(released, grid):
    print(f"| audit, grid {grid} | ratio | buffers | {RELEASED} | now | speed-up |")
    print("|---|---|---|---|---|---|")
    for name, R in AUDITS:
        job = "audit", name, {"R": R, "proportional": True}, grid
        (before, expected), (now, result) = measure(released, *job), measure(ROOT, *job)
        if any(result[key] != expected[key] for key in expected):
            sys.exit(f"the audits differ: {expected} and {result}")
        print(
            f"| {name}, R = {R} | {result['ratio']} | {result['states']:,} | {before:.1f} s "
            f"| {now:.1f} s | {before / now:.1f}× |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["search", "audit"])
    parser.add_argument("--full", action="store_true", help="more problems, and networks")
    parser.add_argument("--grid", type=int, default=120, help="of the audit; 300 takes minutes")
    parser.add_argument("--released", type=Path, help=f"a checkout of {RELEASED}; unset, from git")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.work:
        print(json.dumps(work(*json.loads(flags.work))))
        return
    if flags.released and not (flags.released / "bufknap_env").is_dir():
        parser.error(f"{flags.released} holds no bufknap_env; give a checkout of {RELEASED}")
    with tempfile.TemporaryDirectory() as folder:
        if not flags.released:
            archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        released = (flags.released or Path(folder)).resolve()
        if flags.only != "audit":
            compare_searches(released, SEARCHES + MORE_SEARCHES * flags.full)
        if flags.only != "search":
            compare_audits(released, flags.grid)


if __name__ == "__main__":
    main()
