import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from toolkit import Scripted

from bufknap_env import TASKS, IllegalMove, InputError, Instance, Item, Problem, play
from bufknap_env.problem.instance import density_rank

INTRODUCTION = Instance(10, [(9, 4), (7, 3), (2, 2)])


@pytest.mark.parametrize(("augmented", "alg"), [(False, 4), (True, 6)])
def test_the_papers_introductory_example(augmented, alg):
    policy = Scripted([True], [True, False], [True, True])
    episode = play(policy, Problem(1.5, augmented=augmented), INTRODUCTION)
    assert (episode.alg, episode.opt, episode.ratio) == (alg, 5, Fraction(5, alg))
    assert episode.buffer == ((2, 2), (9, 4))
    assert list(episode.buffers()) == [((9, 4),), ((9, 4),), episode.buffer]


@pytest.mark.parametrize(
    ("given", "exact"),
    [(1.1, (11, 10)), ("10/9", (10, 9)), (np.float32(1.1), (11, 10)), (Fraction(7, 3), (7, 3))],
)
def test_R_is_exact(given, exact):
    problem = Problem(given)
    assert problem.R.as_integer_ratio() == exact
    assert problem.buffer_limit(100) == 100 * exact[0] // exact[1]
    assert Problem(**problem.to_dict()) == pickle.loads(pickle.dumps(problem)) == problem


@pytest.mark.parametrize("R", [0.99, -2, math.nan, math.inf, "x", "1/0", None, "1e999999999", True])
def test_a_bad_R_is_named(R):
    with pytest.raises(InputError, match=f"R is '?{R}"):
        Problem(R)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ((0, 1), "size of item 1 is 0"),
        ((11, 1), "is 11, above the capacity 10"),
        ((1, -1), "value of item 1 is -1"),
        ((1, math.nan), "nan; it must be a finite"),
        ((1, math.inf), "inf; it must be a finite"),
        ((0.5, 1), "0.5; it must be an integer"),
        ((1, 10**15 + 1), "value of item 1 is 1000000000000001"),
        (("1", 1), "must be an integer"),
        (3, r"a \(size, value\) pair"),
    ],
)
def test_a_bad_item_is_named(item, message):
    with pytest.raises(InputError, match=message):
        Instance(10, [(1, 1), item])


def test_totals_that_would_wrap_are_refused():
    with pytest.raises(InputError, match="add up to"):
        Instance(10, [(1, 10**15)] * 4001)


def test_a_proportional_problem_refuses_other_values():
    with pytest.raises(InputError, match="item 0 has size 9 and value 4"):
        play(Scripted(), Problem(proportional=True), INTRODUCTION)


@pytest.mark.parametrize(
    ("removable", "second", "message"),
    [
        (True, [True, True], "total size of 16, but the buffer takes 15"),
        (False, [False, True], "non-removable"),
        (True, [True], "or 2 bools"),
        (True, [0, 2], "or 2 bools"),
        (True, None, "or 2 bools"),
    ],
)
def test_an_illegal_keep_raises(removable, second, message):
    with pytest.raises(IllegalMove, match=message):
        play(Scripted([True], second), Problem(removable=removable), INTRODUCTION)


@pytest.mark.parametrize("items", [[], [(3, 0)]])
def test_an_empty_or_worthless_stream_pays_one(items):
    episode = play(Scripted([False]), Problem(), Instance(5, items))
    assert (episode.reward, episode.ratio) == (1, 1)


def test_a_false_trusted_optimum_is_caught():
    with pytest.raises(InputError, match="more than the optimum of 3"):
        play(Scripted([True]), Problem(), Instance(5, [(1, 4)], trusted_opt=3))


def test_densities_that_floats_cannot_tell_apart():
    lower, higher = Item(10**15, 10**15 - 1), Item(10**15 - 1, 10**15 - 2)
    assert Fraction(*lower[::-1]) > Fraction(*higher[::-1])
    assert density_rank(lower) > density_rank(higher)


def test_the_tasks_are_frozen():
    assert {name: (str(t.problem), t.length, t.sizes) for name, t in TASKS.items()} == {
        "GeneralRemovable": ("general, removable, R = 1.5", 20, (1000, 7000)),
        "CorrelatedRemovable": ("general, removable, R = 1.5", 20, (1000, 7000)),
        "ProportionalRemovable": ("proportional, removable, R = 1.25", 10, (2000, 8000)),
        "GeneralNonRemovable": ("general, non-removable, R = 1.5", 20, (1000, 7000)),
        "ProportionalNonRemovable": ("proportional, non-removable, R = 1.5", 10, (2000, 8000)),
        "LargeBuffer": ("general, removable, R = 3", 100, (500, 3000)),
        "TightBuffer": ("general, removable, R = 1.1", 20, (1000, 7000)),
        "UnknownRemovable": ("general, removable, R = 1.1", (5, 100), (1, 10_000)),
        "UnknownNonRemovable": ("general, non-removable, R = 1.5", (5, 100), (1, 10_000)),
        "LongSteady": ("general, non-removable, R = 1", 2000, (1, 10_000)),
        "LongDrifting": ("general, non-removable, R = 1.5", 1000, (1, 10_000)),
        "SmallGeneralRemovable": ("general, removable, R = 1.1", 6, (3, 7)),
        "SmallGeneralNonRemovable": ("general, non-removable, R = 1.5", 6, (3, 7)),
        "SmallProportionalRemovable": ("proportional, removable, R = 1.25", 6, (4, 16)),
        "SmallProportionalNonRemovable": ("proportional, non-removable, R = 1.5", 6, (4, 16)),
    }
