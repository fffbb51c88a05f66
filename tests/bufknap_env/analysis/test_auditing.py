import math
import random
from fractions import Fraction
from itertools import compress

import numpy as np
import pytest
from toolkit import VARIANTS, Whim, brute_force, variant_name

import baselines
from baselines.paper import TwoSpaces
from bufknap_env import (
    IllegalMove,
    InputError,
    Problem,
    Situation,
    audit,
    grid_items,
    play,
)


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


class Answering:
    """Keep-best, with its answers passed through `change`."""

    def __init__(self, change):
        self.change = change

    def keep(self, situation):
        return self.change(baselines.make("keep-best", situation.problem).keep(situation))


@pytest.mark.parametrize("change", [np.array, iter, tuple, lambda keep: [float(k) for k in keep]])
def test_any_form_of_answer_gives_the_same_audit(change):
    problem = Problem(1.25, proportional=True)
    items = grid_items(problem, 12, 3)
    assert audit(Answering(change), problem, 12, items) == audit(
        Answering(list), problem, 12, items
    )


@pytest.mark.parametrize(
    ("removable", "change", "message"),
    [
        (True, lambda keep: [True] * len(keep), "total size of 16, but the buffer takes 15"),
        (True, lambda keep: [*keep, False], "or 1 bools"),
        (True, lambda keep: [2] * len(keep), "or 1 bools"),
        (True, lambda keep: None, "or 1 bools"),
        (False, lambda keep: [False] * (len(keep) - 1) + [True], "non-removable"),
    ],
)
def test_an_illegal_move_ends_the_audit(removable, change, message):
    problem = Problem(1.25, removable, proportional=True)
    with pytest.raises(IllegalMove, match=message):
        audit(Answering(change), problem, 12, grid_items(problem, 12, 4))


def test_a_changed_algorithm_is_audited_by_its_own_keep():
    def refuse(*arguments):
        return [False]

    class Refusing(TwoSpaces):
        keep = refuse

    problem = Problem(1.25, proportional=True)
    patched = TwoSpaces(problem)
    patched.keep = refuse
    for policy in (Refusing(problem), patched):
        assert audit(policy, problem, 10, grid_items(problem, 10, 2)).ratio == math.inf
