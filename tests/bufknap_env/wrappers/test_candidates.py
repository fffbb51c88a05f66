"""The candidates against brute force."""

import copy
import json
import random
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, TransformAction, TransformObservation
from toolkit import VARIANTS, brute_force, by_table, variant_name

from bufknap_env import TASKS, InputError, Instance, Move, decode
from bufknap_env.wrappers import CandidateActions, vector
from bufknap_env.wrappers.candidates.describing import OF_CANDIDATE

ID = "bufknap/BufferKnapsack-v0"


def size_of(items):
    return sum(size for size, _ in items)


def described(env, observation):
    """The features by name, of each candidate that exists."""
    table = observation[env.parts["candidates"]].reshape(-1, len(OF_CANDIDATE))
    return [dict(zip(OF_CANDIDATE, line, strict=True)) for line in table if line[0]]


def next_buffers(env):
    """The buffer after each action."""
    situation, found = env.unwrapped.situation, []
    for action in range(env.action_space.n):
        accept, *evict = env.action(action).bits[0]
        evict += [0] * len(situation.buffer)
        kept = [item for item, out in zip(situation.buffer, evict, strict=False) if not out]
        found.append(tuple(sorted(kept + [situation.item] * accept)))
    return found


def decisions(env, episodes):
    rng = random.Random(0)
    for seed in range(episodes):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            assert observation in env.observation_space
            situation, buffers = env.unwrapped.situation, next_buffers(env)
            yield situation, described(env, observation), buffers
            action = rng.randrange(env.action_space.n)
            observation, _, ended, _, info = env.step(action)
            assert info == {"illegal": False} or ended
            assert ended or env.unwrapped.situation.buffer == buffers[action]
        assert observation in env.observation_space


@pytest.mark.parametrize("stream", ["subset-sum(length=12,capacity=20,sizes=(4,12))", None])
@pytest.mark.parametrize("R", [1, 1.25, 1.6])
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_candidates_are_the_full_buffers_and_are_described_truly(variant, R, stream):
    env = CandidateActions(gymnasium.make(ID, R=R, opponent=stream, strict=True, **variant), 70)
    for situation, features, buffers in decisions(env, 6):
        pool, capacity = sorted(situation.candidates), situation.capacity
        offered = buffers[: len(features)]
        assert set(buffers[len(features) :]) <= {buffers[0]}
        if not variant["removable"]:
            assert offered == [tuple(pool)] * situation.fits + [situation.buffer]
        elif len(pool) <= 8:
            full = set()
            for count in range(len(pool) + 1):
                for kept in combinations(range(len(pool)), count):
                    room = situation.limit - size_of(pool[at] for at in kept)
                    others = [pool[at].size for at in range(len(pool)) if at not in kept]
                    if 0 <= room < min(others, default=room + 1):
                        full.add(tuple(pool[at] for at in kept))
            assert set(offered) == full
        best = max(brute_force(buffer, capacity) for buffer in offered)
        for buffer, own in zip(offered, features, strict=True):
            rooms = [capacity * step // 32 for step in range(9, 17)]
            assert own["packed"] == pytest.approx(brute_force(buffer, capacity) / best, abs=1e-6)
            quarter = np.mean([brute_force(buffer, room) for room in rooms]) / best
            assert own["packed_quarter_2"] == pytest.approx(quarter, abs=1e-6)
            assert own["room"] == pytest.approx((situation.limit - size_of(buffer)) / capacity)
            assert own["dropped_size"] == pytest.approx(
                (size_of(pool) - size_of(buffer)) / capacity
            )
        losses = [own["root_rank_loss"] for own in features]
        assert losses == sorted(losses) or not variant["removable"]


@pytest.mark.parametrize(
    ("stream", "R"),
    [("LargeBuffer", 3), ("uncorrelated(length=150,sizes=(50,400))", 1.1), ("varied", 2)],
)
def test_a_large_buffer_gets_distinct_full_candidates_and_one_keeps_the_best_packing(stream, R):
    env = CandidateActions(gymnasium.make(ID, R=R, opponent=stream, strict=True), 10)
    choices = []
    for situation, features, buffers in decisions(env, 2):
        offered, pool = buffers[: len(features)], situation.candidates
        assert len(set(offered)) == len(offered)
        for buffer in offered:
            left_out = list(pool)
            for item in buffer:
                left_out.remove(item)
            assert all(size_of(buffer) + size > situation.limit for size, _ in left_out)
        packed = np.array([by_table(buffer, situation.capacity) for buffer in offered])
        assert packed.max() == by_table(pool, situation.capacity)
        shown = np.array([own["packed"] for own in features]) * packed.max()
        assert ((0.98 * packed <= shown) & (shown <= packed * (1 + 1e-6))).all()
        choices.append(len(offered) * (len(pool) > 8))
    assert max(choices) > 3


def test_a_thousand_items_held_are_no_obstacle():
    rng, filling = random.Random(0), [(5, 1)] * 1100
    instance = Instance(
        5000, filling + [(rng.randint(1, 40), rng.randint(50, 99)) for _ in range(50)]
    )
    env = CandidateActions(gymnasium.make(ID, R=1.1, opponent=instance, strict=True))
    env.reset()
    for _ in filling:
        env.unwrapped.step(Move(np.ones((1, 1), np.int8)))
    assert [env.step(0) for _ in range(50)][-1][1] == 1


@pytest.mark.parametrize("task", TASKS)
def test_every_task_plays_to_its_end_with_no_illegal_move(task):
    env = CandidateActions(gymnasium.make(f"bufknap/{task}-v0", strict=True))
    assert sum(1 for _ in decisions(env, 1)) == env.unwrapped.state.round[0]


def test_the_spaces_depend_on_neither_r_nor_the_slots():
    cases = [{"R": 1}, {"R": 7, "slots": 99}, {"removable": False}, {"action_mode": "sequential"}]
    envs = [CandidateActions(gymnasium.make(ID, **options), 3) for options in cases]
    assert all(env.observation_space == envs[0].observation_space for env in envs)
    assert all(env.action_space == gymnasium.spaces.Discrete(3) for env in envs)
    mixed = gymnasium.vector.SyncVectorEnv([lambda env=env: env for env in envs])
    mixed.reset(seed=0)
    assert (sum(mixed.step(np.zeros(4, int))[1] for _ in range(20)) > 0).all()


@pytest.mark.parametrize("mask_in_observation", [False, True])
def test_extras_and_appended_numbers_reach_the_learner(mask_in_observation):
    options = {"announce": True, "observe_round": True, "observe_history": True}
    options |= {"prediction_error": 0.5, "action_mode": "sequential"}
    plain = gymnasium.make(ID, **options)
    inner = gymnasium.make(ID, mask_in_observation=mask_in_observation, **options)
    if not mask_in_observation:
        box = inner.observation_space
        longer = gymnasium.spaces.Box(
            np.append(box.low, np.float32(0)), np.append(box.high, np.float32(9))
        )
        inner = TransformObservation(inner, lambda seen: np.append(seen, np.float32(7)), longer)
    env = CandidateActions(inner)
    seen, named = env.reset(seed=1)[0], decode(plain.reset(seed=1)[0])
    assert np.expm1(seen[env.parts["to_come"]]) == pytest.approx(19)
    assert seen[env.parts["history"]].tolist() == list(named.history.values())
    assert np.exp(seen[env.parts["prediction"]]) == pytest.approx(named.over_prediction)
    assert mask_in_observation or seen[env.parts["appended"]].tolist() == [7]


def test_the_observation_does_not_depend_on_the_datas_decimals():
    items, seen = [(6, 5), (7, 6), (4, 2), (3, 3), (8, 9)], []
    for sizes, values in [(1, 1), (1, 100), (10**12, 10**3)]:
        units = {"size_unit": Fraction(1, sizes), "value_unit": Fraction(1, values)}
        instance = Instance(10 * sizes, [(s * sizes, v * values) for s, v in items], **units)
        env = CandidateActions(gymnasium.make(ID, opponent=instance))
        seen.append([env.reset()[0], *(env.step(1)[0] for _ in items)])
    np.testing.assert_allclose(seen[1:], [seen[0]] * 2, atol=1e-6)


@pytest.mark.parametrize("action", [4, -1, 0.5, [0], "0", None])
def test_an_action_outside_the_space_is_refused_and_changes_nothing(action):
    env = CandidateActions(gymnasium.make(ID))
    env.reset(seed=0)
    untouched = copy.deepcopy(env)
    with pytest.raises(InputError, match=r"Discrete\(4\)"):
        env.step(action)
    np.testing.assert_equal(env.step(0), untouched.step(0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda env: CandidateActions(env, 0), "count is 0"),
        (lambda env: CandidateActions(FrameStackObservation(env, 2)), "around CandidateActions"),
        (
            lambda env: CandidateActions(TransformAction(env, abs, gymnasium.spaces.Discrete(2))),
            "around CandidateActions",
        ),
        (lambda _: CandidateActions(gymnasium.make("CartPole-v1")), "not a bufknap"),
        (lambda _: CandidateActions(gymnasium.make_vec(ID, 2)), "wrappers.vector"),
    ],
)
def test_what_it_cannot_wrap_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make(gymnasium.make(ID))


def fingerprint(task):
    """A random projection of the observations that random candidates lead to."""
    envs = vector.CandidateActions(gymnasium.make_vec(f"bufknap/{task}-v0", 4))
    rng, seen = np.random.default_rng(0), [envs.reset(seed=0)[0]]
    seen += [envs.step(rng.integers(4, size=4))[0] for _ in range(60)]
    return float((np.array(seen) * rng.uniform(-1, 1, np.shape(seen))).sum())


@pytest.mark.parametrize("task", ["TightBuffer", "LargeBuffer", "GeneralNonRemovable"])
def test_the_numbers_that_stored_models_depend_on_never_change(task):
    pinned = json.loads((Path(__file__).parents[2] / "samples" / "candidates.json").read_text())
    assert fingerprint(task) == pytest.approx(pinned[task], abs=0.02)
