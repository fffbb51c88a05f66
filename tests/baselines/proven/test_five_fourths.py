"""The ratio on grids, and the proof's steps on sizes as fine as bufknap has."""

import random
import time
from fractions import Fraction
from itertools import combinations, compress

import pytest
from attacks import assert_withstands_every_opponent
from toolkit import Whim

import baselines
from bufknap_env import Item, Problem, Situation, audit, grid_items, make_opponent, play
from bufknap_env.problem.rules import next_buffer, total_size

PROBLEM = Problem(2, proportional=True)
POLICY = baselines.make("five-fourths", PROBLEM)
ONE = 10**15
FIFTH = ONE // 5


def after(policy, capacity, buffer, size):
    situation = Situation(policy.problem, capacity, buffer, Item(size, size))
    return next_buffer(situation, policy.keep(situation))


def fitting_totals(sizes):
    totals = {0}
    for size in sizes:
        totals |= {total + size for total in totals if total + size <= ONE}
    return totals


def least_trap(sizes):
    return min((x for x in fitting_totals(sizes) if 3 * FIFTH <= x < 4 * FIFTH), default=ONE)


def wary_size(rng, held):
    """A size that does not win with the items held, often right at a threshold, or None."""
    totals = fitting_totals(held)
    edges = [FIFTH, 2 * FIFTH, 3 * FIFTH, 64 * ONE // 100, *(6 * FIFTH - size for size in held)]
    edges += [end - total for total in totals for end in (4 * FIFTH, ONE)]
    for _ in range(30):
        size = rng.choice([rng.choice(edges) + rng.randint(-1, 1), rng.randint(FIFTH, 4 * FIFTH)])
        size = rng.choice([size, size, rng.randint(FIFTH, 3 * ONE // 10)])
        if FIFTH < size <= ONE and not any(4 * FIFTH <= size + x <= ONE for x in totals):
            return size
    return None


def check_the_proof(seed):
    """Play a sequence that avoids Rule 0. Return the rules that applied, and the worst ratio."""
    rng, buffer, sent, held, trap = random.Random(seed), (), [], [], ONE
    rules, worst = [], 1
    while len(sent) < 9 and (size := wary_size(rng, held)):
        pool, buffer = sorted([*held, size]), after(POLICY, ONE, buffer, size)
        held, sent = [each.size for each in buffer], sorted([*sent, size])
        packed = max(fitting_totals(held))
        worst = max(worst, Fraction(max(fitting_totals(sent)), packed))
        # The room: a set that fits, which leaves space for all tiny items, and a rest of 1.2.
        assert sum(held) - packed <= 6 * FIFTH and packed < 4 * FIFTH
        assert packed + 1 == 4 * FIFTH or after(POLICY, ONE, buffer, 1) == (Item(1, 1), *buffer)
        # The core: a₁, a₂ and m are held.
        small = [x for x in sent if x < 2 * FIFTH]
        medium = [x for x in sent if 2 * FIFTH <= x < 3 * FIFTH]
        assert [x for x in held if x < 2 * FIFTH][:2] == small[:2]
        assert [x for x in held if x in medium][:1] == medium[:1]
        opening = all(sum(pair) > ONE for pair in combinations(pool, 2))
        core = small[:2] + medium[:1] if medium else small
        rules.append(1 if opening else 2 if sum(core) <= ONE else 3)
        # Facts 1 to 5.
        assert len(medium) < 2 or sum(medium[:2]) > ONE
        trap = ONE if opening else min(trap, least_trap(pool))
        assert least_trap(held) <= trap
        assert not (small and medium) or small[0] + medium[-1] < 4 * FIFTH
        if len(small) > (2 if medium else 4) and sum(small[:2]) <= 3 * FIFTH:
            assert rules[-1] == 3 and 10 * small[-1] < 3 * ONE
        assert rules[-1] < 3 or packed > ONE - small[0]
        assert packed == max(fitting_totals(sent)) or 100 * packed >= 64 * ONE
    assert rules == sorted(rules)
    return rules, worst


def test_the_steps_of_the_proof_hold_on_fine_sizes():
    rules, ratios = zip(*map(check_the_proof, range(1500)), strict=True)
    assert {frozenset(each) for each in rules} >= {frozenset(x) for x in ([1], [1, 2], [1, 2, 3])}
    assert 1.24 < max(ratios) <= Fraction(5, 4)


@pytest.mark.parametrize(("capacity", "smallest"), [(10, 1), (13, 1), (15, 2), (25, 5), (31, 6)])
def test_the_audit_stays_within_five_fourths(capacity, smallest):
    result = audit(POLICY, PROBLEM, capacity, grid_items(PROBLEM, capacity, smallest))
    assert result.exhaustive
    assert result.ratio == Fraction(capacity, capacity - capacity // 5) <= Fraction(5, 4)


def test_the_bounds_meet_at_a_buffer_of_2():
    known, best = baselines.bounds(PROBLEM), baselines.make("best-proven", PROBLEM)
    assert (known.best_lower, known.best_upper, known.gap, best.ratio) == (1.25, 1.25, 0, 1.25)
    assert baselines.bounds(Problem(1.999, proportional=True)).best_upper > 4 / 3 - 1e-9
    strongest = make_opponent("strongest", PROBLEM, epsilon=1e-6)
    for policy in (best, baselines.guard(Whim(0), PROBLEM, "5/4")):
        assert 1.24999 < play(policy, PROBLEM, strongest).ratio <= Fraction(5, 4)
        assert_withstands_every_opponent(policy, PROBLEM)


@pytest.mark.parametrize(
    ("R", "ratio", "followed"),
    [
        (2, None, "paper"),
        (2, 1.3, "five-fourths"),
        (3, 1.29, "five-fourths"),
        (3, 1.3, "five-fourths"),
        (4, 1.25, "geometric-sizes"),
    ],
)
def test_the_guard_follows_the_best_proven_algorithm_below_the_papers_ratio(R, ratio, followed):
    problem = Problem(R, proportional=True)
    pools = [[Item(x, x) for x in sizes] for sizes in ((51, 53, 55), (52, 60, 61), (45, 56, 58))]
    situations = [Situation(problem, 100, tuple(buffer), item) for *buffer, item in pools]
    guarded = baselines.guard(Whim(0), problem, ratio)
    for name in ["paper", "five-fourths", "geometric-sizes"][: 2 + (R > 2)]:
        policy = baselines.make(name, problem)
        alike = all(guarded.keep(each) == policy.keep(each) for each in situations)
        assert alike == (name == followed)


@pytest.mark.parametrize("last", [ONE // 20, ONE // 2, 9 * ONE // 10])
def test_thousands_of_tiny_items_need_no_exact_packing(last):
    class Refusing:
        def keep(self, situation):
            return [False] * len(situation.candidates)

    rng = random.Random(0)
    sizes = sorted(rng.randint(1, ONE // 3000) for _ in range(4000))
    situation = Situation(PROBLEM, ONE, tuple(Item(x, x) for x in sizes), Item(last, last))
    for policy in (POLICY, baselines.guard(Refusing(), PROBLEM, 1.25)):
        start = time.process_time()
        kept = list(compress(situation.candidates, policy.keep(situation)))
        assert time.process_time() - start < 1
        assert min(4 * FIFTH, total_size(situation.candidates)) <= total_size(kept) <= 2 * ONE
