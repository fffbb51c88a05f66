"""The streams on which policies are compared away from the built-in tasks.

Six streams under two problems make twelve columns. A real trace is cut into windows of 50 items,
of which the first half is the past, to learn from, and the second half is scored. A synthetic
stream is its own past: learning takes training seeds, and `evaluate` takes held-out ones.
"""

import warnings
from pathlib import Path

from bufknap_env import Problem, RandomStream, Replay, read_instances
from bufknap_env.opponents import Opponent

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


def columns(data_folder: Path = DATA) -> dict[str, tuple[Opponent, Opponent]]:
    """Each stream's past, and the part of it that is scored."""
    found: dict[str, tuple[Opponent, Opponent]] = {}
    for name, (file, capacity, size, value) in TRACES.items():
        with warnings.catch_warnings(action="ignore"):  # of items that cannot fit and are left out
            windows = read_instances(
                Path(data_folder) / "streams" / file,
                capacity,
                size_column=size,
                value_column=value,
                window=WINDOW,
            )
        half = len(windows) // 2
        found[name] = Replay(windows[:half]), Replay(windows[half:])
    return found | {name: (stream, stream) for name, stream in SYNTHETIC.items()}
