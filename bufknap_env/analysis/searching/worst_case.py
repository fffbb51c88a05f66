"""Bad sequences for any policy, by local search. It proves a lower bound, never an upper one."""

import math
import random
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

from bufknap_env.analysis.auditing.survey import NotAuditable, Survey, grid_items
from bufknap_env.analysis.last_item import MAY_CLOSE, NEVER_CLOSE, best_last_items
from bufknap_env.analysis.searching.annealing import MOST_STARTS, anneal, polish
from bufknap_env.analysis.searching.chains import chains
from bufknap_env.analysis.searching.judging import (
    Case,
    WorstCase,
    badness,
    judged,
    measured,
    worst_of,
)
from bufknap_env.analysis.searching.mutations import (
    FINE_CAPACITY,
    FINEST_CAPACITY,
    LONGEST,
    Mutator,
)
from bufknap_env.analysis.searching.player import Player
from bufknap_env.analysis.searching.regular import WhileAffordable, regular_sequences
from bufknap_env.analysis.searching.shortening import shrink
from bufknap_env.basics.amounts import counted
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import MAX_VALUE, whole_number
from bufknap_env.opponents.adversaries.construction import Construction
from bufknap_env.opponents.base import Opponent
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.playing.game import Draft
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.variant import Problem

DEFAULT_TRIALS = 100_000
MAX_TRIALS = 10**9  # which would take days
_AUDIT_STATES = 2000
_EPSILONS = (0.2, 0.05, 0.01, 0.002)
_LONGEST_DUEL, _MOST_DUEL_WORK = 12_000, 2_000_000
_TOSSED_DUELS = 8
_TRIALS_PER_RUN, _TRIALS_PER_TOSSED_RUN = 50, 400
_RUN_WORK = 30_000  # for each regular sequence, and one more per trial
_CHAIN_WORK, _CHAIN_WORK_PER_TRIAL, _CHAINED_CASES = 4000, 3, 3
_LONGEST_CHECK = 1000  # items of a witness that is played again, to see that it replays
_MOST_BATCHED_CHAIN_TRIALS = 8000
_MOST_POLISHING = 8000
_SHRINK_WORK = 1500  # and one more for two trials


def find_worst_case(
    policy: Policy,
    problem: Problem,
    *,
    known: Iterable[Episode] = (),
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    on_trials: Callable[[int], object] | None = None,
    announce: bool = False,
) -> WorstCase:
    """Search for the sequence with the highest OPT/ALG, and return its episode, made short.

    `play(policy, problem, worst.instance, announce=announce)` gives that episode again.

    For a policy that draws from the `rng` of its `reset`, it searches for the fixed sequence with
    the highest OPT / E[ALG]. The result's `ratio` and `interval` then come from fresh tosses.

    Args:
        policy: Any policy. The true worst case is at least as bad as the one found. If its
            guarantee rests on a promise, only items that keep it are tried.
        problem: The problem to play.
        known: Episodes whose sequences are played again, as candidates and as starts.
        trials: How many short sequences to try. With coins, four plays count as one trial. The
            work on long sequences grows with it too.
        seed: Fixes the search's own choices and tosses: the same arguments give the same result.
        on_trials: Is told how many trials were just made.
        announce: Tell the policy the length of each sequence.

    Raises:
        InputError: If the policy has memory or coins, but no `reset(rng)` that governs them.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem, find_worst_case

        problem = Problem(R=1.25, proportional=True)
        worst = find_worst_case(baselines.make("keep-best", problem), problem, trials=300)
        assert worst.ratio > 1.5
        ```
    """
    trials, seed = checked_trials(trials), whole_number(seed, "the seed")
    player, rng = Player(policy, problem, announce, seed), random.Random(seed)
    own_attacks = Abilities.of(policy).own_attacks

    def keeps(episode: Episode) -> bool:
        return not (player.promise and player.promise.outside(episode.instance))

    first = [player.episode(each.instance) for each in known if keeps(each)]
    first += _first_attacks(player)
    if own_attacks:
        first += map(player.episode, own_attacks(trials, seed))
    player.check_replays(each for each in first if len(each.items) <= LONGEST)  # before the work
    climbed = _climb(player, [each.instance for each in first], trials, rng, on_trials)
    cases = [judged(player, each) for each in dict.fromkeys([*first, *climbed])]
    cases.sort(key=badness, reverse=True)
    cases += _long_attacks(player, cases, trials, rng)
    found = _polished(player, worst_of(player, cases), trials, rng)
    short = shrink(player, found, _SHRINK_WORK + trials // 2)
    if player.has_coins and short != found:  # it may suit only the tosses that shortened it
        pair = [judged(player, short), judged(player, found)]
        short = worst_of(player, pair).episode
    player.check_replays(each for each in (short, *climbed) if len(each.items) <= _LONGEST_CHECK)
    worst = measured(player, short, trials)
    if player.slots is None:
        return worst
    untried = (
        f"sequences that can put more than {counted(player.slots, 'item')} into the buffer were "
        "not tried: the policy has no slots for them and fails there, unless it is guarded"
    )
    warnings.warn(untried, stacklevel=2)
    return replace(worst, untried=untried)


def checked_trials(trials: int) -> int:
    return whole_number(trials, "the number of trials (--trials)", 0, MAX_TRIALS)


def climb(
    policy: Policy,
    problem: Problem,
    starts: Sequence[Instance],
    trials: int,
    seed: int,
    on_trials: Callable[[int], object] | None = None,
    announce: bool = False,
) -> list[Episode]:
    """Search from the worst of `starts` and from random ones, and return many bad episodes."""
    player = Player(policy, problem, announce, seed)
    return _climb(player, starts, trials, random.Random(seed), on_trials)


def _climb(
    player: Player,
    starts: Sequence[Instance],
    trials: int,
    rng: random.Random,
    on_trials: Callable[[int], object] | None,
) -> list[Episode]:
    usable = [_refined(start) for start in starts if 0 < len(start.items) <= LONGEST]
    ends = anneal(player, usable, trials, rng, on_trials)
    return [player.episode(Instance(*draft)) for draft in ends]


def _first_attacks(player: Player) -> Iterator[Episode]:
    """One item alone, which any policy can play, then the adversaries and a coarse audit."""
    problem = player.problem
    if player.promise:
        yield player.episode(Instance(FINE_CAPACITY, []))
        with suppress(InputError):  # its numbers overflow
            rising = make_opponent("strongest", problem, **vars(player.promise))
            yield from _duels(player, rising)
        return
    yield player.episode(Instance(FINE_CAPACITY, [(FINE_CAPACITY, FINE_CAPACITY)]))
    for adversary in _adversaries(problem):
        if player.has_slots(adversary.most_held(problem)):
            yield from _duels(player, adversary)
    grid, smallest = (40, 8) if problem.proportional else (8, 2)
    if player.memoryless and player.has_slots(problem.buffer_limit(grid) // smallest):
        with suppress(NotAuditable):
            stock = Instance(grid, grid_items(problem, grid, smallest))
            witnesses = Survey(player.policy, problem, stock, _AUDIT_STATES).worst_first()
            yield from (player.episode(each) for each, _ in islice(witnesses, MOST_STARTS))


def _duels(player: Player, adversary: Opponent) -> list[Episode]:
    """With coins, what the adversary sends for each of some tosses becomes a fixed sequence."""
    duels = [player.duel(adversary, LONGEST)]
    if player.has_coins:
        tosses = player.fresh_tosses(_TOSSED_DUELS)
        last_work = player.work + _LONGEST_DUEL
        for toss in tosses:
            if player.work < last_work:
                duels.append(player.duel(adversary, LONGEST, toss=toss))
    return list(dict.fromkeys(duels))


def _long_attacks(
    player: Player, worst_first: Sequence[Case], trials: int, rng: random.Random
) -> list[Case]:
    """Floods, runs and chains of trades, until one of them is unbounded."""
    episodes = [each.episode for each in worst_first]
    short = [each.instance for each in episodes if 0 < len(each.items) <= LONGEST]
    found, record = [], worst_first[0].ratio
    if record == math.inf and not player.has_coins:
        return []
    for episode in chain(
        _regular_attacks(player, short, trials, rng), _chained(player, short, trials, rng)
    ):
        found.append(judged(player, episode))
        if found[-1].ratio == math.inf and not player.has_coins:
            break
    return found


def _regular_attacks(
    player: Player, short: Sequence[Instance], trials: int, rng: random.Random
) -> Iterator[Episode]:
    """Floods and runs, each also with the best last item where that may make it the worst."""
    problem, record = player.problem, 1.0
    case = _refined(short[0]) if short else Draft(FINE_CAPACITY, ())
    mutator = Mutator(problem, case.capacity, rng, player.promise)
    ending = NEVER_CLOSE if player.promise else MAY_CLOSE
    most = 1 + trials // (_TRIALS_PER_TOSSED_RUN if player.has_coins else _TRIALS_PER_RUN)
    for capacity, items in regular_sequences(mutator, case.items, most):
        if not player.can_play(capacity, items):
            continue
        sender = WhileAffordable(
            problem, Draft(capacity, items), _RUN_WORK + trials, player.trained
        )
        episode = player.duel(sender, len(items))
        yield episode
        [(opt, alg, last)] = best_last_items(
            problem, [(capacity, episode.items, episode.buffer)], ending
        )
        if last and opt > record * alg and player.can_play(capacity, (*episode.items, last)):
            record = opt / alg if alg else record
            yield player.episode(Instance(capacity, (*episode.items, last)))


def _chained(
    player: Player, short: Sequence[Instance], trials: int, rng: random.Random
) -> Iterator[Episode]:
    cases = [_refined(each, FINEST_CAPACITY) for each in short[:_CHAINED_CASES]]
    # A chain grows move by move, which costs a batched policy many times what its trials do.
    counted_trials = min(trials, _MOST_BATCHED_CHAIN_TRIALS) if player.batched else trials
    for draft in chains(player, cases, _CHAIN_WORK + _CHAIN_WORK_PER_TRIAL * counted_trials, rng):
        if player.can_play(*draft):
            yield player.episode(Instance(*draft))


def _polished(player: Player, worst: Case, trials: int, rng: random.Random) -> Episode:
    """Not with coins, whose noise is larger than what this gains."""
    episode = worst.episode
    if player.has_coins or worst.ratio == math.inf or not 0 < len(episode.items) <= LONGEST:
        return episode
    drafts = polish(player, _refined(episode.instance), min(trials // 4, _MOST_POLISHING), rng)
    polished = [judged(player, player.episode(Instance(*draft))) for draft in drafts]
    return worst_of(player, [worst, *polished]).episode


def _adversaries(problem: Problem) -> Iterable[Opponent]:
    """From coarse to fine, while they are quick to play. The ramp grows to millions of items."""
    chosen = {}
    for name in ("paper", "strongest"):
        for epsilon in _EPSILONS:
            try:
                adversary = make_opponent(name, problem, epsilon=epsilon)
            except InputError:  # its numbers overflow at this R and epsilon
                continue
            length = len(adversary.script) if isinstance(adversary, Construction) else 0
            if length > _LONGEST_DUEL or length * adversary.most_held(problem) > _MOST_DUEL_WORK:
                break
            chosen[type(adversary), epsilon] = adversary
    return chosen.values()


def _refined(instance: Instance, capacity: int = FINE_CAPACITY) -> Draft:
    """The same items in finer units, so that sizes can move by a hair."""
    top_value = max(item.value for item in instance.items)
    factor = max(1, min(capacity // instance.capacity, MAX_VALUE // max(1, top_value)))
    items = tuple(Item(size * factor, value * factor) for size, value in instance.items)
    return Draft(instance.capacity * factor, items)
