import copy
import json
import pickle
from fractions import Fraction
from itertools import combinations

import gymnasium
import pytest
from toolkit import VARIANTS, Whim, variant_name

import baselines
from bufknap_env import InputError, Item, Problem, make_opponent, optimum, play
from bufknap_env.certificates import InvalidCertificate, best_certificate, shipped_certificates
from bufknap_env.opponents.adversaries import best_construction


def at(R):
    return Problem(R=R, proportional=True)


def least_ratio(adversary, problem):
    """The ratio of the best policy, over every legal buffer at every step."""
    capacity, limit = adversary.capacity, problem.buffer_limit(adversary.capacity)
    waiting, seen, least = [((), ())], set(), Fraction(100)
    while waiting:
        items, buffer = waiting.pop()
        assert len(items) <= adversary.longest_episode
        assert len(buffer) <= adversary.most_held(problem)
        item = adversary.next_item(items, buffer)
        if item is None:
            if buffer:
                opt, alg = (optimum(part, capacity).value for part in (items, buffer))
                least = min(least, Fraction(opt, alg))
            continue
        at_hand = sorted((*buffer, item))
        for count in range(len(at_hand) + 1):
            for keep in combinations(at_hand, count):
                position = ((*items, item), keep)
                if sum(size for size, _ in keep) <= limit and position not in seen:
                    seen.add(position)
                    waiting.append(position)
    return least


@pytest.mark.parametrize("certificate", shipped_certificates(), ids=lambda each: each.name)
def test_no_policy_escapes_a_shipped_certificate(certificate):
    problem = at(Fraction(certificate.buffer, certificate.capacity))
    adversary = make_opponent("certificate", problem)
    assert adversary.certificate == certificate
    assert adversary.bound == float(certificate.ratio)
    assert least_ratio(adversary, problem) >= certificate.ratio


def test_a_certificate_holds_for_a_smaller_buffer():
    adversary = make_opponent("certificate", at(2.01))
    assert least_ratio(adversary, at(1.3)) >= adversary.certificate.ratio


def test_branches_that_send_the_same_items_are_told_apart(tmp_path):
    # After 4, 7 and 5 the buffer cannot show which reply was made to the 7.
    lines = [
        (4, [([4], 1)]),
        (7, [([4], 2), ([7], 3)]),
        (5, [([4, 5], 4)]),
        (5, [([5], None), ([7], 5)]),
        (3, [([4, 5], None), ([3, 4], None), ([3, 5], None)]),
        (6, [([6], None), ([7], None)]),
    ]
    nodes = [
        {"item": item, "replies": [{"keep": keep, "next": to} for keep, to in replies]}
        for item, replies in lines
    ]
    document = {"version": 1, "capacity": 10, "buffer": 10, "ratio": [10, 9], "nodes": nodes}
    (tmp_path / "twins.json").write_text(json.dumps(document))
    adversary = make_opponent(f"certificate(path={str(tmp_path / 'twins.json')!r})", at(1))
    assert least_ratio(adversary, at(1)) == Fraction(10, 9)
    items = [Item(size, size) for size in (4, 7, 5)]
    assert adversary.next_item(items, [Item(7, 7)]) == (6, 6)
    assert adversary.next_item(items, [Item(4, 4)]) == (3, 3)
    with pytest.raises(InputError, match="no line"):
        adversary.next_item(items, [Item(9, 9)])


def test_randomised_draws_vary_and_keep_their_promise():
    problem = at(1.85)
    opponent = make_opponent("strongest", problem, randomised=True, epsilon=0.01)
    for seed in range(6):
        drawn = opponent.deal(seed, 0)
        assert least_ratio(drawn, problem) >= 0.99 * opponent.bound
        assert drawn.longest_episode <= opponent.longest_episode
        assert drawn.most_held(problem) <= opponent.most_held(problem)
    policy = baselines.make("paper", problem)
    assert len({play(policy, problem, opponent, seed).items for seed in range(20)}) > 12


def test_R_is_covered_up_to_its_limit_and_no_further():
    adversary = make_opponent("certificate", at(1.8))
    below = adversary.certificate.R_below
    assert make_opponent(adversary, at(below - Fraction(1, 10**12))) is adversary
    with pytest.raises(InputError, match="holds for R <"):
        make_opponent(adversary, at(below))


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (Problem(), {}, "proportional, removable"),
        (Problem(proportional=True, removable=False), {}, "proportional, removable"),
        (Problem(proportional=True, augmented=True), {}, "without augmentation"),
        (at(10), {}, "shipped certificates hold for R <"),
        (at(2), {"path": 1}, "path is 1"),
        (at(2), {"epsilon": 2}, "epsilon is 2"),
        (at(2), {"randomised": "no"}, "randomised is 'no'"),
    ],
)
def test_what_it_cannot_play_is_refused(problem, options, words):
    with pytest.raises(InputError, match=words):
        make_opponent("certificate", problem, **options)


def test_a_false_certificate_is_not_played(tmp_path):
    document = json.loads(best_certificate(at(1.8)).to_json()) | {"ratio": [4, 3]}
    (tmp_path / "false.json").write_text(json.dumps(document))
    with pytest.raises(InvalidCertificate, match="false ratio"):
        make_opponent("certificate", at(1.8), path=tmp_path / "false.json")


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
@pytest.mark.parametrize("R", [1.25, 1.5, 1.75, 2, 2.25, 3, 4.5])
def test_strongest_is_the_best_known(R, variant):
    problem = Problem(R=R, **variant)
    opponent = make_opponent("strongest", problem)
    assert opponent.bound == pytest.approx(baselines.bounds(problem).best_lower)
    assert opponent.bound >= best_construction(problem).bound
    assert play(Whim(0), problem, opponent).ratio >= 0.98 * min(opponent.bound, 50)


@pytest.mark.parametrize("randomised", [False, True])
def test_it_plays_in_the_environment_and_survives_copying(randomised):
    opponent = make_opponent("strongest", at(2.25), randomised=randomised)
    assert pickle.loads(pickle.dumps(opponent)) == copy.deepcopy(opponent) == opponent
    env = gymnasium.make("bufknap/BufferKnapsack-v0", R=2.25, proportional=True, opponent=opponent)
    env.action_space.seed(0)
    for seed in range(20):
        env.reset(seed=seed)
        ended = False
        while not ended:
            _, reward, ended, _, _ = env.step(env.action_space.sample())
        assert reward <= 1 / (0.98 * opponent.bound)
