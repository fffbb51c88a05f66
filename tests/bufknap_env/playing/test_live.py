import copy
import math
import pickle
import random
import warnings
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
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
    twin = pickle.loads(stored)
    assert [twin.offer(*x) for x in items[1000:]] == [live.offer(*x) for x in items[1000:]]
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
        ((1, 1, (1, [2])), "unhashable"),
        ((np.timedelta64(1, "s"), 1), "the size is"),
        ((Decimal("1E+999999999"), 1), "the size is"),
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


def test_a_copy_goes_on_as_the_original():
    live = pickle.loads(pickle.dumps(greedy(1.0)))
    assert all(live.offer(0.1, 1.5).accepted for _ in range(10))


def test_a_rejected_giant_leaves_the_packing_alone():
    live = greedy(10)
    assert [live.offer(*each).accepted for each in [(4, 0.5), (4, 0.7), (9, 1e11)]] == [1, 1, 0]
    assert live.pack().value == 1.2


def test_a_density_on_the_promises_edge_keeps_it():
    safe = baselines.guard(baselines.make("greedy", PLAIN), PLAIN, L=60, U=99, largest=0.5)
    live = LiveBuffer(safe, PLAIN, 1)
    with warnings.catch_warnings(action="error"):
        for size in (Fraction(1, 3), Fraction(10**20, 7**24 * 3)):
            live.offer(size, 60 * size)
    assert live.guarantee == safe.ratio


def test_offers_that_the_policy_does_not_see_count_toward_the_length():
    live = LiveBuffer(baselines.make("pacer", PLAIN), PLAIN, 10, length=7)
    for item in [(99, 1)] * 5 + [(5, 9), (5, 1)]:
        live.offer(*item)
    assert live.pack().value == 10


def test_a_policy_that_cannot_be_told_of_unseen_offers_gets_a_warning():
    class Counts:
        def announce(self, length): ...
        def keep(self, situation): ...

    with pytest.warns(UserWarning, match="revise_length"):
        LiveBuffer(Counts(), PLAIN, 10, length=7).offer(99, 1)


@pytest.mark.filterwarnings("error")
def test_numbers_of_any_kind_mean_what_they_are():
    live = greedy(2**28)
    assert live.offer(np.float32(2**27), Decimal("0.5")).accepted
    assert live.offer(np.float32(2**27), Fraction(1, 3)).accepted
    assert live.offer(Decimal("0E+999999999"), np.float16(0.1)).accepted
    assert live.pack().value == Fraction(14, 15)


def test_rounding_that_hides_a_perfect_fit_voids_the_guarantee():
    problem, part = Problem(1.25, proportional=True), Fraction(10**20, 3 * 10**20 + 1)
    live = LiveBuffer(baselines.make("guarded-keep-best", problem), problem, 1)
    live.offer(part)
    assert live.guarantee
    live.offer(1 - part)
    assert live.guarantee is None


def test_values_of_very_different_sizes_cost_a_linear_number_of_conversions(monkeypatch):
    live, convert, calls = greedy(1000), LiveBuffer._in_steps, []
    monkeypatch.setattr(LiveBuffer, "_in_steps", lambda *a: calls.append(1) or convert(*a))
    for _ in range(1000):
        live.offer(0.5, 1e-9)
        live.offer(1000, 1e30)
    assert len(live.keys) == 1000
    assert len(calls) < 20 * 2000


@pytest.mark.parametrize("seed", range(40))
def test_it_is_right_in_exact_numbers(seed):
    rng = random.Random(seed)
    problem = Problem(rng.choice([1.25, 1.5, 2]), proportional=seed % 2 == 1)
    problem = PLAIN if seed % 4 == 0 else problem
    capacity = rng.choice([1, 1.0, Fraction(7, 3), Decimal("2.5"), 10**20, 1e-9])
    parts = rng.choice([[3, 6], [7, 9, 11, 13], [10], [3, 10**20 + 1]])
    policy = baselines.make("greedy" if problem is PLAIN else "guarded-keep-best", problem)
    live, items, room = LiveBuffer(policy, problem, capacity), [], Fraction(str(capacity))
    for key in range(9):
        if key == seed % 9:
            live = copy.deepcopy(live)
        part = rng.choice(parts)
        size = room * Fraction(rng.randint(1, part), part)
        value = Fraction(rng.randint(1, 20), 3) * Fraction(10) ** rng.choice([0, 0, 0, -20, 11, 30])
        fits = size + sum(items[each][0] for each in live.keys) <= problem.R * room
        items.append((size, size if problem.proportional else value))
        assert live.offer(*items[-1]).accepted == fits or problem.removable
        held = [items[each] for each in live.keys]
        assert sum(size for size, _ in held) <= problem.R * room
        assert live.pack().value == brute_force(held, room)
        if problem.removable and (live.guarantee or max(parts) < 100):
            assert brute_force(items, room) <= live.guarantee * live.pack().value * (1 + 1e-12)


@pytest.mark.parametrize("kind", [datetime, np.datetime64, float])
def test_with_a_period_it_decides_as_play_does(kind):
    start, rng, items = datetime(2026, 3, 1), random.Random(0), items_of(3, 200)
    seconds = sorted(rng.randrange(86_400) for _ in items)

    def at(second):
        moment = start + timedelta(seconds=second)
        return moment if kind is datetime else kind(second - 5 if kind is float else moment)

    day = Instance(30_000, items, times=[each / 86_400 for each in seconds])
    pacer = baselines.make("pacer", PLAIN)
    episode = play(pacer, PLAIN, day)
    assert episode.buffer != play(pacer, PLAIN, day.with_items(items)).buffer
    live = LiveBuffer(pacer, PLAIN, 30_000, period=(at(0), at(86_400)))
    for item, second in zip(items, seconds, strict=True):
        live.offer(*item, time=at(second))
    assert sorted(items[key] for key in live.keys) == list(episode.buffer)
    assert live.room == 30_000 - sum(size for size, _ in episode.buffer)


@pytest.mark.parametrize(
    ("time", "complaint"),
    [
        (4, "before the last"),
        (11, "outside"),
        (None, "go together"),
        (datetime.max, "give a number"),
    ],
)
def test_a_bad_time_changes_nothing(time, complaint):
    live = greedy(1.5, period=(0, 10))
    live.offer(0.4, 1, time=5)
    before = pickle.dumps(live)
    with pytest.raises(InputError, match=complaint):
        live.offer(1, 1, time=time)
    assert pickle.dumps(live) == before and live.room == 1.1


@pytest.mark.filterwarnings("error")
def test_an_expected_length_may_be_wrong():
    def packed(**told):
        live = LiveBuffer(baselines.make("pacer", PLAIN), PLAIN, 30_000, **told)
        for item in [(10**6, 1), *items_of(4, 199)]:
            live.offer(*item)
        return live.pack().value

    assert packed(expected_length=200) == packed(length=200) > packed(expected_length=20) > 0


def exactly_best(offers, capacity):
    """By every distinct total size, in fractions."""
    best = {Fraction(0): Fraction(0)}
    for size, value in ((Fraction(str(s)), Fraction(str(v))) for s, v in offers):
        for total, worth in list(best.items()):
            if total + size <= capacity:
                best[total + size] = max(best.get(total + size, 0), worth + value)
    return float(max(best.values()))


@pytest.mark.parametrize(("count", "packed"), [(17, 17), (23, 23), (300, 299), (49, 49), (91, 90)])
def test_many_floats_are_packed_as_their_decimals_say(count, packed):
    live = greedy(1, Problem(2))
    for _ in range(count):
        live.offer(1 / count, 1)
    live.offer(0.5, 0.001)
    assert live.pack().value == packed == min(count, 1 // Fraction(str(1 / count)))


@pytest.mark.parametrize("seed", range(15))
def test_a_packing_that_fits_or_fails_by_a_hair_is_exact(seed):
    rng, live = random.Random(seed), greedy(1, Problem(10))
    parts = rng.sample([3, 7, 9, 11, 13, 14, 17, 18, 21], 3)
    sizes = [1 / rng.choice(parts) for _ in range(rng.randint(17, 45))]
    offers = [(size, rng.choice([size, 1.1 * size, 0.1])) for size in sizes]
    assert all(live.offer(*offer).accepted for offer in offers)
    found = live.pack()
    assert sum(Fraction(str(sizes[key])) for key in found.keys) <= 1
    assert found.value == pytest.approx(exactly_best(offers, 1), rel=1e-10)
