"""What an instance carries beside its items: the value of items of size 0, and a clock."""

import copy
import pickle
from fractions import Fraction

import pytest

import baselines
from bufknap_env import InputError, Instance, Problem, Replay, play, read_instances

PROBLEM = Problem(R=1, removable=False)
FREE = Instance(10, [(6, 1), (5, 5), (5, 5)], free_value=100)


def test_items_of_size_0_count_towards_alg_and_opt():
    assert read_instances({"size": [0, 6, 5, 5], "value": [100, 1, 5, 5]}, 10) == [FREE]
    episode = play(baselines.make("greedy", PROBLEM), PROBLEM, FREE)
    assert (episode.alg, episode.opt, episode.ratio) == (101, 110, Fraction(110, 101))


def test_the_free_value_survives_copies_and_shuffles():
    assert copy.deepcopy(FREE) == pickle.loads(pickle.dumps(FREE)) == FREE.with_items(FREE.items)
    assert Instance(10, FREE.items) != FREE
    shuffled = Replay([FREE], shuffle_items=True).deal(0, 0)
    assert (shuffled.free_value, shuffled.opt) == (100, 110)


def test_each_window_has_the_free_value_of_its_own_rows():
    table = {"size": [0, 1, 0, 1, 0, 1, 1, 1, 0], "value": [1, 0, 2, 0, 4, 0, 0, 0, 8]}
    assert [each.free_value for each in read_instances(table, 5, window=2)] == [3, 4, 8]


@pytest.mark.parametrize("free_value", [-1, 0.5, "1", 4 * 10**18])
def test_a_bad_free_value_is_refused(free_value):
    with pytest.raises(InputError, match=r"free_value|add up"):
        Instance(10, [(1, 1)], free_value=free_value)


def test_a_proportional_problem_has_no_free_value():
    problem = Problem(R=1, proportional=True)
    with pytest.raises(InputError, match="size 0"):
        play(baselines.make("greedy", problem), problem, Instance(10, [(2, 2)], free_value=1))


@pytest.mark.parametrize(("times", "told"), [((0.5, 0.5), [None, None]), ((0.5, 0.6), [0.5, 0.6])])
def test_a_clock_whose_times_are_all_equal_is_not_told(times, told):
    seen = []

    class Watcher:
        def keep(self, situation):
            seen.append(situation.elapsed)
            return [False]

    instance = Instance(10, [(1, 1), (2, 2)], times=times)
    play(Watcher(), PROBLEM, instance)
    assert (seen, instance.times) == (told, times)


@pytest.mark.parametrize("unit", [0.01, "0.01", "1/100", Fraction(1, 100)])
def test_a_unit_is_kept_exactly(unit):
    assert Instance(1, [], size_unit=unit, value_unit=unit).units.value == Fraction(1, 100)


@pytest.mark.parametrize("unit", [0, -1, "cent", float("nan"), "1e999999999", None])
def test_a_bad_unit_is_refused(unit):
    with pytest.raises(InputError, match="value_unit"):
        Instance(1, [], value_unit=unit)
