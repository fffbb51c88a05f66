"""Population annealing over sequences, each scored with the best last item that can follow it."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from bufknap_env.analysis.last_item import MAY_CLOSE, MUST_CLOSE, NEVER_CLOSE
from bufknap_env.analysis.searching.mutations import FINE_CAPACITY, Mutator
from bufknap_env.analysis.searching.player import Player
from bufknap_env.analysis.searching.scoring import Scored, Scorer
from bufknap_env.playing.game import Draft

MOST_STARTS = 12  # the other walkers start at random
_WALKERS = 32
# Dust makes each play longer, so only some walkers try it, once they have found their cases.
_WALKERS_PER_DUSTY, _ROUNDS_WITHOUT_DUST = 4, 12
_TRIALS_EACH = 4
_HOT, _COLD = 0.03, 0.0005  # temperatures; like the cost of an item, in units of log ratio
_SHARE_CLOSED = 0.03  # of the trials play the last item, as a policy may take it badly
_SHARE_CLOSED_WITH_COINS = 0.3  # the best last item for one toss is only near that for all
_PLAYS_PER_TRIAL, _ROUNDS_PER_TOSSES = 4, 3  # with coins
_CULLS, _CULLED = 20, 4
_FEWEST_ROUNDS_PER_CULL = 12


def anneal(
    player: Player,
    starts: Sequence[Draft],
    trials: int,
    rng: random.Random,
    on_trials: Callable[[int], object] | None = None,
) -> list[Draft]:
    """Return the worst sequence that was met, and those at which the walkers end."""
    endings = _endings(player)
    shares = [(trials + at) // len(endings) for at in range(len(endings))]
    return [
        end
        for ending, share in zip(endings, shares, strict=True)
        for end in _anneal(player, ending, starts, share, rng, on_trials)
    ]


def polish(player: Player, worst: Draft, trials: int, rng: random.Random) -> Iterator[Draft]:
    """Spend all trials on one sequence, whose last digits the walkers had no time for."""
    capacity, endings = worst.capacity, _endings(player)
    mutator = Mutator(player.problem, capacity, rng, player.promise)
    for ending in endings:
        scorer = Scorer(player, ending)
        starts = [Draft(capacity, items) for items in (worst.items[:-1], worst.items) if items]
        best = max(scorer.scored(starts), key=_ratio)
        for _ in range(trials // (_WALKERS * len(endings))):
            drafts = [Draft(capacity, mutator.mutant(best.items)) for _ in range(_WALKERS)]
            best = max(*scorer.scored(drafts), best, key=lambda one: (one.ratio, -len(one.items)))
        if best.ratio:
            yield Draft(capacity, best.closed)


def _endings(player: Player) -> list[int]:
    if player.promise:  # which the best last item would break
        return [NEVER_CLOSE]
    # A length is told before the first item, so whether one more follows is settled first. The
    # policy never plays that item, so its slips on the last one need a run without it.
    return [MUST_CLOSE, NEVER_CLOSE] if player.told_length else [MAY_CLOSE]


def _anneal(
    player: Player,
    ending: int,
    starts: Sequence[Draft],
    trials: int,
    rng: random.Random,
    on_trials: Callable[[int], object] | None,
) -> list[Draft]:
    mutator = cache(lambda capacity: Mutator(player.problem, capacity, rng, player.promise))
    scorer = Scorer(player, ending)
    walkers = sorted(scorer.scored(starts), reverse=True)[:MOST_STARTS]
    fresh = [Draft(FINE_CAPACITY, mutator(FINE_CAPACITY).fresh()) for _ in range(_WALKERS)]
    walkers += scorer.scored(fresh[len(walkers) :])
    record, earlier_records = max(walkers, key=_ratio), []
    rounds_per_cull = max(_FEWEST_ROUNDS_PER_CULL, trials // (_WALKERS * _TRIALS_EACH * _CULLS))
    spent = number = 0
    while spent < trials:
        number, plays = number + 1, player.plays
        if record.ratio < math.inf or player.has_coins:
            share_closed = _SHARE_CLOSED_WITH_COINS if player.has_coins else _SHARE_CLOSED
            drafts = []
            for index, (_, _, capacity, items, closed) in enumerate(walkers):
                dusty = number > _ROUNDS_WITHOUT_DUST and index % _WALKERS_PER_DUSTY == 0
                for close in [rng.random() < share_closed for _ in range(_TRIALS_EACH)]:
                    mutant = mutator(capacity).mutant(closed if close else items, dusty)
                    drafts.append(Draft(capacity, mutant))
            tried = scorer.scored(drafts)
            record = max(record, *tried, key=_ratio)
            temperature = _HOT * (_COLD / _HOT) ** (spent / trials)
            for index, walker in enumerate(walkers):
                best = max(tried[index * _TRIALS_EACH : (index + 1) * _TRIALS_EACH])
                if best.fitness >= walker.fitness + temperature * math.log(1 - rng.random()):
                    walkers[index] = best
            if player.has_coins and number % _ROUNDS_PER_TOSSES == 0:
                scorer = Scorer(player, ending)  # or the walkers would learn its tosses by heart
                walkers = scorer.scored([Draft(each.capacity, each.items) for each in walkers])
                earlier_records.append(record)
                record = max(walkers, key=_ratio)
            if number % rounds_per_cull == 0:
                _cull(walkers, apart=player.batched)
        cost = max(_WALKERS * _TRIALS_EACH, (player.plays - plays) // _PLAYS_PER_TRIAL)
        if on_trials:
            on_trials(min(cost, trials - spent))
        spent += cost
    found = record, *walkers, *earlier_records[-_WALKERS:]
    return list(dict.fromkeys(Draft(each.capacity, each.closed) for each in found if each.ratio))


def _cull(walkers: list[Scored], apart: bool) -> None:
    """Replace the least harmful by copies of the most harmful.

    With `apart`, dust cannot spread to all walkers. That would make a network five times as slow.
    """
    groups = [list(range(_WALKERS))]
    if apart:
        dusty = list(range(0, _WALKERS, _WALKERS_PER_DUSTY))
        groups = [dusty, [index for index in groups[0] if index not in dusty]]
    for places in groups:
        ranked = sorted((walkers[index] for index in places), reverse=True)
        culled = _CULLED * len(places) // _WALKERS
        ranked[-culled:] = ranked[:culled]
        for index, walker in zip(places, ranked, strict=True):
            walkers[index] = walker


def _ratio(walker: Scored) -> float:
    return walker.ratio
