"""The streams on which policies are compared away from the built-in tasks.

Of a real trace's episodes the first half is the past, to learn from, and the second half is scored.
A synthetic stream is its own past: learning takes training seeds, and `evaluate` held-out ones.
"""

import warnings
from functools import cache
from pathlib import Path

from bufknap_env import Problem, RandomStream, Replay, read_instances

DATA = Path(__file__).parents[2] / "shared" / "data"
PROBLEMS = {
    "no eviction, R = 1.5": Problem(1.5, removable=False),
    "eviction, R = 1.1": Problem(1.1),
}
WINDOW = 50
# The file, the capacity, the column of sizes and the column of values.
TRACES = {
    "mempool": ("bitcoin_mempool_head2500.csv", 8000, "weight", "fee"),
    "auctions": ("ipinyou_2997_test.theta_head10000.txt", 300, 2, 3),
    "requests": ("azure_llm_inference_code.csv", 8192, "ContextTokens", "GeneratedTokens"),
}
SYNTHETIC = {
    "uniform, 20 items": RandomStream("uncorrelated", length=20),
    "uniform, 5": RandomStream("uncorrelated", length=5),
    "correlated, 20": RandomStream("weakly-correlated", length=20),
}


# The path, the capacity, and how to read it.
_CLOUD = "long/cloud_jobs", 1, {"value_column": 1, "size_column": 2}
LONG = {
    "cloud jobs": _CLOUD,
    "cloud jobs, shuffled": _CLOUD,
    "Bitcoin prices": ("long/bitcoin_prices", 1000, {"size": 1}),
    **{
        name: (f"streams/{file}", capacity, {"size_column": s, "value_column": v, "window": 1000})
        for name, capacity in (("requests", 65_536), ("auctions", 2000))
        for file, _, s, v in [TRACES[name]]
    },
}
SHUFFLES = 60


def halves(path, capacity, shuffled=False, **options):
    with warnings.catch_warnings(action="ignore"):  # of items that are left out or rounded
        episodes = read_instances(path, capacity, **options)
    half = len(episodes) // 2
    return tuple(Replay(x, shuffle_items=shuffled) for x in (episodes[:half], episodes[half:]))


@cache
def columns(data_folder):
    """Each short stream's past, and the part of it that is scored."""
    found = {}
    for name, (file, capacity, size, value) in TRACES.items():
        options = {"size_column": size, "value_column": value, "window": WINDOW}
        found[name] = halves(Path(data_folder, "streams", file), capacity, **options)
    return found | {name: (stream, stream) for name, stream in SYNTHETIC.items()}


@cache
def long_stream(data_folder, name):
    path, capacity, options = LONG[name]
    return halves(Path(data_folder, path), capacity, "shuffled" in name, **options)
