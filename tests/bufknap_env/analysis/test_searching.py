import math
import random
from fractions import Fraction
from itertools import product

import pytest
from toolkit import VARIANTS, Whim, brute_force, variant_name

import baselines
from bufknap_env import (
    InputError,
    Instance,
    Item,
    PolicyWrapper,
    Problem,
    audit,
    find_worst_case,
    grid_items,
    play,
)
from bufknap_env.analysis.last_item import best_last_items
from bufknap_env.analysis.searching.player import Player
from bufknap_env.analysis.searching.shortening import shrink
from bufknap_env.analysis.searching.worst_case import climb
from bufknap_env.playing.game import Draft

GENERAL = Problem(1.5)
KEEP_BEST = baselines.make("keep-best", GENERAL)


class Impatient:
    """Keep-best, but once told the length it refuses the last of several items."""

    left = length = math.inf

    def announce(self, length):
        self.left = self.length = length

    def keep(self, situation):
        self.left -= 1
        assert self.left >= 0
        if self.left == 0 and self.length > 1:
            return [True] * len(situation.buffer) + [False]
        return KEEP_BEST.keep(situation)


def random_items(rng, problem, capacity, count):
    sizes = [rng.randint(1, capacity) for _ in range(count)]
    return tuple(Item(size, size if problem.proportional else rng.randint(1, 5)) for size in sizes)


def test_keep_best_is_driven_near_3_by_a_sequence_with_no_item_to_spare():
    found = find_worst_case(KEEP_BEST, GENERAL, trials=40_000)
    items, capacity = found.items, found.capacity
    assert Fraction(brute_force(items, capacity), brute_force(found.buffer, capacity)) >= 2.9
    assert found == play(KEEP_BEST, GENERAL, found.instance)
    for at in range(len(items)):
        shorter = Instance(capacity, items[:at] + items[at + 1 :])
        assert play(KEEP_BEST, GENERAL, shorter).ratio < found.ratio


def test_the_search_matches_a_fine_audit_and_never_passes_a_proven_bound():
    problem = Problem(1.25, proportional=True)
    audited = audit(KEEP_BEST, problem, 50, grid_items(problem, 50, 12))
    found = find_worst_case(KEEP_BEST, problem, trials=4000)
    assert found.ratio == play(KEEP_BEST, problem, found.instance).ratio >= audited.ratio
    safe = find_worst_case(baselines.make("paper", problem), problem, trials=2000)
    assert 1.4 < safe.ratio <= math.sqrt(2)


def test_a_tight_buffer_meets_the_ramp_but_not_its_millions_of_items():
    class Counting:
        moves = 0

        def keep(self, situation):
            self.moves += 1
            assert self.moves < 150_000
            return KEEP_BEST.keep(situation)

    assert find_worst_case(Counting(), Problem(1.1), trials=0).ratio >= 9.5


def test_coins_without_reset_are_refused():
    class Sly:
        rng = random.Random(0)

        def keep(self, situation):
            return [True] * len(situation.buffer) + [situation.fits and self.rng.random() < 0.9]

    with pytest.raises(InputError, match=r"in two ways.*reset"):
        find_worst_case(Sly(), Problem(1.5, proportional=True), trials=200)


def test_a_length_is_told_only_on_request():
    told = find_worst_case(Impatient(), GENERAL, trials=1000, announce=True)
    assert told == play(Impatient(), GENERAL, told.instance, announce=True)
    assert told.ratio > 100 > find_worst_case(Impatient(), GENERAL, trials=200).ratio


def test_a_policy_never_meets_more_items_than_it_has_slots_for():
    class Narrow:
        slots = 2

        def keep(self, situation):
            assert len(situation.buffer) + situation.fits <= self.slots
            return KEEP_BEST.keep(situation)

    assert find_worst_case(Narrow(), GENERAL, trials=2000).ratio > 1.9


def test_climbing_spends_its_trials_and_ends_in_many_places():
    spent = []
    ends = climb(KEEP_BEST, GENERAL, [], 1000, 0, spent.append)
    assert sum(spent) == 1000
    assert len({episode.instance for episode in ends if episode.ratio > 1}) >= 16


def test_shrinking_finds_the_two_items_that_matter():
    problem = Problem(1)
    greedy = baselines.make("greedy", problem)
    padded = Instance(100, [(1, 1)] * 4 + [(100, 1)] * 50 + [(100, 400)] + [(100, 2)] * 50)
    episode = play(greedy, problem, padded)
    short = shrink(Player(greedy, problem), episode, 5000)
    assert (episode.ratio, short.ratio, len(short.items)) == (100, 400, 2)


def test_shrinking_gives_up_a_sequence_that_floods_the_buffer():
    problem, crowds = Problem(1), []

    class Hoarder:
        def keep(self, situation):
            crowds.append(len(situation.buffer))
            return [True] * len(situation.buffer) + [situation.fits]

    ramp = Instance(500, [(500, 1)] + [(1, 1)] * 500)
    assert shrink(Player(Hoarder(), problem), play(Hoarder(), problem, ramp), 30_000).ratio == 500
    assert max(crowds) == 40


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_remembered_answers_give_the_buffers_of_play(variant):
    problem, rng = Problem(1.5, **variant), random.Random(0)
    drafts = [Draft(c, random_items(rng, problem, 4, rng.randint(0, 6))) for c in (4, 5) * 40]
    for policy in (Whim(0), baselines.make("random", problem)):
        played = [play(policy, problem, Instance(*draft)).buffer for draft in drafts]
        probe = Player(policy, problem)
        assert probe.last_buffers(drafts) == probe.last_buffers(drafts) == played


@pytest.mark.parametrize("proportional", [False, True])
def test_the_closing_item_forces_its_ratio_and_no_item_forces_more(proportional):
    problem, rng, capacity = Problem(2, proportional=proportional), random.Random(0), 9
    sizes = range(1, capacity + 1)
    every = zip(sizes, sizes, strict=True) if proportional else product(sizes, range(1, 22))
    endings = [(), *((item,) for item in every)]
    for _ in range(40):
        sent = random_items(rng, problem, capacity, 4)
        held = sent[: rng.randint(1, 3)]
        forced = {
            end: brute_force(sent + end, capacity) / brute_force(held + end, capacity)
            for end in endings
        }
        [(opt, alg, last)] = best_last_items(problem, [(capacity, sent, held)])
        assert opt / alg == forced[(last,) if last else ()] == max(forced.values())


class HoldsTwenty(PolicyWrapper):
    def amend(self, situation, proposal):
        return proposal if sum(proposal) <= 20 else False


@pytest.mark.parametrize("problem", [Problem(1.5), Problem(1.25, proportional=True)], ids=str)
def test_it_floods_a_policy_that_holds_few_items(problem):
    policy = HoldsTwenty(baselines.make("paper", problem))
    found = find_worst_case(policy, problem, trials=200)
    assert found.ratio >= 25
    assert play(policy, problem, found.instance).ratio == found.ratio


def test_it_says_what_it_could_not_try():
    problem = Problem(1.5)
    policy = baselines.make("paper", problem)
    assert find_worst_case(policy, problem, trials=10).untried is None
    policy.slots = 3
    with pytest.warns(UserWarning, match="more than 3 items"):
        assert "more than 3 items" in find_worst_case(policy, problem, trials=10).untried


def test_fewer_trials_never_cost_more(monkeypatch):
    monkeypatch.setattr("bufknap_env.analysis.searching.worst_case._EPSILONS", (0.01,))

    class Metered(PolicyWrapper):
        cost = 0

        def amend(self, situation, proposal):
            self.cost += 1 if situation.fits else 1 + len(situation.buffer) ** 2 / 36
            return proposal

    problem, costs = Problem(1.4), []
    for trials in (0, 300, 1000, 3000):
        policy = Metered(KEEP_BEST)
        find_worst_case(policy, problem, trials=trials)
        costs.append(policy.cost)
    assert costs == sorted(costs)


def test_shrinking_stops_when_its_work_is_spent():
    problem = Problem(1.4)
    flood = Instance(4000, [(100 + at % 7, 1000 + at) for at in range(300)])
    player, episode = Player(KEEP_BEST, problem), play(KEEP_BEST, problem, flood)
    player.episode(flood)
    one_play = player.work
    assert one_play > 20 * len(flood.items)  # a move among 50 items is dear
    shrink(player, episode, 1000)
    assert player.work - one_play < 1100


def test_it_finds_an_opening_of_dust():
    class Distracted(PolicyWrapper):
        def amend(self, situation, proposal):
            dust = sum(size * 5000 <= situation.capacity for size, _ in situation.buffer)
            large = len(situation.buffer) - dust
            return False if dust == 7 and large == 1 else proposal

    problem = Problem(1.75, proportional=True)
    policy = Distracted(baselines.make("paper", problem))
    assert find_worst_case(policy, problem, trials=5000).ratio > 10
