"""Bad sequences for any policy, by local search. It proves a lower bound, never an upper one."""

import random
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from bufknap_env.analysis.auditing import NotAuditable, Survey, grid_items
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_VALUE, whole_number
from bufknap_env.opponents import Replay
from bufknap_env.opponents.base import most_that_fit
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.playing.game import play, play_many
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.policy import Policy, check_policy
from bufknap_env.problem.variant import Problem

DEFAULT_TRIALS = 20_000
_CLIMBERS = 16
_TRIALS_EACH = 16
_FINE_CAPACITY = 10_000
_LONGEST = 40  # a longer start counts as found, but is too slow to climb from
_AUDIT_STATES = 2000


def find_worst_case(
    policy: Policy,
    problem: Problem,
    *,
    known: Iterable[Episode] = (),
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    on_trials: Callable[[int], object] | None = None,
) -> Episode:
    """Return the worst episode among the adversaries', a coarse audit's, and a search from them.

    `known` episodes of this policy count too. In the search, a policy with coins always tosses
    those of `play(..., seed=0)`.
    """
    check_policy(policy)
    trials = whole_number(trials, "trials")
    found = [*known, *_play_all(policy, problem, _known_attacks(policy, problem))]
    climbed = climb(policy, problem, [each.instance for each in found], trials, seed, on_trials)
    return max([*found, *climbed], key=_badness)


def _known_attacks(policy: Policy, problem: Problem) -> list[Instance]:
    attacks = []
    for name in ("paper", "strongest"):
        for epsilon in (0.05, 0.002):
            try:
                adversary = make_opponent(name, problem, epsilon=epsilon)
            except InputError:  # its numbers overflow at this R and epsilon
                continue
            if _has_slots(policy, adversary.most_held(problem)):
                attacks.append(play(policy, problem, adversary).instance)
    grid, smallest = (40, 8) if problem.proportional else (8, 2)
    if _has_slots(policy, problem.buffer_limit(grid) // smallest):
        try:
            stock = Instance(grid, grid_items(problem, grid, smallest))
            witnesses = Survey(policy, problem, stock, _AUDIT_STATES).worst_first()
            attacks += [instance for instance, _ in islice(witnesses, _CLIMBERS)]
        except NotAuditable:
            pass
    return attacks


def climb(
    policy: Policy,
    problem: Problem,
    starts: Sequence[Instance],
    trials: int,
    seed: int,
    on_trials: Callable[[int], object] | None = None,
) -> list[Episode]:
    """Hill-climb from each start and from random ones, and return where the climbers end."""
    rng = random.Random(whole_number(seed, "the seed"))
    usable = [_refined(start) for start in starts if 0 < len(start.items) <= _LONGEST]
    climbers = _play_all(policy, problem, usable)
    climbers = sorted(climbers, key=_badness, reverse=True)[: _CLIMBERS * 3 // 4]
    while len(climbers) < _CLIMBERS:
        single = Instance(_FINE_CAPACITY, [_random_item(rng, problem, _FINE_CAPACITY, 1)])
        climbers += _play_all(policy, problem, [single])
    for _ in range(-(-trials // (_CLIMBERS * _TRIALS_EACH))):
        tried = [
            (index, mutant)
            for index, climber in enumerate(climbers)
            for _ in range(_TRIALS_EACH)
            if _can_play(policy, problem, mutant := _mutant(rng, climber))
        ]
        played = _play_all(policy, problem, [mutant for _, mutant in tried])
        for (index, _), episode in zip(tried, played, strict=True):
            if _badness(episode) >= _badness(climbers[index]):  # equal moves cross plateaus
                climbers[index] = episode
        if on_trials:
            on_trials(_CLIMBERS * _TRIALS_EACH)
    return climbers


def _badness(episode: Episode) -> tuple[float, int]:
    return -episode.reward, -len(episode.items)


def _has_slots(policy: Policy, needed: int) -> bool:
    slots = getattr(policy, "slots", None)
    return slots is None or needed <= slots


def _can_play(policy: Policy, problem: Problem, instance: Instance) -> bool:
    if _has_slots(policy, len(instance.items)):
        return True
    sizes = [item.size for item in instance.items]
    return _has_slots(policy, most_that_fit(sizes, problem.buffer_limit(instance.capacity)))


def _play_all(policy: Policy, problem: Problem, instances: Sequence[Instance]) -> list[Episode]:
    playable = [instance for instance in instances if _can_play(policy, problem, instance)]
    if hasattr(policy, "reset") or not playable:
        return [play(policy, problem, instance) for instance in playable]
    return list(play_many(policy, problem, Replay(playable), range(len(playable))))


def _refined(instance: Instance) -> Instance:
    """The same items in finer units, so that sizes can move by a hair."""
    top_value = max(item.value for item in instance.items)
    factor = max(1, min(_FINE_CAPACITY // instance.capacity, MAX_VALUE // max(1, top_value)))
    return Instance(
        instance.capacity * factor, [(s * factor, v * factor) for s, v in instance.items]
    )


def _random_item(rng: random.Random, problem: Problem, capacity: int, top_value: int) -> Item:
    size = rng.randint(1, capacity)
    value = size if problem.proportional else rng.randint(1, max(capacity, top_value))
    return Item(size, value)


def _mutant(rng: random.Random, episode: Episode) -> Instance:
    capacity, items = episode.capacity, list(episode.items)
    for _ in range(rng.choice((1, 1, 2, 3))):
        index, kind = rng.randrange(len(items)), rng.random()
        size, value = items[index]
        fresh = _random_item(rng, episode.problem, capacity, max(v for _, v in items))
        stride = rng.choice((-1, 1)) * 10 ** rng.uniform(-4, -0.5)
        nudge = round(stride * capacity) or (1 if stride > 0 else -1)
        if kind < 0.15:  # along a ridge, where several sums must hold at once
            steps = [rng.choice((-2, -1, -1, 0, 1, 1, 2)) for _ in items]
            items = [Item(s + step * nudge, v) for (s, v), step in zip(items, steps, strict=True)]
        elif kind < 0.3:
            items[index] = Item(size + nudge, value)
        elif kind < 0.45 and episode.problem.proportional:  # keeps a pair's sum as it is
            other = rng.randrange(len(items))
            items[index] = Item(size + nudge, value)
            items[other] = Item(items[other].size - nudge, value)
        elif kind < 0.45:
            items[index] = Item(size, value + round(3 * stride * max(value, 10)))
        elif kind < 0.6:  # what would have completed a packing
            partners = rng.sample(items, min(len(items), rng.randint(1, 2)))
            items.append(Item(capacity - sum(item.size for item in partners), fresh.value))
        elif kind < 0.7:
            items.insert(rng.randint(0, len(items)), fresh)
        elif kind < 0.8:
            items.insert(rng.randint(0, len(items)), Item(size + nudge, value))
        elif kind < 0.9:
            items.insert(rng.randrange(len(items)), items.pop(index))
        elif len(items) > 1:
            del items[index]
    sizes = [min(max(size, 1), capacity) for size, _ in items[:_LONGEST]]
    values = (
        sizes if episode.problem.proportional else [min(max(v, 0), MAX_VALUE) for _, v in items]
    )
    return Instance(capacity, zip(sizes, values, strict=False))
