"""Independent references and small opponents that several test files share."""

import random
from itertools import combinations, product

import numpy as np

from bufknap_env import Adversary, Instance, Opponent

VARIANTS = [{"removable": r, "proportional": p} for r, p in product([True, False], repeat=2)]
MODES = ["subset", "sequential"]
JOBS = ["--capacity", 10, "--window", 10, "--R", 1, "--no-removable"]  # for the `jobs` fixture
TINY = ["--steps", 2000, "--envs", 16]


def variant_name(variant):
    return "-".join(name for name, on in variant.items() if on) or "neither"


def brute_force(items, capacity):
    subsets = (s for count in range(len(items) + 1) for s in combinations(items, count))
    return max(sum(v for _, v in s) for s in subsets if sum(size for size, _ in s) <= capacity)


KINDS_OF_ITEM = "uncorrelated", "tied", "fares", "rounded fares", "proportional", "huge"


def items_of_kind(kind, count, rng):
    sizes = rng.integers(1, 5 if kind == "tied" else 200, count)
    if kind == "huge":  # densities that floats cannot tell apart
        return [(10**12 + size, 10**12 + size + 1) for size in sizes.tolist()]
    values = {
        "uncorrelated": rng.integers(0, 500, count),
        "tied": rng.integers(0, 5, count),
        "fares": 600 + 5 * sizes,
        "rounded fares": 300 + 5 * sizes // 2,
        "proportional": sizes,
    }[kind]
    return list(zip(sizes.tolist(), values.tolist(), strict=True))


def by_table(items, capacity):
    best = np.zeros(capacity + 1, dtype=np.int64)
    for size, value in items:
        if size <= capacity:
            best[size:] = np.maximum(best[size:], best[:-size] + value)
    return best[-1]


class Complement(Adversary):
    """Sends what would just not fit beside the largest item held."""

    capacity = 100

    def next_item(self, items, buffer):
        if len(items) == 6:
            return None
        size = min(100, 101 - buffer[-1].size + len(items)) if buffer else 37
        return size, size


class Dice(Opponent):
    def draw(self, rng):
        sizes = rng.integers(10, 61, size=rng.integers(0, 9))
        return Instance(60, zip(sizes, sizes, strict=True))


class Scripted:
    def __init__(self, *answers):
        self.answers = iter(answers)

    def keep(self, situation):
        return next(self.answers)


class Whim:
    """A deterministic policy with no sense: each situation picks its own legal move."""

    def __init__(self, seed, drop=0.25):
        self.seed, self.drop = seed, drop

    def keep(self, situation):
        rng = random.Random(hash((self.seed, situation.candidates)))
        if not situation.problem.removable:
            return [True] * len(situation.buffer) + [situation.fits and rng.random() > self.drop]
        keep, room = [False] * len(situation.candidates), situation.limit
        for index in rng.sample(range(len(keep)), len(keep)):
            size = situation.candidates[index].size
            if size <= room and (room == situation.limit or rng.random() > self.drop):
                keep[index], room = True, room - size
        return keep


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert theirs.keys() <= ours.keys()
        for key, value in theirs.items():
            assert_same(ours[key], value)
    elif getattr(theirs, "dtype", None) is np.dtype(object) or isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs)
