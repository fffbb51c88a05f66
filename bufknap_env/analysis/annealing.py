"""Population annealing over sequences, each scored with the best last item that can follow it."""

import math
import random
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from bufknap_env.analysis.closing import MAY_CLOSE, MUST_CLOSE, NEVER_CLOSE, closing_items
from bufknap_env.analysis.mutating import Mutator
from bufknap_env.analysis.probing import Draft, Items, Probe

FINE_CAPACITY = 10_000
MOST_STARTS = 12  # the other walkers start at random
_WALKERS = 32
_TRIALS_EACH = 4
_HOT, _COLD = 0.03, 0.0005  # in log ratio, as the next figure
_COST_OF_AN_ITEM = 0.002
_SHARE_CLOSED = 0.03  # of the trials play the last item, as a policy may take it badly
_CULLS, _CULLED = 20, 4
_FEWEST_ROUNDS_PER_CULL = 12


class Walker(NamedTuple):
    """`closed` is `items` and then the best last item. Its ratio is at least `ratio`."""

    fitness: float
    ratio: float
    capacity: int
    items: Items
    closed: Items


def anneal(
    probe: Probe,
    starts: Sequence[Draft],
    trials: int,
    rng: random.Random,
    on_trials: Callable[[int], object] | None = None,
) -> list[Draft]:
    """Return the worst sequence that was met, and those at which the walkers end."""
    if not probe.told_length:
        return _anneal(probe, MAY_CLOSE, starts, trials, rng, on_trials)
    # The length is told before the first item, so whether one more follows is settled first.
    # The policy never plays that item, so its slips on the last one need a run without it.
    halves = ((MUST_CLOSE, trials // 2), (NEVER_CLOSE, trials - trials // 2))
    return [
        end
        for ending, share in halves
        for end in _anneal(probe, ending, starts, share, rng, on_trials)
    ]


def _anneal(
    probe: Probe,
    ending: int,
    starts: Sequence[Draft],
    trials: int,
    rng: random.Random,
    on_trials: Callable[[int], object] | None,
) -> list[Draft]:
    mutator = cache(lambda capacity: Mutator(probe.problem, capacity, rng))
    walkers = sorted(_scored(probe, ending, starts), reverse=True)[:MOST_STARTS]
    fresh = [(FINE_CAPACITY, mutator(FINE_CAPACITY).fresh()) for _ in range(_WALKERS)]
    walkers += _scored(probe, ending, fresh[len(walkers) :])
    record = max(walkers, key=_ratio)
    rounds = range(0, trials, _WALKERS * _TRIALS_EACH)
    rounds_per_cull = max(_FEWEST_ROUNDS_PER_CULL, len(rounds) // _CULLS)
    for number, spent in enumerate(rounds, 1):
        if record.ratio < math.inf:
            drafts = [
                (capacity, mutator(capacity).mutant(closed if close else items))
                for _, _, capacity, items, closed in walkers
                for close in [rng.random() < _SHARE_CLOSED for _ in range(_TRIALS_EACH)]
            ]
            tried = _scored(probe, ending, drafts)
            record = max(record, *tried, key=_ratio)
            temperature = _HOT * (_COLD / _HOT) ** (spent / trials)
            for index, walker in enumerate(walkers):
                best = max(tried[index * _TRIALS_EACH : (index + 1) * _TRIALS_EACH])
                if best.fitness >= walker.fitness + temperature * math.log(1 - rng.random()):
                    walkers[index] = best
            if number % rounds_per_cull == 0:
                walkers.sort(reverse=True)
                walkers[-_CULLED:] = walkers[:_CULLED]
        if on_trials:
            on_trials(min(rounds.step, trials - spent))
    ends = [(each.capacity, each.closed) for each in (record, *walkers) if each.ratio]
    return list(dict.fromkeys(ends))


def _ratio(walker: Walker) -> float:
    return walker.ratio


def _scored(probe: Probe, ending: int, drafts: Sequence[Draft]) -> list[Walker]:
    """A sequence that the policy cannot play, or that cannot be scored, gets the ratio 0."""
    played = [draft if probe.can_play(*draft) else (draft[0], ()) for draft in drafts]
    buffers = probe.last_buffers(played, to_follow=int(ending == MUST_CLOSE))
    games = [(*draft, buffer) for draft, buffer in zip(played, buffers, strict=True)]
    closings = closing_items(probe.problem, games, ending)
    walkers = []
    for (capacity, items), (ratio, last) in zip(drafts, closings, strict=True):
        closed = (*items, last) if last else items
        if ratio and probe.can_play(capacity, closed):
            fitness = math.log(ratio) - _COST_OF_AN_ITEM * len(items)
            walkers.append(Walker(fitness, ratio, capacity, items, closed))
        else:
            walkers.append(Walker(-math.inf, 0.0, capacity, items, items))
    return walkers
