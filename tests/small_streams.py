"""Tiny random streams, and their means worked out sequence by sequence in exact fractions."""

import random
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, cycle, islice, product
from math import prod

from toolkit import brute_force

from bufknap_env import Instance, Problem, RandomStream, play
from bufknap_env.opponents.streams import FAMILIES

SMALL = {
    "SmallGeneralRemovable": 0.990509,
    "SmallGeneralNonRemovable": 0.967275,
    "SmallProportionalRemovable": 0.988219,
    "SmallProportionalNonRemovable": 0.963507,
}


def chances_of(stream):
    """Each item's chance, from the families' documented rules."""
    spread = stream.spread or 0
    values = {
        "uncorrelated": lambda size: range(stream.values[0], stream.values[1] + 1),
        "weakly-correlated": lambda size: [max(1, size + by) for by in range(-spread, spread + 1)],
        "strongly-correlated": lambda size: [size + spread],
        "inversely-correlated": lambda size: [max(1, size - spread)],
        "subset-sum": lambda size: [size],
    }[stream.family]
    sizes = range(stream.sizes[0], stream.sizes[1] + 1)
    counts = Counter((size, value) for size in sizes for value in values(size))
    return {item: Fraction(count, counts.total()) for item, count in counts.items()}


def tiny_cases(count):
    """Problems and streams, with buffers so tight that most choices cost something."""
    rng = random.Random(0)
    for family in islice(cycle(FAMILIES), count):
        removable = rng.random() < 0.7
        R = rng.choice([1, 1, 1.2] if removable else [1, 1.2, 1.5, 2])
        problem = Problem(R, removable, family == "subset-sum", augmented=rng.random() < 0.2)
        smallest = rng.randint(1, 3)
        rule = {"spread": rng.randint(1, 2)} if "-correlated" in family else {}
        if family == "uncorrelated":
            lowest = rng.choice([0, 1, 100, 70_000])
            rule = {"values": (lowest, lowest + 1)}
        largest = smallest + (2 if family in ("uncorrelated", "weakly-correlated") else 3)
        shape = {"capacity": largest + rng.randint(0, 2), "sizes": (smallest, largest), **rule}
        kinds = len(chances_of(RandomStream(family, **shape)))
        length = 4 if kinds < 5 else 3 if kinds < 9 else 2
        yield problem, RandomStream(family, length=length, **shape)


def legal_buffers(problem, capacity, buffer, item):
    if problem.removable:
        held = sorted((*buffer, item))
        options = {kept for count in range(len(held) + 1) for kept in combinations(held, count)}
    else:
        options = {buffer, tuple(sorted((*buffer, item)))}
    return [kept for kept in options if sum(size for size, _ in kept) <= problem.R * capacity]


def reward_of(problem, capacity, items, buffer):
    alg = sum(v for _, v in buffer) if problem.augmented else _packed(buffer, capacity)
    opt = _packed(tuple(sorted(items)), capacity)
    return Fraction(alg, opt) if opt else Fraction(1)


_packed = cache(brute_force)


def played_mean(policy, problem, stream):
    """Play every sequence."""
    chances = chances_of(stream)
    return sum(
        prod(map(chances.get, items))
        * play(policy, problem, Instance(stream.capacity, items)).reward
        for items in product(chances, repeat=stream.length)
    )
