from fractions import Fraction
from itertools import compress

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toolkit import KINDS_OF_ITEM, brute_force, items_of_kind

import baselines
from baselines.heuristics import KeepBest, Threshold
from baselines.paper.density_greedy import fill_by_density
from bufknap_env import (
    TASKS,
    InputError,
    Instance,
    Item,
    KeepAdapter,
    LiveBuffer,
    Problem,
    Replay,
    Situation,
    evaluate,
    optimum,
    play,
)
from bufknap_env.basics.seeds import validation_seeds
from bufknap_env.opponents import RandomStream
from bufknap_env.problem.rules import checked, packed_value


def situation(problem, *items):
    return Situation(problem, 10, tuple(Item(*item) for item in items[:-1]), Item(*items[-1]))


@given(st.lists(st.tuples(st.integers(1, 10), st.integers(0, 9)), min_size=1, max_size=7))
def test_keep_best_holds_the_best_packing_and_wastes_no_room(items):
    while sum(size for size, _ in items[:-1]) > 15:
        items = items[1:]
    keep = baselines.make("keep-best", Problem()).keep(situation(Problem(), *items))
    kept = list(compress(items, keep))
    room = 15 - sum(size for size, _ in kept)
    assert brute_force(kept, 10) == brute_force(items, 10)
    assert room >= 0
    assert all(stays or size > room for (size, _), stays in zip(items, keep, strict=True))


def plainly_filled(situation, required=(), preferred=None):
    candidates, room = situation.candidates, situation.limit

    def place(index):
        size, value = candidates[index]
        return bool(preferred) and not preferred[index], -Fraction(value, size), size

    keep = [False] * len(candidates)
    for index in [*required, *sorted(range(len(candidates)), key=place)]:
        if not keep[index] and candidates[index][0] <= room:
            keep[index], room = True, room - candidates[index][0]
    return keep


@pytest.mark.parametrize("kind", KINDS_OF_ITEM)
def test_filling_by_density_is_one_pass_in_exact_order(kind):
    rng = np.random.default_rng(0)
    for count in [*range(1, 12), 40, 150] * 5:
        items = items_of_kind(kind, count, rng)
        total = sum(size for size, _ in items)
        capacity = max(max(items)[0], int(total * rng.uniform(0.3, 0.8)))
        problem = Problem(1.25, proportional=kind == "proportional")
        posed = checked(Situation(problem, capacity, tuple(sorted(items[1:])), items[0]))
        required, preferred = rng.integers(count, size=count // 4), rng.random(count) < 0.7
        for options in ((), (required.tolist(),), (required.tolist(), preferred.tolist())):
            assert fill_by_density(posed, *options) == plainly_filled(posed, *options)


class PlainKeepBest:
    def keep(self, situation):
        best = optimum(situation.candidates, situation.capacity)
        if situation.problem.removable:
            return plainly_filled(situation, best.indices)
        return situation.fits and best.value > optimum(situation.buffer, situation.capacity).value


@pytest.mark.parametrize("removable", [True, False])
@pytest.mark.parametrize("kind", KINDS_OF_ITEM)
def test_in_a_large_buffer_keep_best_moves_as_if_it_solved_for_every_item(kind, removable):
    items = items_of_kind(kind, 250, np.random.default_rng(1))
    instance = Instance(sum(size for size, _ in items) // 4, items)
    for R in (1.03, 1.5):
        problem = Problem(R, removable=removable, proportional=kind == "proportional")
        assert play(KeepBest(), problem, instance) == play(PlainKeepBest(), problem, instance)


def test_keep_best_fills_up_smallest_first_on_ties():
    problem = Problem(proportional=True)
    keep = baselines.make("keep-best", problem).keep(situation(problem, (3, 3), (4, 4), (10, 10)))
    assert keep == [True, False, True]


def test_the_threshold_is_exact_and_included():
    policy = baselines.make("threshold(density=0.7)", Problem())
    assert [policy.keep(situation(Problem(), (10, value))) for value in (6, 7)] == [[False], [True]]


def test_the_tuned_threshold_is_as_good_as_any_and_sees_only_training_seeds():
    seen = []

    class Watched(RandomStream):
        def deal(self, seed, episode):
            seen.append(seed)
            return super().deal(seed, episode)

    problem = TASKS["GeneralNonRemovable"].problem
    policies = {"tuned": baselines.make("threshold", problem, opponent=Watched())}
    assert 0 <= max(seen) < validation_seeds(0, 1).start
    for density in (0, 1.5, 1.75, 2, 2.25, 3):
        policies[str(density)] = baselines.make("threshold", problem, density=Fraction(density))
    assert (
        evaluate(policies, problem, RandomStream(), episodes=500).scores["tuned"].difference
        > -0.005
    )


def test_tuning_packs_each_last_buffer_only_once(monkeypatch):
    packed = []

    def noted(problem, capacity, buffer):
        packed.append(buffer)
        return packed_value(problem, capacity, buffer)

    monkeypatch.setattr("bufknap_env.playing.game.packed_value", noted)
    items = items_of_kind("fares", 300, np.random.default_rng(0))
    baselines.make("threshold", Problem(), opponent=[Instance(2000, items)])
    assert 1 < len(packed) == len(set(packed))


def test_random_follows_its_generator():
    policy, full = baselines.make("random", Problem()), situation(Problem(), (7, 1), (8, 1), (5, 1))
    runs = []
    for _ in range(2):
        policy.reset(np.random.default_rng(1))
        runs.append([tuple(policy.keep(full)) for _ in range(40)])
    assert runs[0] == runs[1]
    assert set(runs[0]) == {(True, True, False), (True, False, True), (False, True, True)}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("keep_best", "did you mean 'keep-best'.*density-greedy"),
        ("threshold(density=-1)", "density is -1"),
        ("random(seed=1)", "takes no options"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        baselines.make(name, Problem())


@pytest.mark.parametrize(
    ("policy", "problem"),
    [
        (KeepBest(), Problem(1.1)),
        (KeepBest(), Problem(1.5, augmented=True)),
        (Threshold(Fraction(10**30 + 1, 10**30)), Problem(1.1)),
        (Threshold(Fraction(1)), Problem(1.5, removable=False)),
        (type("Shy", (KeepBest,), {"keep": Threshold(Fraction(3)).keep})(), Problem(1.1)),
    ],
)
def test_evaluate_gives_what_play_gives(policy, problem):
    streams = [*[RandomStream()] * 20, RandomStream(length=300, sizes=(30, 50))]
    instances = [stream.deal(seed, 0) for seed, stream in enumerate(streams)]
    episodes = [play(policy, problem, each) for each in instances]
    score = evaluate({"policy": policy}, problem, instances).scores["policy"]
    assert score.rewards.tolist() == [each.reward for each in episodes]
    assert score.worst == min(episodes, key=lambda each: each.reward)


@pytest.mark.parametrize("name", ["keep-best", "threshold", "random", "paper", "greedy"])
def test_a_patched_baseline_is_scored_by_the_patch(name, monkeypatch):
    policy = baselines.make(name, Problem())
    monkeypatch.setattr(type(policy), "keep", lambda self, situation: False)
    assert evaluate({"": policy}, Problem(), RandomStream(), episodes=5).scores[""].mean == 0


def test_both_names_of_an_algorithm_report_their_moves_against_an_adversary():
    problem, alone, both = Problem(1.5), [], []
    policies = {name: baselines.make(name, problem) for name in ("paper", "density-greedy")}
    evaluate({"paper": policies["paper"]}, problem, "paper", on_moves=alone.append)
    evaluate(policies, problem, "paper", on_moves=both.append)
    assert sum(both) == 2 * sum(alone) > 0


@pytest.mark.parametrize("name", ["threshold", "guarded-threshold", "zcl", "zcl(L=0.001)"])
def test_a_guessed_density_never_meets_given_or_live_items(name):
    problem = Problem(1.5, removable=name.startswith("guarded"))
    policy, day = baselines.make(name, problem), Instance(100, [(40, 3), (50, 9)])
    remedy = "L= and U=" if "zcl" in name else "opponent=.*density="
    env = gymnasium.make("bufknap/BufferKnapsack-v0", **problem.to_dict(), opponent=day)
    for meet in (
        lambda: play(policy, problem, day),
        lambda: evaluate({"": policy}, problem, {Replay([day]): 1, "uncorrelated": 1}),
        lambda: LiveBuffer(policy, problem, 100),
        lambda: KeepAdapter(policy, env),
    ):
        with pytest.raises(InputError, match=remedy):
            meet()
    assert play(policy, problem, "GeneralRemovable").alg > 0


def test_without_data_the_threshold_suits_the_stream_that_it_meets(quick_tuning):
    problem, poor = Problem(1, removable=False), RandomStream(values=(1, 9))
    policy = baselines.make("threshold", problem)
    for stream in (poor, "GeneralNonRemovable", {poor: 99, "paper": 1}):
        tuned = baselines.make("threshold", problem, opponent=stream)
        scores = evaluate({"a": policy, "b": tuned}, problem, stream, episodes=50).scores
        assert scores["a"].mean == scores["b"].mean > 0.7
    with pytest.raises(InputError, match="L= and U="):
        play(baselines.make("zcl", problem), problem, poor)
