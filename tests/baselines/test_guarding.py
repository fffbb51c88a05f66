import pickle
from itertools import compress, product

import pytest
from toolkit import Whim

import baselines
from bufknap_env import (
    InputError,
    Item,
    Problem,
    Situation,
    audit,
    find_worst_case,
    grid_items,
    make_opponent,
    optimum,
    play,
)
from bufknap_env.opponents.adversaries import ADVERSARIES

PROBLEMS = [
    *(Problem(R, proportional=True) for R in (1, 1.1, 1.2, 1.25, 1.35, 1.44, 1.5, 2)),
    *(Problem(R, proportional=True, removable=False) for R in (1.1, 1.5, 2)),
    *(Problem(R) for R in (1.2, 1.5, 2)),
]


class Constant:
    def __init__(self, flag):
        self.flag = flag

    def keep(self, situation):
        return [self.flag] * len(situation.candidates)


class Saboteur:
    """Of all moves that the guard lets through, takes one that packs least."""

    def __init__(self, problem):
        self.guarded = baselines.guard(Constant(False), problem)

    def keep(self, situation):
        moves = product([False, True], repeat=len(situation.candidates))
        allowed = [self.guarded._rule.correct(situation, move) for move in moves]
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


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_no_policy_escapes_the_bound_against_any_adversary(problem):
    policies = [Constant(False), Whim(2), baselines.make("random", problem)]
    played = 0
    for entry, randomised in product(ADVERSARIES, (False, True)):
        try:
            opponent = make_opponent(entry.name, problem, epsilon=0.05, randomised=randomised)
        except InputError:  # outside its range
            continue
        for seed, policy in enumerate(policies):
            guarded = baselines.guard(policy, problem)
            assert play(guarded, problem, opponent, seed).ratio <= guarded.ratio * (1 + 1e-12)
            played += 1
    assert played >= 12
    found = find_worst_case(guarded, problem, trials=256)
    assert found.ratio <= guarded.ratio * (1 + 1e-12)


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
