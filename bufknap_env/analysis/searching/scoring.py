"""The annealing's score of short sequences, each with the best last item that can follow it."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bufknap_env.analysis.last_item import MUST_CLOSE, NEVER_CLOSE, best_last_items
from bufknap_env.analysis.searching.mutations import opening_dust
from bufknap_env.analysis.searching.player import Items, Player
from bufknap_env.playing.game import Draft
from bufknap_env.problem.instance import Item

_COST_OF_AN_ITEM = 0.002  # in units of log ratio
_TOSSES = 16


class Scored(NamedTuple):
    """`closed` is `items` and then the best last item. Its ratio is at least `ratio`.

    With coins, `ratio` is that of the scorer's tosses.
    """

    fitness: float
    ratio: float
    capacity: int
    items: Items
    closed: Items


class Scorer:
    """`ending` says whether a last item may follow. With coins, all meet the same tosses."""

    def __init__(self, player: Player, ending: int) -> None:
        self._player, self._ending = player, ending
        self._to_follow, self._tosses = int(ending == MUST_CLOSE), player.fresh_tosses(_TOSSES)

    def scored(self, drafts: Sequence[Draft]) -> list[Scored]:
        """A sequence that the policy cannot play, or that cannot be scored, gets the ratio 0."""
        player = self._player
        played = [each if player.can_play(*each) else Draft(each.capacity, ()) for each in drafts]
        if not player.has_coins:
            buffers = player.last_buffers(played, self._to_follow)
            games = [(*draft, buffer) for draft, buffer in zip(played, buffers, strict=True)]
            closings = best_last_items(player.problem, games, self._ending)
            found = [(_ratio(opt, alg), last) for opt, alg, last in closings]
        if player.has_coins:  # which those very plays may have shown
            found = [self._on_average(draft) for draft in played]
        return [self._with_fitness(draft, *each) for draft, each in zip(drafts, found, strict=True)]

    def _on_average(self, draft: Draft) -> tuple[float, Item | None]:
        """The ratio over the tosses, and one last item for all of them.

        That is the best last item of the buffer whose tosses it costs most.
        """
        player, problem = self._player, self._player.problem
        buffers = Counter(player.tossed_buffers(draft, self._tosses, self._to_follow))
        games = [(*draft, buffer) for buffer in buffers]
        stops = best_last_items(problem, games, NEVER_CLOSE)
        ratio = _ratio(stops[0].opt, _mean([each.alg for each in stops], buffers))
        closings = best_last_items(problem, games, self._ending)
        costs = [
            (count * (stop.alg / stop.opt - closing.alg / closing.opt), closing.item)
            for count, stop, closing in zip(buffers.values(), stops, closings, strict=True)
            if closing.item and stop.opt
        ]
        if not costs:
            return ratio, None
        last = max(costs)[1]
        closed = Draft(draft.capacity, (*draft.items, last))
        if not player.can_play(*closed):
            return (0.0 if self._to_follow else ratio), None
        buffers = Counter(player.tossed_buffers(closed, self._tosses))
        ends = best_last_items(problem, [(*closed, buffer) for buffer in buffers], NEVER_CLOSE)
        closed_ratio = _ratio(ends[0].opt, _mean([each.alg for each in ends], buffers))
        return (closed_ratio, last) if self._to_follow or closed_ratio > ratio else (ratio, None)

    def _with_fitness(self, draft: Draft, ratio: float, last: Item | None) -> Scored:
        capacity, items = draft
        closed = (*items, last) if last else items
        if not (ratio and self._player.can_play(capacity, closed)):
            return Scored(-math.inf, 0.0, capacity, items, items)
        length = len(items) - max(0, opening_dust(items) - 1)  # all the dust counts as one item
        return Scored(math.log(ratio) - _COST_OF_AN_ITEM * length, ratio, capacity, items, closed)


def _mean(algs: Sequence[int], buffers: Counter[Items]) -> float:
    total = sum(alg * count for alg, count in zip(algs, buffers.values(), strict=True))
    return total / buffers.total()


def _ratio(opt: int, alg: float) -> float:
    return opt / alg if alg else math.inf
