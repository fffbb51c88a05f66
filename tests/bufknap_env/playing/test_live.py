import math
import pickle
import random
import warnings
from decimal import Decimal
from fractions import Fraction

import pytest
from toolkit import brute_force

import agents
import baselines
from bufknap_env import InputError, Instance, LiveBuffer, Problem, play

PLAIN = Problem(1, removable=False)


def items_of(seed, count=40):
    rng = random.Random(seed)
    return [(rng.randint(500, 4000), rng.randint(1, 9999)) for _ in range(count)]


def greedy(capacity, problem=PLAIN, **options):
    return LiveBuffer(baselines.make("greedy", problem), problem, capacity, **options)


@pytest.mark.parametrize("units", [(1, 1), (0.001, 1e-8), (2**40, Decimal("0.01")), (1e-9, 1e15)])
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("pacer", PLAIN),
        ("planner", Problem(1.5, removable=False)),
        ("generalist", Problem(1.2)),
        ("keep-best", Problem(1.5)),
        ("guarded-random", Problem(1.5)),
    ],
    ids=str,
)
def test_it_decides_as_play_does_in_any_unit(name, problem, units):
    policy = agents.load(name) if name == "generalist" else baselines.make(name, problem)
    items = items_of(1)

    def scaled(number, unit):
        return type(unit)(Decimal(number) * Decimal(str(unit)))

    episode = play(policy, problem, Instance(10_000, items), seed=3, announce=True)
    live = LiveBuffer(policy, problem, scaled(10_000, units[0]), length=len(items), seed=3)
    held = set()
    for key, (size, value) in enumerate(items):
        decision = live.offer(scaled(size, units[0]), scaled(value, units[1]), key=f"job-{key}")
        held = held - set(decision.evicted) | ({f"job-{key}"} if decision.accepted else set())
    assert held == set(live.keys)
    assert sorted(items[int(key[4:])] for key in held) == sorted(episode.buffer)
    assert live.pack().value == scaled(episode.alg, units[1])


def test_a_density_is_in_the_callers_units_whatever_comes_later():
    live = LiveBuffer(baselines.make("threshold", PLAIN, density=2), PLAIN, 100)
    offers = [(3, 5), (3, 6), (0.5, 0.99), (0.5, 1.0), (1e-6, 1e9), (2, 3.9999), (2, 4)]
    assert [live.offer(*each).accepted for each in offers] == [0, 1, 0, 1, 1, 0, 1]


@pytest.mark.parametrize("kind", [float, Decimal, Fraction])
def test_a_tenth_and_two_tenths_fit_in_three(kind):
    live = greedy(kind("0.3"))
    assert [live.offer(kind(size), 1).accepted for size in ("0.1", "0.2", "1e-20")] == [1, 1, 0]
    assert live.pack() == ((0, 1), 2)


def test_it_never_holds_more_than_the_buffer_and_packs_the_best():
    rng, problem = random.Random(0), Problem(1.5)
    for _ in range(30):
        live = LiveBuffer(baselines.make("random", problem), problem, 1.0)
        items = [(rng.uniform(0.1, 0.6), 10 ** rng.uniform(-3, 3)) for _ in range(12)]
        for item in items:
            live.offer(*item)
            assert sum(Fraction(str(items[key][0])) for key in live.keys) <= 1.5
        assert live.pack().value == pytest.approx(brute_force([items[k] for k in live.keys], 1))


def test_it_can_be_pickled_and_does_not_grow_with_rejections():
    live = LiveBuffer(baselines.make("pacer", PLAIN), PLAIN, 10_000, length=4000)
    items = items_of(2, 4000)
    for item in items[:1000]:
        live.offer(*item)
    stored = pickle.dumps(live)
    copy = pickle.loads(stored)
    assert [copy.offer(*x) for x in items[1000:]] == [live.offer(*x) for x in items[1000:]]
    assert len(pickle.dumps(live)) < len(stored) + 1000


@pytest.mark.parametrize(
    ("offer", "complaint"),
    [
        ((math.nan, 1), "the size is nan"),
        ((1, -2.5), "the value is -2.5"),
        ((Decimal("NaN"), 1), "the size is"),
        ((1, math.inf), "the value is inf"),
        (("1", 1), "the size is '1'"),
        ((1,), "the value is None"),
        ((1, 1, "a"), "key 'a' is already held"),
    ],
)
def test_bad_input_changes_nothing(offer, complaint):
    live = greedy(10, length=3)
    live.offer(4, 7, key="a")
    before = pickle.dumps(live)
    with pytest.raises(InputError, match=complaint):
        live.offer(*offer)
    assert pickle.dumps(live) == before


def test_an_item_above_the_capacity_is_rejected_and_counts():
    live = greedy(10, Problem(3, removable=False), length=1)
    assert not live.offer(10.5, 99).accepted
    with pytest.raises(InputError, match="one more"):
        live.offer(1, 1)


def test_it_passes_on_the_callers_prediction():
    live = LiveBuffer(baselines.make("trusting", PLAIN), PLAIN, 5.0, prediction=0.25)
    assert [live.offer(2.0, value).accepted for value in (0.49, 0.5)] == [False, True]
    with pytest.raises(InputError, match="no advise"):
        greedy(5, prediction=1)


def test_a_tasks_network_warns_of_items_unlike_its_training():
    def offer_all(unit):
        live = LiveBuffer(agents.load("GeneralRemovable"), Problem(), 1.0)
        for size, value in items_of(0):
            live.offer(size / 10_000, value * unit)

    with warnings.catch_warnings(action="error"):
        offer_all(1e-4)
    with pytest.warns(agents.FarFromTraining, match="mean value") as said:
        offer_all(1.0)
    assert len(said) == 1
