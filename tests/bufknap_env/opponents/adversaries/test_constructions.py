"""Each adversary against every legal sequence of replies, scored by brute force."""

import copy
import math
import pickle
import random
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from toolkit import Whim

import baselines
from baselines.registry import POLICIES
from bufknap_env import InputError, Item, Problem, make_opponent, play
from bufknap_env.opponents.adversaries import ADVERSARIES, best_construction
from bufknap_env.opponents.adversaries.randomised import MOST_DECOYS

ROOT2, ROOT3 = math.sqrt(2), math.sqrt(3)
ENDS = [(1 + ROOT2) / 2, 2 - ROOT2 / 2, 17 - 9 * ROOT3, 2 * ROOT3 - 2]
HAIR = 1e-15


def sized(R, **more):
    return Problem(R, proportional=True, **more)


def fixed(R, **more):
    return Problem(R, removable=False, **more)


def golden(R):
    return (1 + math.sqrt(4 * R + 1)) / (2 * R)


def five(R):
    return min(ROOT2, (math.sqrt(16 * R + 1) - 1) / (2 * R))


def spare(R):
    return 1 / (R - 1) if R > 1 else math.inf


# (theorem, problem, the bound from the paper's formula)
SMALL = [
    *(("3.1", fixed(R, augmented=a), math.inf) for R in (1, 1.5, 2, 3.9) for a in (False, True)),
    *(("4.1", sized(R, removable=False), spare(R)) for R in (1, 1.001, 1.25, 1.5)),
    *(("4.1", sized(R, removable=False, augmented=True), spare(R)) for R in (1, 1.5, 1.999)),
    *(("4.2", sized(R, removable=False), 2) for R in (1.5, 1.51, 1.999, 2, 3.3)),
    *(("5.1", Problem(R), 1 + 1 / (int(R) + 1)) for R in (1, 1.5, 1.999, 2, 2.999999, 3.5)),
    *(("6.1", sized(R), golden(R)) for R in (1, 1.05, 10 / 9, ENDS[0], 1.3, 1.5, 1.999)),
    *(("6.1", sized(R, augmented=True), golden(R)) for R in (1, 1.2, ENDS[0] - HAIR)),
    *(("6.1", sized(R, augmented=True), 1 / (R - 0.5)) for R in (ENDS[0] + HAIR, 1.3, 1.4999)),
    *(
        ("6.4", sized(R), five(R))
        for R in (ENDS[0] + HAIR, 1.25, ENDS[1] - HAIR, ENDS[1] + HAIR, 1.35, ENDS[2] - 4 * HAIR)
    ),
    *(
        ("6.6", sized(R), min((1 + ROOT3) / 2, 2 / R))
        for R in (ENDS[2] + 4 * HAIR, 1.44, ENDS[3] - HAIR, ENDS[3] + HAIR, 1.5, 1.7, 1.999)
    ),
    *(("6.8", sized(R), 1 + 1 / math.ceil(2 * R)) for R in (1, 1.5, 1.501, 2, 2.4)),
]
LONG = [
    *(("theorem-5.2", Problem(R), spare(R)) for R in (1, 1.1, 1.25, 4 / 3, 1.45, 1.5)),
    *(("theorem-5.2", Problem(R, augmented=True), spare(R)) for R in (1, 1.25, 1.5, 1.7)),
    *(("theorem-5.3", Problem(R), 2) for R in (1.5, 1.999999)),
    *(("ladder", Problem(R), 1 + 1 / int(R)) for R in (1, 2, 2.999, 3, 6.5)),
    ("theorem-6.8", sized(5.2), 1 + 1 / 11),
    ("theorem-4.2", sized(20, removable=False), 2),
]


def subsets(items):
    return (each for count in range(len(items) + 1) for each in combinations(items, count))


def best_value(items, capacity):
    best = {0: 0}
    for size, value in items:
        for held, worth in list(best.items()):
            if held + size <= capacity and best.get(held + size, -1) < worth + value:
                best[held + size] = worth + value
    return max(best.values())


def ratio_of(problem, capacity, items, buffer):
    alg = sum(v for _, v in buffer) if problem.augmented else best_value(buffer, capacity)
    return Fraction(best_value(items, capacity), alg) if alg else math.inf


def explore(adversary, problem):
    """The least ratio, the fullest buffer and the longest episode over all legal replies."""
    limit = problem.buffer_limit(adversary.capacity)
    states, least, fullest, length = {((), ())}, math.inf, 0, -1
    while states:
        following, length = set(), length + 1
        for items, buffer in states:
            fullest = max(fullest, len(buffer))
            item = adversary.next_item(items, buffer)
            if item is None:
                least = min(least, ratio_of(problem, adversary.capacity, items, buffer))
                continue
            assert 0 < item.size <= adversary.capacity
            assert item.size == item.value or not problem.proportional
            both = tuple(sorted((*buffer, item)))
            for kept in subsets(both) if problem.removable else (buffer, both):
                if sum(size for size, _ in kept) <= limit:
                    following.add(((*items, item), kept))
        states = following
    return least, fullest, length


def target(bound, epsilon):
    return 1 / epsilon if bound == math.inf else (1 - epsilon) * bound


@pytest.mark.parametrize(("theorem", "problem", "bound"), SMALL, ids=str)
def test_no_sequence_of_replies_escapes(theorem, problem, bound):
    for epsilon in (0.9, 0.3, 0.02, 0.0001):
        adversary = make_opponent(f"theorem-{theorem}", problem, epsilon=epsilon)
        least, fullest, length = explore(adversary, problem)
        assert adversary.bound == pytest.approx(bound)
        assert least >= target(bound, epsilon)
        assert (fullest, length) == (adversary.most_held(problem), adversary.longest_episode)


@pytest.mark.parametrize(("theorem", "problem", "bound"), SMALL, ids=str)
def test_no_sequence_of_replies_escapes_a_randomised_form(theorem, problem, bound):
    rng = np.random.default_rng(0)
    for epsilon in (0.6, 0.1, 0.005):
        sampler = make_opponent(f"theorem-{theorem}", problem, epsilon=epsilon, randomised=True)
        for _ in range(2):
            drawn = sampler.draw(rng)
            least, fullest, length = explore(drawn, problem)
            assert least >= target(bound, epsilon)
            assert fullest <= drawn.most_held(problem) <= sampler.most_held(problem)
            assert length <= drawn.longest_episode <= sampler.longest_episode


@pytest.mark.parametrize(
    ("R", "rungs", "forced"),
    [(1, 10, Fraction(11, 6)), (2, 40, Fraction(41, 28)), (3, 24, Fraction(9, 7))],
)
def test_the_ladder_against_every_final_buffer(R, rungs, forced):
    problem = Problem(R + 0.9)
    ladder = make_opponent("ladder", problem, epsilon=Fraction(1, rungs))
    items, capacity = ladder.script, ladder.capacity
    assert sum(size for size, _ in items[: R + 1]) > problem.buffer_limit(capacity)
    ratios = []
    for buffer in (each for count in range(R + 1) for each in combinations(items, count)):
        closing = ladder.next_item(items, buffer)
        last = () if closing is None else (closing,)
        ratios.append(ratio_of(problem, capacity, items + last, buffer + last))
    assert min(ratios) == forced >= (1 - Fraction(1, rungs)) * (1 + Fraction(1, R))


@pytest.mark.parametrize(("name", "R"), [("theorem-5.3", 1.5), ("ladder", 1), ("ladder", 2.5)])
def test_short_ladders_against_every_sequence_of_replies(name, R):
    problem = Problem(R)
    ladder = make_opponent(name, problem, epsilon=0.1)
    least, fullest, length = explore(ladder, problem)
    assert least >= 0.9 * (1 + 1 / int(R))
    assert (fullest, length) == (ladder.most_held(problem), ladder.longest_episode)


@pytest.mark.parametrize(("name", "problem", "bound"), LONG[:10], ids=str)
@pytest.mark.parametrize("epsilon", [0.9, 0.2, 0.05])
def test_the_ramp_whenever_the_full_item_goes(name, problem, bound, epsilon):
    """The policy is granted the best small items that it could hold, at every moment."""
    ramp = make_opponent(name, problem, epsilon=epsilon)
    full, *small = ramp.script
    (size,) = {item.size for item in small}
    values = [item.value for item in small]
    assert values == sorted(values)
    totals = [0, *np.cumsum(values).tolist()]
    packed, beside = ramp.capacity // size, (problem.buffer_limit(full.size) - full.size) // size

    def last(count, sent):
        return totals[sent] - totals[max(0, sent - count)]

    needed, end = target(bound, epsilon), len(small)
    for sent in range(1, end + 1):
        assert max(full.value, last(packed, sent)) >= needed * last(beside + 1, sent)
    combine = sum if problem.augmented else max
    assert last(packed, end) >= needed * combine([full.value, last(beside, end)])
    assert ramp.most_held(problem) == beside + 1
    assert ramp.longest_episode == end + 1


class Careless:
    """Keeps the most valuable items, but drops each with a small probability."""

    def reset(self, rng):
        self.coins = random.Random(int(rng.integers(2**32)))
        self.slip = self.coins.choice([0, 0.001, 0.03, 0.3])

    def keep(self, situation):
        items, room = situation.candidates, situation.limit
        if not situation.problem.removable:
            return [True] * len(items[1:]) + [situation.fits and self.coins.random() >= self.slip]
        keep = [False] * len(items)
        for index in sorted(range(len(items)), key=lambda i: (-items[i].size, -items[i].value)):
            if items[index].size <= room and self.coins.random() >= self.slip:
                keep[index] = True
                room -= items[index].size
        return keep


def every_baseline(problem):
    for entry in POLICIES:
        if entry.name == "best-online":  # it plays only the stream that it was solved for
            continue
        try:
            if entry.name != "trusting":  # an adversary has no prediction to give
                yield entry.make(problem, {"density": 1} if entry.name == "threshold" else {})
        except InputError:
            continue


@pytest.mark.parametrize(("name", "problem", "bound"), LONG, ids=str)
@pytest.mark.parametrize("randomised", [False, True])
def test_long_adversaries_beat_the_baselines_and_random_policies(name, problem, bound, randomised):
    epsilon = 0.4 if name == "theorem-5.2" else 0.05
    opponent = make_opponent(name, problem, epsilon=epsilon, randomised=randomised)
    assert opponent.bound == pytest.approx(bound)
    for seed, policy in enumerate([*every_baseline(problem), *[Careless()] * 6]):
        episode = play(policy, problem, opponent, seed)
        assert episode.ratio >= target(bound, epsilon)
        assert len(episode.items) <= opponent.longest_episode
        assert max(map(len, episode.buffers())) <= opponent.most_held(problem)


@pytest.mark.parametrize(("R", "bound"), [(2, 2), (2.1, 1.9), (2.25, 1.75), (3, 1.5), (4, 4 / 3)])
@pytest.mark.parametrize("randomised", [False, True])
def test_rungs_and_grains_force_theorem_a(R, bound, randomised):
    problem = Problem(R)
    opponent = make_opponent("strongest", problem, randomised=randomised)
    assert opponent.bound == baselines.bounds(problem).best_lower == pytest.approx(bound)
    named = [baselines.make(name, problem) for name in ("best-proven", "keep-best", "paper")]
    whims = [Whim(seed, drop) for seed in range(3) for drop in (0, 0.02)]
    for seed, policy in enumerate([*named, *whims, *[Careless()] * 8]):
        episode = play(policy, problem, opponent, seed)
        assert episode.ratio >= (1 - opponent.epsilon if randomised else 0.97) * bound
        assert len(episode.items) <= opponent.longest_episode
        assert max(map(len, episode.buffers())) <= opponent.most_held(problem)


class RungsThenGrains:
    """Holds the best rungs at the given gaps and the best grains, and may drop a rung for them."""

    def __init__(self, gap, patience):
        self.gap, self.patience = gap, patience

    def keep(self, situation):
        items, room = situation.candidates, situation.limit
        large = [at for at, item in enumerate(items) if 2 * item.size > situation.capacity]
        small = sorted({*range(len(items))} - {*large}, key=lambda at: -items[at].value)
        large.sort(key=lambda at: -items[at].value)
        if len(large) > situation.problem.R:  # one must go: the second best if it is near the best
            near = items[large[1]].value > self.gap * items[large[0]].value
            large.pop(1 if near else -1)
        if sum(items[at].value for at in small) > self.patience * items[large[0]].value:
            large = large[: int(situation.problem.R) - 1]
        keep = [False] * len(items)
        for at in large + small:
            keep[at] = items[at].size <= room
            room -= items[at].size * keep[at]
        return keep


@pytest.mark.parametrize("R", [2, 2.25, 3.2])
def test_no_spacing_of_the_rungs_escapes_theorem_a(R):
    problem = Problem(R)
    opponent = make_opponent("rungs-and-grains", problem, epsilon=0.05)
    for gap, patience in product([0.3, 0.5, 0.7, 0.9], [0, 0.02, 0.1, 0.25, 0.5, 9]):
        assert (
            play(RungsThenGrains(gap, patience), problem, opponent).ratio >= 0.95 * opponent.bound
        )


@pytest.mark.parametrize(
    ("problem", "name", "best"),
    [
        (fixed(2), "soaring-values", None),
        (sized(1.5, removable=False), "blocker", None),
        (sized(1.6, removable=False), "halves", None),
        (sized(1.6, removable=False, augmented=True), "blocker", None),
        (Problem(1.25), "ramp", None),
        (Problem(1.5), "lone-rung", "ladder"),
        (Problem(1.5, augmented=True), "ramp", None),
        (Problem(2), "one-too-many", "rungs-and-grains"),
        (Problem(2.5), "one-too-many", "ladder"),
        (Problem(2000), "one-too-many", None),
        (sized(1.2), "golden-pair", None),
        (sized(1.21), "five-probes", None),
        (sized(1.42), "four-probes", None),
        (sized(1.59), "four-probes", None),
        (sized(1.61), "staircase", None),
    ],
    ids=str,
)
def test_the_strongest_is_chosen(problem, name, best):
    assert make_opponent("paper", problem).name == name
    assert best_construction(problem, randomised=True).name == (best or name)


@pytest.mark.parametrize("R", [1, 1.01, *ENDS, 1.5, 1.999, 2, 7.5, 60, 1500])
@pytest.mark.parametrize("variant", range(8))
def test_paper_exists_for_every_problem(R, variant):
    problem = Problem(R, *(bool(variant >> bit & 1) for bit in range(3)))
    if problem == fixed(R, augmented=True) and R > 50:  # each value must pass the sum before it
        with pytest.raises(InputError, match="whatever epsilon is"):
            make_opponent("paper", problem)
        return
    for randomised in (False, True):
        opponent = make_opponent("paper", problem, randomised=randomised)
        known = baselines.bounds(problem)
        assert known.lower * (1 - 1e-12) <= opponent.bound <= known.best_lower * (1 + 1e-12)
        assert opponent.deal(0, 0).next_item((), ()) is not None


def test_the_default_epsilon_grows_only_where_it_must():
    assert make_opponent("theorem-3.1", fixed(7)).epsilon == 0.02
    loosened = make_opponent("theorem-3.1", fixed(40))
    assert 0.02 < loosened.epsilon < 1
    assert explore(loosened, fixed(40))[0] >= 1 / loosened.epsilon


@pytest.mark.parametrize(
    ("name", "problem", "epsilon"),
    [
        ("theorem-3.1", fixed(20), 0.01),
        ("theorem-4.1", sized(1, removable=False), 1e-16),
        ("theorem-5.2", Problem(1.25), 1e-4),
        ("theorem-5.2", Problem(1.25), 1e-300),
        ("theorem-5.2", Problem(1), 1e-300),
        ("theorem-5.3", Problem(2 - 2e-16), 0.1),
        ("theorem-6.4", sized(1.3), 1e-15),
        ("ladder", Problem(2), 1e-9),
    ],
    ids=str,
)
def test_numbers_beyond_the_limits_are_refused(name, problem, epsilon):
    with pytest.raises(InputError, match=r"above the limit.*larger epsilon"):
        make_opponent(name, problem, epsilon=epsilon)


@pytest.mark.parametrize(
    "epsilon",
    [0, 1, -0.1, math.nan, math.inf, "small", True, 10**400],
    ids=lambda epsilon: str(epsilon)[:9],
)
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises(InputError, match="between 0 and 1"):
        make_opponent("paper", Problem(2), epsilon=epsilon)


def test_an_adversary_outside_its_range_names_the_range():
    with pytest.raises(InputError, match=r"five-probes is for .* ≤ R ≤ 17 − 9√3.*R = 1.5"):
        make_opponent("theorem-6.4", sized(1.5))
    with pytest.raises(InputError, match="not augmented"):
        make_opponent("ladder", Problem(2, augmented=True))
    with pytest.raises(InputError, match="True or False"):
        make_opponent("ladder", Problem(2), randomised="yes")
    for randomised in (False, True):
        with pytest.raises(InputError, match=r"built for general, removable, R = 2, but"):
            make_opponent(make_opponent("ladder", Problem(2), randomised=randomised), Problem(3))


def test_all_ten_theorems_have_their_alias():
    numbers = ["3.1", "4.1", "4.2", "5.1", "5.2", "5.3", "6.1", "6.4", "6.6", "6.8"]
    assert [a for entry in ADVERSARIES for a in entry.aliases] == [f"theorem-{n}" for n in numbers]


@pytest.mark.parametrize("randomised", [False, True])
def test_adversaries_are_immutable_and_can_be_copied(randomised):
    problem = sized(1.35)
    opponent = make_opponent("paper", problem, randomised=randomised)
    policy = baselines.make("paper", problem)
    for original in (opponent, opponent.deal(1, 0)):
        for twin in (pickle.loads(pickle.dumps(original)), copy.deepcopy(original)):
            assert twin == original
            assert play(policy, problem, twin, 3) == play(policy, problem, original, 3)
    with pytest.raises(AttributeError):
        opponent.epsilon = 0.5


@pytest.mark.parametrize("problem", [sized(1.35), Problem(1.5), Problem(1.25), fixed(2)], ids=str)
def test_randomised_draws_differ(problem):
    sampler = make_opponent("paper", problem, randomised=True)
    drawn = [sampler.deal(seed, 0) for seed in range(60)]
    leading = [Item(*each.construction.probes[1]) for each in drawn]
    assert len({each.construction.epsilon for each in drawn}) > 3
    assert len({item.size / each.capacity for item, each in zip(leading, drawn, strict=True)}) > 50
    assert max(item.value for item in leading) > 30 * min(item.value for item in leading)
    assert {len(each.decoys) for each in drawn} == set(range(MOST_DECOYS + 1))


def test_decoys_do_not_drown_a_bound_near_1():
    problem = sized(15)
    sampler = make_opponent("paper", problem, randomised=True)
    for seed in range(20):
        ratio = play(baselines.make("greedy", problem), problem, sampler, seed).ratio
        assert ratio - 1 > 0.7 * (sampler.bound - 1)
