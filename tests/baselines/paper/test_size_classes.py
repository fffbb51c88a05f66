"""Algorithms 5 to 8: against the pseudocode read literally, and against their theorems."""

import math
import pickle
import random
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations, compress
from statistics import fmean

import pytest

import baselines
from bufknap_env import TASKS, InputError, Item, Problem, Situation
from bufknap_env.offline.subset_sums import fullest_subset
from bufknap_env.playing.game import play_many
from bufknap_env.problem.rules import next_buffer

ROOT2, ROOT3, HAIR = math.sqrt(2), math.sqrt(3), 1e-14
RANGES = {
    5: [1, 1.03, 1.08, "10/9"],
    6: ["10/9", 1.16, (1 + ROOT2) / 2 - HAIR, (1 + ROOT2) / 2 + HAIR, 1.25, 2 - ROOT2 / 2 - HAIR],
    7: [2 - ROOT2 / 2 + HAIR, 1.33, 1.375, 17 - 9 * ROOT3 - HAIR, 1.42, 2 * ROOT3 - 2 - HAIR],
    8: [2 * ROOT3 - 2 + HAIR, 1.48, 1.5, 1.9, 7],
}
CASES = [(number, R) for number, Rs in RANGES.items() for R in Rs]


def made(number, R):
    problem = Problem(R, proportional=True)
    return baselines.make(f"algorithm-{number}", problem), problem


def share(number, R):
    """r, and the R that the algorithm runs for, to 60 digits."""
    with localcontext(prec=60):
        R = Decimal(R.numerator) / R.denominator
        if number == 8:
            R = min(R, Decimal("1.5"))
            return Fraction(R / 2), Fraction(R)
        if number == 7:
            R = min(R, 17 - 9 * Decimal(3).sqrt())
            return Fraction(((16 * R + 1).sqrt() + 1) / 8), Fraction(R)
        R = min(R, (1 + Decimal(2).sqrt()) / 2)
        r = Fraction(((4 * R + 1).sqrt() - 1) / 2)
        return (Fraction(2, 3), Fraction(10, 9)) if abs(3 * r - 2) < 1e-50 else (r, Fraction(R))


def subsets(sizes):
    return [each for count in range(len(sizes) + 1) for each in combinations(sizes, count)]


def best_sum(sizes, capacity):
    return max(total for total in map(sum, subsets(sizes)) if total <= capacity)


def without(sizes, gone):
    left = list(sizes)
    for size in gone:
        left.remove(size)
    return left


def literal_5(every, new, r, R):
    medium = [s for s in without(every, [new]) if s > r * r]
    if new > r * r and len(medium) == 1:
        return without(every, [max(new, *medium)])
    kept = []
    for size in reversed(every):
        if sum(kept) + size <= R:
            kept.append(size)
    return kept


def literal_6(every, new, r, R):
    medium = [s for s in every if s > 1 - r]
    if sum(medium) < r * r:
        return every
    T = min((B for B in subsets(medium) if sum(B) >= r * r), key=lambda B: (sum(B), -len(B)))
    second = [a for a in without(medium, T)[:1] if a < r * r]
    return [*T, *without(every, medium), *second]


def literal_7(every, new, r, R):
    medium = [s for s in every if s > 1 - r]
    A1, A4 = [s for s in medium if s < 2 * r - 1], [s for s in medium if s >= r * r]
    B = without(medium, A4)[:1]
    if len(A1) >= 2 and sum(B) + A1[1] <= min(A4, default=math.inf):
        B.append(A1[1])
    in_m1 = [s for s in B if s in A1]
    if A4 and len(in_m1) <= 1:
        B.append(A4[0])
    in_m4 = [s for s in B if s in A4]
    if (len(in_m1) == 2 and sum(in_m1) <= R - r) or (len(in_m4) == 1 and sum(in_m4) <= R - r):
        B += [a for a in without(medium, B)[:1] if sum(B) + a <= R]
    return B + without(every, medium)


def literal_8(every, new, r, R):
    medium = [s for s in every if s > 1 - r]
    ends = [0, R / 4, Fraction(1, 2), R * R / 4, r]
    A1, A2, A3, A4 = ([s for s in medium if ends[j] <= s < ends[j + 1]] for j in range(4))
    B = A1[:1]
    if len(A1) >= 2 and (not A2 or A1[0] + A1[1] <= min(A4, default=math.inf)):
        B.append(A1[1])
    B += A2[:1]
    if not A1 + A2 or not A4:
        B += A3[:1]
    if sum(s < ends[2] for s in B) <= 2:
        B += A4[:1]
    return B + without(every, medium)


LITERAL = {5: literal_5, 6: literal_6, 7: literal_7, 8: literal_8}


def boundary_sizes(r, R, capacity):
    cuts = [1 - r, r / 2, 2 * r - 1, r * r, Fraction(1, 2), R - r, R - 1, 1 - r * r, r]
    near = {math.floor(cut * capacity) + step for cut in cuts for step in (-1, 0, 1, 2)}
    return sorted(size for size in near if 0 < size <= capacity)


def step(algorithm, problem, capacity, buffer, size):
    situation = Situation(problem, capacity, buffer, Item(size, size))
    return next_buffer(situation, algorithm.keep(situation))


@pytest.mark.parametrize(("number", "R"), CASES)
def test_follows_the_pseudocode_and_keeps_its_bound_beside_every_boundary(number, R):
    algorithm, problem = made(number, R)
    r, run_for = share(number, problem.R)
    assert algorithm.ratio == pytest.approx(1 / r)
    coins = random.Random(number)
    for capacity in (144, 10_007, 10**15):
        assert algorithm.goal(capacity) == math.ceil(r * capacity)
        pool = boundary_sizes(r, run_for, capacity)
        for _ in range(60):
            buffer, sent = (), []
            for _ in range(7):
                size = coins.choice([*pool, *(coins.randint(1, capacity * 2 // 3) for _ in "abcd")])
                sent.append(size)
                every = sorted([size, *(item.size for item in buffer)])
                buffer = step(algorithm, problem, capacity, buffer, size)
                held = [item.size for item in buffer]
                if best_sum(every, capacity) >= r * capacity:
                    assert sum(held) == best_sum(every, capacity)
                    break
                shares = [Fraction(each, capacity) for each in every]
                expected = LITERAL[number](shares, Fraction(size, capacity), r, run_for)
                assert held == sorted(each * capacity for each in expected)
                assert best_sum(held, capacity) >= r * best_sum(sent, capacity)


def worst_share(algorithm, problem, capacity, least):
    """The least ALG/OPT over all sequences of sizes from `least` on, until the goal is met."""
    every_sum = (2 << capacity) - 1
    seen, waiting, worst, moves = set(), [((), 1)], Fraction(1), {}
    while waiting:
        buffer, sums = waiting.pop()
        for size in range(least, capacity + 1):
            if (buffer, size) not in moves:
                after = step(algorithm, problem, capacity, buffer, size)
                sizes = [item.size for item in after]
                alg = sum(sizes) if problem.augmented else best_sum(sizes, capacity)
                moves[buffer, size] = after, alg
            after, alg = moves[buffer, size]
            state = after, (sums | sums << size) & every_sum
            if alg < algorithm.goal(capacity) and state not in seen:
                seen.add(state)
                waiting.append(state)
                worst = min(worst, Fraction(alg, state[1].bit_length() - 1))
    return worst


@pytest.mark.parametrize(("number", "R"), CASES)
def test_no_sequence_on_a_grid_passes_the_bound(number, R):
    algorithm, problem = made(number, R)
    assert worst_share(algorithm, problem, 24, 4) >= share(number, problem.R)[0]


@pytest.mark.parametrize("R", [1.21, 1.3, 1.45, 1.5, 4])
def test_under_augmentation_paper_reaches_the_quoted_bound(R):
    problem = Problem(R, proportional=True, augmented=True)
    algorithm, r = baselines.make("paper", problem), min(1, problem.R - Fraction(1, 2))
    assert algorithm.goal(10**15) == r * 10**15
    for capacity in (19, 20):
        assert worst_share(algorithm, problem, capacity, 3) >= r


@pytest.mark.parametrize(("number", "R"), CASES)
def test_any_buffer_in_any_order_gets_the_same_legal_answer(number, R):
    algorithm, problem = made(number, R)
    twin, coins = pickle.loads(pickle.dumps(algorithm)), random.Random(0)
    for _ in range(300):
        sizes = [coins.randint(15, 70) for _ in range(coins.randint(1, 6))]
        while sum(sizes[1:]) > problem.buffer_limit(100):
            sizes.pop()
        item, *buffer = (Item(size, size) for size in sizes)
        shuffled = Situation(problem, 100, tuple(buffer), item)
        expected = step(algorithm, problem, 100, tuple(sorted(buffer)), item.size)
        assert tuple(sorted(next_buffer(shuffled, twin.keep(shuffled)))) == expected


@pytest.mark.parametrize(("number", "R"), [(5, 1), (6, 1.2), (7, 1.35), (8, 1.5)])
@pytest.mark.parametrize("capacity", [10**4, 10**15])
def test_hundreds_of_small_items_never_lose_ground(number, R, capacity):
    algorithm, problem = made(number, R)
    coins, buffer, packed = random.Random(1), (), 0
    for _ in range(500):
        buffer = step(algorithm, problem, capacity, buffer, coins.randint(1, capacity // 150))
        assert packed <= (packed := sum(item.size for item in buffer)) <= capacity
    assert len(buffer) > 200
    assert packed > 0.999 * capacity


@pytest.mark.parametrize("unit", [1, 10**12])
def test_fullest_subset_against_all_sums(unit):
    coins = random.Random(2)
    for _ in range(400):
        count = coins.randint(1, 16)
        sizes = sorted(coins.randint(1, coins.choice([9, 40, 100])) for _ in range(count))
        sums = {0}
        for size in sizes:
            sums |= {total + size for total in sums if total + size <= 100}
        goal = coins.randint(62, 100)
        chosen = fullest_subset([size * unit for size in sizes], 100 * unit, goal * unit)
        assert (chosen is None) == (max(sums) < goal)
        if chosen is not None:
            total = sum(compress(sizes, (position in chosen for position in range(count))))
            assert (max(sums) if unit == 1 or count <= 12 else goal) <= total <= 100


@pytest.mark.parametrize(
    ("number", "R", "its_range"),
    [
        (5, 1.1112, "1 ≤ R ≤ 10/9"),
        (6, 1.111, "10/9 ≤ R"),
        (6, 2 - ROOT2 / 2 + HAIR, "R ≤ 2 − √2/2"),
        (7, 2 - ROOT2 / 2 - HAIR, "2 − √2/2"),
        (7, 2 * ROOT3 - 2 + HAIR, "R ≤ 2√3 − 2"),
        (8, 2 * ROOT3 - 2 - HAIR, "R ≥ 2√3 − 2"),
    ],
)
def test_outside_its_range_an_algorithm_names_it(number, R, its_range):
    with pytest.raises(InputError, match=its_range):
        made(number, R)
    with pytest.raises(InputError, match="proportional, removable"):
        baselines.make(f"algorithm-{number}", Problem(RANGES[number][1]))


def test_paper_averages_about_094_on_the_proportional_task():
    problem = TASKS["ProportionalRemovable"].problem
    policy = baselines.make("paper", problem)
    episodes = play_many(policy, problem, "ProportionalRemovable", range(1500))
    assert fmean(episode.reward for episode in episodes) == pytest.approx(0.94, abs=0.006)
