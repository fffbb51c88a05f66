"""The announced length, the history, and the varied stream."""

import copy
import math
import pickle

import gymnasium
import numpy as np
import pytest
from toolkit import Complement, by_table

import baselines
from bufknap_env import (
    InputError,
    Instance,
    KeepAdapter,
    Mixture,
    Problem,
    RandomStream,
    Replay,
    decode,
    make_opponent,
    play,
)

ID = "bufknap/BufferKnapsack-v0"
TOLD = {"announce": True, "observe_history": True, "action_mode": "sequential"}
VARIED = make_opponent("varied", Problem())


def observations_of(instance, **options):
    """One per item, and the one after the end, while every item is rejected."""
    env = gymnasium.make(ID, opponent=instance, **TOLD | options)
    seen = [env.reset(seed=0)[0]] + [env.step(1)[0] for _ in instance.items]
    assert all(each in env.observation_space for each in seen)
    return seen


def plain_summary(sizes, values):
    """The sizes are in units of the capacity, and the arriving item is the last."""
    valued, densities = values > 0, values / sizes
    log_sizes, logs = np.log(sizes[valued]), np.log(densities[valued])
    if not valued.any():
        log_sizes = logs = np.zeros(1)
    recent = 0
    for count, log in enumerate(logs, 1):
        recent += (log - recent) * max(1 / count, 0.2)
    covariance = np.mean((log_sizes - log_sizes.mean()) * (logs - logs.mean()))
    denser = sizes[densities > densities[-1] * (1 + 1e-9)].sum()
    order, mean_value = np.argsort(-densities), values.mean() or 1
    filled, gained = (np.append(0, column[order].cumsum()) for column in (sizes, values))
    return {
        "log_count": math.log1p(len(sizes)),
        "mean_size": sizes.mean(),
        "size_spread": log_sizes.std(),
        "worthless_share": 1 - valued.mean(),
        "density_spread": logs.std(),
        "size_density_correlation": covariance / (log_sizes.std() * logs.std() + 1e-6),
        "density_drift": recent - logs.mean(),
        "item_log_density": logs[-1] - logs.mean() if valued[-1] else 0,
        "item_log_value": math.log1p(values[-1] / mean_value),
        "denser_share": denser / sizes.sum(),
        "log_denser_size": math.log1p(denser),
        **{
            f"log_packing_{name}": math.log1p(np.interp(room, filled, gained) / mean_value)
            for name, room in {"quarter": 0.25, "half": 0.5, "whole": 1, "double": 2}.items()
        },
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_summary_of_up_to_48_items_equals_numpys(seed):
    items = [*[(70, 0)] * (seed % 3), *VARIED.deal(seed, 0).items][:48]
    sizes, values = np.array(items, dtype=float).T
    for count, seen in enumerate(observations_of(Instance(10_000, items))[:-1], 1):
        expected = plain_summary(sizes[:count] / 10_000, values[:count])
        assert decode(seen).history == pytest.approx(expected, abs=2e-5)


def test_the_summary_of_a_long_stream_stays_close():
    instance = RandomStream(length=1000, sizes=(10, 200)).deal(0, 0)
    sizes, values = np.array(instance.items, dtype=float).T
    last = decode(observations_of(instance)[-2])
    assert last.history == pytest.approx(plain_summary(sizes / 10_000, values), rel=0.03, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_the_summary_is_the_same_in_any_units(seed):
    instance = VARIED.deal(seed, 0)
    scaled = Instance(instance.capacity * 7, [(s * 7, v * 999) for s, v in instance.items])
    for one, other in zip(observations_of(instance), observations_of(scaled), strict=True):
        assert decode(one).history == pytest.approx(decode(other).history, abs=1e-4)


@pytest.mark.parametrize("observe_round", [False, True])
@pytest.mark.parametrize("announce", [False, True])
@pytest.mark.parametrize("observe_history", [False, True])
def test_decode_finds_each_extra_that_is_on(observe_round, announce, observe_history):
    options = {"observe_round": observe_round, "observe_history": observe_history}
    instance = Instance(10, [(3, 1)] * 200)  # it reaches the environment in two pieces
    for decided, seen in enumerate(observations_of(instance, announce=announce, **options)):
        observed = decode(seen)
        assert observed.round == (decided if observe_round else None)
        assert observed.to_come == (max(0, 199 - decided) if announce else None)
        assert (observed.history is not None) == observe_history
        assert observed.item == (pytest.approx((0.3, 0.1)) if decided < 200 else None)


def test_an_eviction_does_not_count_the_item_again():
    env = gymnasium.make(ID, **TOLD)
    env.reset(seed=0)
    before, after = decode(env.step(0)[0]), decode(env.step(2)[0])
    assert (after.history, after.to_come, after.buffer) == (before.history, 18, ())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_history_and_the_step_count(clone):
    options = {"action_mode": "sequential", "autoreset_mode": "SameStep", "max_episode_steps": 30}
    batch = gymnasium.make_vec("bufknap/UnknownRemovable-v0", 3, **options)
    batch.reset(seed=0)
    for _ in range(4):
        batch.step([0, 0, 1])
    twin = clone(batch)
    for action in [0, 0, 2, 1] * 20:
        np.testing.assert_equal(twin.step([action] * 3)[:4], batch.step([action] * 3)[:4])


@pytest.mark.parametrize("opponent", [Complement(), "paper", {"GeneralRemovable": 99, "paper": 1}])
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_an_adaptive_adversary_has_no_length_to_announce(make, opponent):
    with pytest.raises(InputError, match="no length to announce"):
        make(ID, opponent=opponent, announce=True)


@pytest.mark.parametrize("proportional", [False, True])
def test_the_environment_draws_the_varied_stream_that_play_does(proportional):
    env = gymnasium.make(ID, opponent="varied", proportional=proportional, **TOLD)
    problem, lengths = env.unwrapped.problem, set()
    for seed in range(25):
        episode = play(baselines.make("greedy", problem), problem, "varied", seed)
        assert decode(env.reset(seed=seed)[0]).to_come == len(episode.items) - 1
        for item in episode.items:
            assert env.unwrapped.situation.item == item
            info = env.step(0 if env.unwrapped.situation.fits else 1)[4]
        assert (info["alg"], info["opt"]) == (episode.alg, by_table(episode.items, 10_000))
        lengths.add(len(episode.items))
    assert len(lengths) > 12
    assert 5 <= min(lengths) < max(lengths) <= 100


def backwards(base):
    class Backwards(base):
        def draw(self, rng):
            drawn = super().draw(rng)
            return Instance(drawn.capacity, [*drawn.items[:0:-1], (drawn.capacity, 10**9)])

    return Backwards


@pytest.mark.parametrize(
    "opponent",
    [
        backwards(RandomStream)(length=6),
        backwards(type(VARIED))(length=(3, 9)),
        backwards(Replay)([Instance(10, [(4, 1), (3, 5), (6, 2)]), Instance(9, [(5, 9), (2, 2)])]),
        backwards(Mixture)([RandomStream(length=4), RandomStream(length=7)]),
        Mixture([backwards(RandomStream)(length=6), backwards(RandomStream)(length=3)]),
    ],
    ids=["stream", "varied", "replay", "mixture", "within a mixture"],
)
def test_a_subclass_that_draws_differently_is_played_as_itself(opponent):
    batch = gymnasium.make_vec(ID, 3, opponent=opponent, **TOLD)
    policy = baselines.make("keep-best", batch.problem)
    adapter, first = KeepAdapter(policy, batch), {}
    batch.reset(seed=5)
    while len(first) < 3:
        _, _, ended, _, infos = batch.step(adapter.action())
        first = {row: infos["opt"][row] for row in np.flatnonzero(ended)} | first
    assert min(first.values()) >= 10**9
    assert first == {row: play(policy, batch.problem, opponent, 5 + row).opt for row in range(3)}
