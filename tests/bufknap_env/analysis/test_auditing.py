import math
import random
from fractions import Fraction
from itertools import compress

import pytest
from toolkit import VARIANTS, Whim, brute_force, variant_name

import baselines
from bufknap_env import InputError, Problem, Situation, audit, find_worst_case, grid_items, play


def worst_by_length(policy, problem, capacity, items, longest):
    """Play every sequence up to a length, with none of the audit's code."""
    worst, level = [Fraction(1)], {((), ())}
    for _ in range(longest):
        following = set()
        for sent, buffer in level:
            for item in items:
                keep = policy.keep(Situation(problem, capacity, buffer, item))
                kept = tuple(sorted(compress((*buffer, item), keep)))
                following.add((tuple(sorted((*sent, item))), kept))
        level, room = following, 10**9 if problem.augmented else capacity
        scores = [
            (brute_force(sent, capacity), brute_force(buffer, room)) for sent, buffer in level
        ]
        worst.append(max(worst[-1], *(Fraction(o, a) if a else math.inf for o, a in scores)))
    return worst


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_equals_brute_force_with_a_shortest_witness(variant, seed):
    problem = Problem([1, 1.2, 1.5][seed % 3], **variant, augmented=seed == 5)
    items = grid_items(problem, 7, 2) if problem.proportional else grid_items(problem, 5, 2, [1, 3])
    for policy in (Whim(seed), baselines.make("keep-best", problem)):
        capacity = items[-1].size
        result = audit(policy, problem, capacity, items)
        length = len(result.witness.items)
        worst = worst_by_length(policy, problem, capacity, items, max(5, length))
        assert result.exhaustive
        assert result.ratio == worst[-1] == play(policy, problem, result.witness.instance).ratio
        assert length == worst.index(result.ratio)


@pytest.mark.parametrize(
    ("R", "number"), [(1, 5), (1.1, 5), (1.2, 6), (1.25, 6), (1.35, 7), (1.5, 8)]
)
def test_the_papers_algorithms_stay_within_their_bounds_and_come_close(R, number):
    problem = Problem(R, proportional=True)
    policy = baselines.make(f"algorithm-{number}", problem)
    result = audit(policy, problem, 60, grid_items(problem, 60, 10))
    assert result.exhaustive
    assert (
        0.94 * baselines.bounds(problem).upper
        < float(result.ratio)
        <= baselines.bounds(problem).upper
    )


def test_a_budget_ends_the_search_with_a_true_but_marked_result():
    problem = Problem(1.25, proportional=True)
    policy, items = baselines.make("keep-best", problem), grid_items(problem, 30, 5)
    whole, cut = audit(policy, problem, 30, items), audit(policy, problem, 30, items, max_states=60)
    assert (cut.exhaustive, cut.states, whole.exhaustive) == (False, 60, True)
    assert 1 < cut.ratio <= whole.ratio
    assert audit(policy, problem, 30, items, max_states=whole.states) == whole


def test_memory_and_coins_are_refused_even_if_undeclared():
    class Sly:
        rng = random.Random(0)

        def keep(self, situation):
            return [True] * len(situation.buffer) + [situation.fits and self.rng.random() < 0.9]

    problem = Problem(proportional=True)
    for policy, reason in ((baselines.make("random", problem), "has reset"), (Sly(), "two ways")):
        with pytest.raises(InputError, match=reason):
            audit(policy, problem, 10, grid_items(problem, 10, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((10**9,), "coarser grid"), ((10, 11), "smallest size is 11"), ((10, 1, [1]), "values out")],
)
def test_bad_grids(arguments, message):
    with pytest.raises(InputError, match=message):
        grid_items(Problem(proportional=True), *arguments)


def test_the_search_matches_a_fine_audit_and_never_passes_a_proven_bound():
    problem = Problem(1.25, proportional=True)
    policy = baselines.make("keep-best", problem)
    audited = audit(policy, problem, 60, grid_items(problem, 60, 12))
    found = find_worst_case(policy, problem, trials=8000)
    assert found.ratio == play(policy, problem, found.instance).ratio >= audited.ratio
    safe = find_worst_case(baselines.make("paper", problem), problem, trials=2000)
    assert 1.4 < safe.ratio <= math.sqrt(2)


def test_the_search_takes_policies_with_coins():
    problem = Problem(2)
    policy = baselines.make("random", problem)
    found = find_worst_case(policy, problem, trials=500)
    assert found.ratio == play(policy, problem, found.instance).ratio > 10
    assert found == find_worst_case(policy, problem, trials=500)
