import pickle
import random
from fractions import Fraction
from itertools import compress, product

import gymnasium
import numpy as np
import pytest
from attacks import assert_withstands_every_opponent
from toolkit import KINDS_OF_ITEM, Whim, brute_force, items_of_kind

import baselines
from baselines.guarding import Rule
from baselines.level_rule import LevelRule, round_up
from bufknap_env import (
    InputError,
    Instance,
    Item,
    Problem,
    Situation,
    as_policy,
    audit,
    find_worst_case,
    grid_items,
    optimum,
    play,
)
from bufknap_env.policies.protocol import Abilities
from bufknap_env.problem.rules import next_buffer

PROBLEMS = [
    *(Problem(R, proportional=True) for R in (1, 1.1, 1.2, 1.25, 1.35, 1.44, 1.5, 2)),
    *(Problem(R, proportional=True, removable=False) for R in (1.1, 1.5, 2)),
    *(Problem(R) for R in (1.2, 1.5, 2)),
]
DIALLED = [
    (Problem(1.5), 2.3),
    (Problem(1.25), 9),
    (Problem(3.5), 1.79),
    (Problem(1.25, proportional=True), 1.7),
    (Problem(3, proportional=True), 1.3),
    (Problem(1.5, proportional=True, removable=False), 3),
    (Problem(2, proportional=True), 1.25),
]


class Constant:
    def __init__(self, flag):
        self.flag = flag

    def keep(self, situation):
        return [self.flag] * len(situation.candidates)


class Saboteur:
    """Of all moves that the guard lets through, takes one that packs least."""

    def __init__(self, problem, ratio=None):
        self.rule = Rule(problem, ratio)

    def keep(self, situation):
        moves = product([False, True], repeat=len(situation.candidates))
        allowed = [self.rule.correct(situation, move) for move in moves]
        held = [list(compress(situation.candidates, move)) for move in allowed]
        values = [optimum(items, situation.capacity).value for items in held]
        return allowed[values.index(min(values))]


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_no_policy_escapes_the_bound_in_the_audit(problem):
    grid, smallest = (24, 7 if problem.R > 1.5 else 5) if problem.proportional else (5, 2)
    items = grid_items(problem, grid, smallest, None if problem.proportional else [1, 2, 5])
    for policy in (Constant(False), Constant(True), Whim(1), Saboteur(problem)):
        guarded = baselines.guard(policy, problem)
        result = audit(guarded, problem, grid, items)
        assert result.exhaustive
        assert 1 < result.ratio <= guarded.ratio * (1 + 1e-12)
        assert guarded.ratio == pytest.approx(baselines.bounds(problem).upper)


@pytest.mark.parametrize(("problem", "ratio"), DIALLED, ids=str)
def test_no_policy_escapes_a_chosen_ratio_in_the_audit(problem, ratio):
    if problem.proportional:
        capacity, items = 20, grid_items(problem, 20, 5)[:: 1 if problem.R < 2 else 3]
    else:
        capacity, items = 6, [(3, 2), (3, 7), (4, 3), (4, 6), (6, 4), (6, 7), (6, 9)]
    worst = 0
    # Trying every move takes too long in a large buffer.
    hostile = Saboteur(problem, ratio) if problem.R < 2 else Whim(1)
    for policy in (Constant(False), hostile):
        guarded = baselines.guard(policy, problem, ratio)
        result = audit(guarded, problem, capacity, items)
        assert result.exhaustive
        assert guarded.ratio == ratio
        worst = max(worst, result.ratio)
    assert 1 < worst <= Fraction(str(ratio))


@pytest.mark.parametrize(
    ("problem", "ratio"),
    [*((each, None) for each in PROBLEMS), *DIALLED, (Problem(50), 1.45)],
    ids=str,
)
def test_no_policy_escapes_the_bound_against_any_adversary(problem, ratio):
    for policy in (Constant(False), Whim(2), baselines.make("random", problem)):
        assert_withstands_every_opponent(baselines.guard(policy, problem, ratio), problem)


@pytest.mark.parametrize(("problem", "ratio"), [(Problem(1.5), None), *DIALLED[2:]], ids=str)
def test_no_policy_escapes_the_bound_in_the_search(problem, ratio):
    guarded = baselines.guard(baselines.make("random", problem), problem, ratio)
    assert 1 < find_worst_case(guarded, problem, trials=256).ratio <= guarded.ratio * (1 + 1e-12)


@pytest.mark.parametrize(("R", "ratio"), [(1.1, None), (1.5, None), (1.5, 2.2), (3, 7), (4.5, 1.7)])
def test_any_proposals_keep_the_ratio_even_beside_a_last_tiny_item(R, ratio):
    """An item of almost no size, worth ALG, is the hardest test of what has been lost."""
    problem, rng = Problem(R), random.Random(0)
    rule = Rule(problem, ratio)

    def after(buffer, item):
        situation = Situation(problem, 100, buffer, item)
        move = rule.correct(situation, [rng.random() < 0.6 for _ in situation.candidates])
        return next_buffer(situation, move)

    for _ in range(60):
        buffer, items = (), []
        for turn in range(14):
            size = rng.choice([rng.randint(1, 100), rng.randint(45, 55), 100])
            items.append(Item(size, int(size * rng.uniform(5, 9) * 1.05**turn)))
            buffer = after(buffer, items[-1])
            tiny = Item(rng.randint(1, 3), brute_force(buffer, 100))
            alg = brute_force(after(buffer, tiny), 100)
            assert optimum([*items, tiny], 100).value <= rule.ratio * alg


@pytest.mark.parametrize(("problem", "ratio"), [DIALLED[1], DIALLED[3], DIALLED[5]], ids=str)
def test_a_weaker_ratio_lets_a_policy_do_worse(problem, ratio):
    values = None if problem.proportional else [8, 9, 10, 40]
    items = grid_items(problem, 12 if problem.proportional else 4, 1, values)
    guarded = baselines.guard(Saboteur(problem, ratio), problem, ratio)
    worst = audit(guarded, problem, items[-1].size, items, max_states=200).ratio
    assert Rule(problem).ratio < worst <= ratio


def test_a_stronger_ratio_takes_no_more_of_the_buffer_than_it_needs():
    problem = Problem(10)
    *buffer, item = (Item(10, round(1000 * 1.09**step)) for step in range(10))
    situation = Situation(problem, 10, tuple(buffer), item)

    def required(ratio):
        rule = Rule(problem, ratio)
        drops = ([index != dropped for index in range(10)] for dropped in range(10))
        return sum(rule.correct(situation, move) != move for move in drops)

    assert [required(ratio) for ratio in (1.79, 1.7, 1.62)] == [2, 3, 6]


@pytest.mark.parametrize(
    ("problem", "ratio", "message"),
    [
        (Problem(1.5), 1.9, "best on offer is 2,"),
        (Problem(1.25), 3, "best on offer is 4,"),
        (Problem(3.5), 1.7, "best on offer is 1.7808,"),
        (Problem(1.25, proportional=True), 1.4142, "best on offer is 1.4143,"),
        (Problem(2, proportional=True), 1.249, "best on offer is 1.25,"),
        (Problem(1.99, proportional=True), 1.3, "best on offer is 1.3334,"),
        (Problem(5, proportional=True), "7/6", "best on offer is 1.2,"),
        (Problem(9, proportional=True, removable=False), 1.5, "best on offer is 2,"),
        *((Problem(), bad, "give a bound") for bad in (0, -2, "1/0", "two", True, 1e999, "nan")),
    ],
    ids=str,
)
def test_a_ratio_that_is_not_proven_is_refused(problem, ratio, message):
    with pytest.raises(InputError, match=message):
        baselines.guard(Constant(True), problem, ratio)


@pytest.mark.parametrize("kind", KINDS_OF_ITEM)
def test_in_a_large_buffer_the_guard_moves_as_if_it_computed_every_level(kind, monkeypatch):
    items = items_of_kind(kind, 220, np.random.default_rng(2))
    instance = Instance(sum(size for size, _ in items) // 4, items)

    def episodes():
        names = "guarded-density-greedy", "guarded-random", "guarded-greedy"
        cases = product(names, (Problem(1.05), Problem(1.5)))
        return [play(baselines.make(name, problem), problem, instance) for name, problem in cases]

    with_shortcut = episodes()
    monkeypatch.setattr(LevelRule, "_drops_only_the_useless", lambda *unused: False)
    assert episodes() == with_shortcut


def test_a_safe_move_may_drop_one_of_the_densest_items():
    situation = Situation(Problem(1.5), 10, (Item(3, 9), Item(3, 10), Item(5, 6)), Item(7, 8))
    proposal = [True, True, False, True]
    assert Rule(Problem(1.5)).correct(situation, proposal) == proposal


@pytest.mark.parametrize("slack", ["1.01", "1.5", "2", "2.7", "1000"])
def test_marks_rise_with_the_number_and_stay_within_the_slack(slack):
    rng, slack = random.Random(0), Fraction(slack)
    numbers = [Fraction(rng.randint(1, 10**4), rng.randint(1, 10**4)) for _ in range(200)]
    numbers = sorted([*numbers, *(Fraction(10) ** power for power in range(-15, 16))])
    marks = [round_up(number, slack) for number in numbers]
    assert marks == sorted(marks) == [round_up(mark, slack) for mark in marks]
    assert all(x <= mark <= slack * x for x, mark in zip(numbers, marks, strict=True))


@pytest.mark.parametrize(
    ("problem", "items", "move"),
    [
        (Problem(1.25, proportional=True), [(3, 3), (9, 9), (8, 8)], [True, False, True]),
        (Problem(proportional=True, removable=False), [(5, 5), (5, 5)], [True, False]),
        (Problem(2), [(6, 9), (6, 8), (2, 2), (5, 1)], [True, True, False, True]),
        (Problem(1.5), [(6, 9), (6, 8), (6, 8)], [True, False, True]),
    ],
)
def test_a_safe_move_is_left_alone_even_if_foolish(problem, items, move):
    class Fixed:
        def keep(self, situation):
            return move

    *buffer, item = (Item(*pair) for pair in items)
    situation = Situation(problem, 10, tuple(buffer), item)
    assert baselines.guard(Fixed(), problem).keep(situation) == move


@pytest.mark.parametrize(
    "problem", [Problem(3, removable=False), Problem(1), Problem(1, False, True)], ids=str
)
def test_where_there_is_no_guarantee_it_says_so(problem):
    with pytest.raises(InputError, match="no guarantee"):
        baselines.make("guarded-greedy", problem)


def test_the_prefix_keeps_a_policys_kind():
    problem = Problem()
    assert hasattr(baselines.make("guarded-random", problem), "reset")
    policy = pickle.loads(pickle.dumps(baselines.make("guarded-greedy", problem)))
    assert not hasattr(policy, "reset")
    with pytest.raises(InputError, match="this guard is for"):
        play(policy, Problem(2), "uncorrelated")


def accepting(problem, slots, **options):
    """A function that accepts every item, made for an environment with few slots."""
    variant = {"removable": problem.removable, "proportional": problem.proportional}
    one_item = Instance(10, [(10, 10)])
    options |= {"R": problem.R, "opponent": one_item, "slots": slots, "action_mode": "sequential"}
    return as_policy(
        lambda seen: 0, gymnasium.make("bufknap/BufferKnapsack-v0", **variant, **options)
    )


@pytest.mark.parametrize("remembers", [False, True])
@pytest.mark.parametrize(
    ("problem", "promise"),
    [
        (Problem(1.5), {}),
        (Problem(1.25, proportional=True), {}),
        (Problem(1.5, proportional=True, removable=False), {}),
        (Problem(1.5, removable=False), {"L": 1, "U": 9, "largest": 0.2}),
    ],
    ids=str,
)
def test_the_guard_moves_for_a_policy_that_is_out_of_slots(problem, promise, remembers):
    inner, rng = accepting(problem, 2, observe_round=remembers), random.Random(0)
    sizes = rng.choices(range(5, 21), k=30)
    items = [Item(s, s if problem.proportional else s * rng.randint(1, 9)) for s in sizes]
    with pytest.raises(InputError, match="2 slots"):
        play(inner, problem, Instance(100, items))
    guarded = baselines.guard(inner, problem, **promise)
    alone = baselines.guard(Constant(True), problem, **promise)
    episode = play(guarded, problem, Instance(100, items))
    assert episode.buffer == play(alone, problem, Instance(100, items)).buffer
    assert episode.ratio <= guarded.ratio
    assert Abilities.of(guarded).slots is None
    assert hasattr(guarded, "keep_many") != remembers
    if remembers and problem.removable:
        assert inner.seen == len(items)


def test_in_a_batch_the_guard_moves_only_where_the_slots_run_out():
    class Refusing:
        slots = 2

        def keep(self, situation):
            assert len(situation.buffer) + situation.fits <= self.slots
            return [False] * len(situation.candidates)

        def keep_many(self, situations):
            return list(map(self.keep, situations))

    problem, dense = Problem(1.5), Item(6, 60)
    cases = [(3, 1), (1, 1), (2, 1), (2, 9)]
    situations = [Situation(problem, 12, (dense,) * held, Item(size, 1)) for held, size in cases]
    guarded = baselines.guard(Refusing(), problem)
    told = baselines.guard(Constant(False), problem), baselines.guard(Constant(True), problem)
    expected = [told[out].keep(each) for out, each in zip([1, 0, 1, 0], situations, strict=True)]
    assert guarded.keep_many(situations) == list(map(guarded.keep, situations)) == expected
