import random
from collections import Counter
from fractions import Fraction
from itertools import combinations

from toolkit import brute_force

from bufknap_env.analysis.last_item import best_last_size
from bufknap_env.analysis.proving.plans import split_at


def test_the_best_ending_equals_trying_every_item():
    rng = random.Random(0)
    for _ in range(300):
        capacity = rng.randint(5, 40)
        sent = tuple(rng.randint(1, capacity) for _ in range(rng.randint(1, 5)))
        held = tuple(rng.sample(sent, rng.randint(1, len(sent))))
        ratios = [
            Fraction(
                *(brute_force([(s, s) for s in (*part, item)], capacity) for part in (sent, held))
            )
            for item in range(capacity + 1)
        ]
        ratio, item = best_last_size(sent, held, capacity)
        assert ratio == max(ratios) == ratios[item]


def test_the_split_equals_its_definition():
    rng = random.Random(1)
    for _ in range(300):
        sizes = sorted(rng.randint(1, 8) for _ in range(rng.randint(1, 6)))
        room = rng.randint(8, 20)
        parts = {part for count in range(7) for part in combinations(sizes, count)}
        fit = [part for part in parts if sum(part) <= room]
        over = [part for part in parts if sum(part) > room]
        maximal = {a for a in fit if not any(Counter(a) < Counter(b) for b in fit)}
        minimal = {a for a in over if not any(Counter(b) < Counter(a) for b in over)}
        assert tuple(map(set, split_at(tuple(sizes), room))) == (maximal, minimal)
