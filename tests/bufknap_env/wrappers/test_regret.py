"""Every step of the regret against brute force, and against OR-Tools where that is too slow."""

import random
from fractions import Fraction
from itertools import combinations

import gymnasium
import numpy as np
import pytest
from ortools.sat.python import cp_model
from toolkit import MODES, VARIANTS, Complement, Whim, brute_force, variant_name

from bufknap_env import InputError, Instance, KeepAdapter, make_opponent
from bufknap_env.basics import memory
from bufknap_env.wrappers import CandidateActions, RegretReward, vector
from bufknap_env.wrappers.regret import paying

ID = "bufknap/BufferKnapsack-v0"


def subsets(items):
    found = (each for count in range(len(items) + 1) for each in combinations(items, count))
    return [(sum(size for size, _ in each), sum(value for _, value in each)) for each in found]


def by_brute_force(buffer, coming, knapsack, room):
    later = [each for each in subsets(coming) if each[0] <= room]
    pairs = ((s + t, v + w) for s, v in subsets(buffer) for t, w in later)
    return max(value for size, value in pairs if size <= knapsack)


def by_ortools(buffer, coming, knapsack, room):
    model, items = cp_model.CpModel(), [*coming, *buffer]
    taken = [model.new_bool_var("") for _ in items]
    sizes = [size * bit for (size, _), bit in zip(items, taken, strict=True)]
    model.add(sum(sizes) <= knapsack)
    model.add(sum(sizes[: len(coming)]) <= room)
    model.maximize(sum(value * bit for (_, value), bit in zip(items, taken, strict=True)))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return round(solver.objective_value)


def steps_of(env, instance, act):
    """Each step's reward, with the arguments that say what is still within reach after it."""
    core, ended = env.unwrapped, False
    env.reset(options={"instance": instance})
    limit = core.problem.buffer_limit(instance.capacity)
    knapsack = limit if core.problem.augmented else instance.capacity
    while not ended:
        _, reward, ended, _, info = env.step(act())
        state = core.state
        buffer = list(zip(state.sizes[0].tolist(), state.values[0].tolist(), strict=True))
        room = knapsack if core.problem.removable else int(state.room[0])
        yield reward, (buffer, instance.items[state.round[0] :], knapsack, room), info


def random_instance(rng, proportional, count):
    capacity = rng.choice([12, 100, 10**6, 10**15])
    sizes = [rng.randint(max(1, capacity // 12), capacity * 3 // 4) for _ in range(count)]
    spread = rng.choice([0, capacity // 10, capacity])
    values = [min(10**15, max(0, size + rng.randint(-spread, spread))) for size in sizes]
    items = zip(sizes, sizes if proportional else values, strict=True)
    return Instance(capacity, items, free_value=0 if proportional else rng.choice([0, 0, 7]))


@pytest.mark.parametrize("mode", [*MODES, "candidates"])
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_every_step_pays_the_change_in_what_is_within_reach(variant, mode):
    rng, costly = random.Random(0), 0
    for trial in range(60):
        options = {"R": rng.choice([1, 1.1, 1.5, 2.5]), "augmented": trial % 5 == 0, "slots": 15}
        env = gymnasium.make(
            ID,
            action_mode=mode.replace("candidates", MODES[trial % 2]),
            opponent=Complement(),
            **options,
            **variant,
        )
        act = KeepAdapter(Whim(trial), env).action
        if mode == "candidates":
            env, act = CandidateActions(env), lambda: rng.randrange(4)
        instance = random_instance(rng, variant["proportional"], rng.randint(0, 8))
        before, paid = instance.opt - instance.free_value, 0
        for reward, left, info in steps_of(RegretReward(env), instance, act):
            reach = by_brute_force(*left)
            assert reward == pytest.approx(
                float(Fraction(reach - before, instance.opt or 1)), abs=1e-15
            )
            assert reward <= 0 or options["augmented"]
            before, paid, costly = reach, paid + reward, costly + (reward < 0)
            ratio = info["alg"] / info["opt"] if info.get("opt") else 1
        assert paid == pytest.approx(ratio - 1, abs=1e-12)
    assert costly > 15


@pytest.mark.parametrize(
    ("stream", "options"),
    [
        ("LongDrifting(length=150)", {"removable": False}),
        ("LongSteady(length=150)", {"removable": False, "R": 1}),
        ("LargeBuffer(length=50)", {"R": 1.2}),
        ("subset-sum(length=40,sizes=(400,2500),capacity=20011)", {"removable": False, "R": 1.3}),
        ("strongly-correlated(length=40,sizes=(400,2500),capacity=20011)", {"R": 1.1}),
    ],
)
def test_long_and_hard_streams_agree_with_ortools(stream, options):
    env = RegretReward(gymnasium.make(ID, opponent=stream, **options))
    instance = make_opponent(stream, env.unwrapped.problem).deal(3, 0)
    act, reach = KeepAdapter(Whim(0, drop=0.6), env).action, instance.opt
    for step, (reward, left, info) in enumerate(steps_of(env, instance, act)):
        reach += round(reward * instance.opt)
        if step % (len(instance.items) // 8) == 3:
            assert reach == by_ortools(*left)
        alg = info.get("alg")
    assert reach == alg


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_general_solver_agrees_where_the_quick_one_gives_up(variant, monkeypatch):
    rng, regret = random.Random(1), []
    env = gymnasium.make(ID, R=1.3, slots=15, opponent=Complement(), **variant)
    wrapped, act = RegretReward(env), KeepAdapter(Whim(2), env).action
    monkeypatch.setattr(paying, "charge", lambda *unused: (np.zeros(1), [0]))
    for _ in range(30):
        instance = random_instance(rng, variant["proportional"], 8)
        before = instance.opt - instance.free_value
        for reward, left, _ in steps_of(wrapped, instance, act):
            reach = by_brute_force(*left)
            regret.append((reward, (reach - before) / instance.opt))
            before = reach
    np.testing.assert_allclose(*np.transpose(regret), atol=1e-15)


@pytest.mark.parametrize("mode", MODES)
def test_against_an_adversary_a_step_pays_the_change_in_the_ratio_so_far(mode):
    opponent = {"paper": 1, Complement(): 1}
    env = RegretReward(
        gymnasium.make(ID, R=1.25, proportional=True, opponent=opponent, action_mode=mode)
    )
    core = env.unwrapped
    for seed in range(8):
        env.reset(seed=seed)
        act, sent, paid, ended = KeepAdapter(Whim(seed), env).action, {}, 0, False
        while not ended:
            sent[core.state.round[0]], capacity = core.situation.item, core.situation.capacity
            _, reward, ended, _, info = env.step(act())
            paid, state = paid + reward, core.state
            alg = brute_force(list(zip(state.sizes[0], state.values[0], strict=True)), capacity)
            opt = brute_force(list(sent.values())[: state.round[0]], capacity)
            assert paid == pytest.approx(alg / opt - 1)
        assert paid == pytest.approx(info["alg"] / info["opt"] - 1)


def test_the_future_reaches_no_observation_and_no_info():
    env, seen = RegretReward(CandidateActions(gymnasium.make(ID, R=1.1))), []
    for last in [(9, 1), (10, 900)]:
        steps = [env.reset(options={"instance": Instance(10, [(6, 5), (7, 6), (4, 2), last])})]
        steps += [env.step(1) for _ in range(2)]
        seen.append([(step[0].tolist(), step[-1]) for step in steps])
    assert seen[0] == seen[1]


def test_the_scale_multiplies_every_reward():
    rewards = []
    for scale in (1, 20):
        env = RegretReward(CandidateActions(gymnasium.make(ID)), scale)
        env.reset(seed=0)
        rewards.append([env.step(3)[1] + env.step(1)[1] for _ in range(10)])
    assert sum(rewards[0]) < 0
    assert rewards[1] == pytest.approx([20 * each for each in rewards[0]])
    with pytest.raises(InputError, match="scale is 0"):
        RegretReward(gymnasium.make(ID), 0)


def test_a_regret_that_would_not_fit_in_memory_is_refused_at_once(monkeypatch):
    rng = random.Random(0)
    sizes = [2 * rng.randint(10**12, 10**13) for _ in range(80)]
    hard = Instance(10**14 + 1, zip(sizes, sizes, strict=True), trusted_opt=10**14)
    with pytest.raises(InputError, match='reward="dense"'):
        RegretReward(gymnasium.make(ID, opponent=hard)).reset()
    envs = gymnasium.make_vec(ID, 64, opponent=Instance(9, [(9, 1)] * 20_000))
    monkeypatch.setattr(memory, "free_memory", lambda: 1e7)
    with pytest.raises(InputError, match=r'64 episodes of 20,000 items.*reward="dense"'):
        vector.RegretReward(envs)
