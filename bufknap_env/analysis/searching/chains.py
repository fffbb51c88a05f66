"""Long attacks: find a trade in which the policy loses a little, then refine it and repeat it.

A trade offers an item that is nearly one that the policy holds. A policy that takes the poorer of
two such items loses a percent or so, which no short sequence shows. Hundreds of trades add up.
"""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bufknap_env.analysis.last_item import MAY_CLOSE, NEVER_CLOSE, best_last_items
from bufknap_env.analysis.searching.mutations import FINEST_CAPACITY, LONGEST, Mutator
from bufknap_env.analysis.searching.player import Items, Player
from bufknap_env.playing.game import Draft
from bufknap_env.problem.instance import Item

_LONGEST_CHAIN = 4000
_SIZE_OF_A_STEP = 0.3 / _LONGEST_CHAIN  # what a trade uses up of the chain's length, as a size
_OPENING_SIZES = (1.0, 0.76, 0.51, 0.85, 0.62, 0.42, 0.34, 0.26, 0.15)
_RESIZINGS = np.geomspace(2e-5, 0.2, 9)  # these and the next are natural logarithms of factors
_DISCOUNTS = np.geomspace(2e-4, 0.2, 6)
_PREMIUMS = np.geomspace(1e-4, 1.5, 24)
_LARGEST_PROPORTIONAL = 0.02  # a few trades that are larger are within the annealing's reach
_REPAIRS = (1.04, 1.2, 2.0)  # factors by which a trade is changed once it fails
_REFINEMENTS = (2.0, 1.4, 1.2, 1.09, 1.04, 1.02, 1.01, 1.004)
_PROBES_TO_REFINE, _TRADES_OF_A_TEST = 100, 4
_FIRST_PATIENCE = 16  # trades until the next refinement. It doubles whenever that gains little.
_RANDOM_OPENINGS, _SCANNED_OPENINGS, _MOST_CHAINS = 200, 90, 8
_ENDINGS = 16  # places in a chain at which it may stop


class _Trade(NamedTuple):
    """How an offer differs from a held item: e^resizing times the size, e^−discount the value."""

    resizing: float
    discount: float

    def neighbours(self, factor: float) -> list["_Trade"]:
        factors = product((1 / factor, 1, factor), repeat=2)
        near = (_Trade(self.resizing * one, self.discount * other) for one, other in factors)
        return [each for each in dict.fromkeys(near) if each != self and abs(each.resizing) < 1]

    def milder(self) -> list["_Trade"]:
        """Trades that a policy which refuses this one may still take, the nearest first."""
        resizing, discount = self
        near = []
        for factor in _REPAIRS:
            near += [_Trade(resizing * factor, discount), _Trade(resizing, discount / factor)]
            near += [_Trade(resizing * each, discount / factor) for each in (factor, 1 / factor)]
        return [each for each in dict.fromkeys(near) if each != self and abs(each.resizing) < 1]


class _Offer(NamedTuple):
    """`gain` is what the policy loses by the trade, for the size that it uses up."""

    gain: float
    trade: _Trade
    held: Item


class _Chain:
    """A sequence that grows by trades. With `upward`, proportional items are traded for larger."""

    def __init__(
        self, player: Player, opening: Draft, rng: random.Random, upward: bool = False
    ) -> None:
        self._player, self._capacity, self._rng = player, opening.capacity, rng
        self._legal = Mutator(player.problem, opening.capacity, rng, player.promise).item
        self._upward, self._toss = upward, player.fresh_tosses(1)[0] if player.has_coins else 0
        self._items, self._last_work = list(opening.items), 0
        self._buffers = [self._replayed()]  # after the opening, and after each later item
        self._in_step = False  # whether a policy with memory has seen just these items
        self._trade: _Trade | None = None  # None once the policy loses by no trade
        self._first_trade: _Trade | None = None

    def open(self, last_work: int, trade: _Trade | None = None) -> _Offer | None:
        """Find the best trade to begin with, or else see whether the policy loses by this one."""
        self._last_work = last_work
        offer = self._best_of([trade], self._targets()) if trade else self._explored()
        if offer is None:
            return None
        trade = trade or self._refined(offer).trade
        self._trade = self._first_trade = trade
        # One loss can be large and never come again, so the gain is taken a few trades later.
        for _ in range(_TRADES_OF_A_TEST):
            if not self._make_one_like(trade, exploring=False):
                return None
        return self._best_of([trade, *trade.milder()], self._targets())

    def grow(self, last_work: int) -> None:
        """Make the trade, or one like it, until the policy loses by none or the work is spent."""
        self._last_work, self._in_step = last_work, False
        patience, due = _FIRST_PATIENCE, len(self._items) + _FIRST_PATIENCE
        while self._trade and self._can_go_on():
            if not (made := self._make_one_like(self._trade)):
                self._trade = None if self._can_go_on() else self._trade
                return
            # With memory each refusal costs a play of the whole chain, so it is not risked again.
            self._trade = self._trade if self._player.memoryless else made
            if len(self._items) >= due and self._may_probe():
                if offer := self._best_of([made, *made.milder()], self._targets()):
                    refined = self._refined(offer)
                    patience *= 2 if refined.gain < 1.05 * offer.gain else 1
                    self._trade = refined.trade
                due = len(self._items) + patience

    def grow_in_circles(self, last_work: int) -> None:
        """Whenever the size is used up, buy it back and go on, while that pays."""
        size, worth = self._targets(0)[0].size, _worth(self._buffers[0])
        self.grow(last_work)
        while self._buy_back(size, 0.999 * worth):
            worth, self._trade = _worth(self._buffers[-1]), self._first_trade
            self.grow(last_work)

    @property
    def loss(self) -> float:
        """All that the policy has lost, as the logarithm of a factor."""
        return abs(_log_worth(self._buffers[0]) - _log_worth(self._buffers[-1]))

    def worst_part(self) -> Draft:
        """The chain up to where a best last item forces the highest ratio, with that item."""
        opening, count = len(self._items) - len(self._buffers) + 1, len(self._buffers)
        poorest = min(range(count), key=lambda at: _worth(self._buffers[at]))
        ends = sorted({poorest, *np.linspace(0, count - 1, _ENDINGS, dtype=int).tolist()})
        games = [(self._capacity, self._items[: opening + at], self._buffers[at]) for at in ends]
        ending = NEVER_CLOSE if self._player.promise else MAY_CLOSE
        closings = best_last_items(self._player.problem, games, ending)
        if not all(each.opt for each in closings):  # they have too many packings to list
            return Draft(self._capacity, tuple(self._items[: opening + poorest]))
        ratios = [opt / alg if alg else math.inf for opt, alg, _ in closings]
        worst = ratios.index(max(ratios))
        items, last = tuple(games[worst][1]), closings[worst].item
        return Draft(self._capacity, (*items, last) if last else items)

    def _make_one_like(self, trade: _Trade, exploring: bool = True) -> _Trade | None:
        """Make the trade, or else a milder one, or else the best of any."""
        for each in (trade, *trade.milder()):
            for held in self._targets():
                if self._make(held, each):
                    return each
        offer = self._explored() if exploring and self._may_probe() else None
        if offer and self._make(offer.held, offer.trade):
            self._trade = offer.trade
            return offer.trade
        return None

    def _make(self, held: Item, trade: _Trade) -> bool:
        """Make the trade if the policy loses by it."""
        item = self._offered(held, trade)
        if (buffer := self._after(item)) is None or self._loss(buffer) <= 0:
            return False
        self._keep(item, buffer)
        return True

    def _explored(self) -> _Offer | None:
        """The best of a coarse grid of trades, which is shifted at random each time."""
        resizings = (_RESIZINGS * 3 ** self._rng.uniform(-0.5, 0.5)).tolist()
        if self._player.problem.proportional:
            sign = 1 if self._upward else -1
            trades = [_Trade(sign * each, 0) for each in resizings]
        else:
            discounts = (_DISCOUNTS * 4 ** self._rng.uniform(-0.5, 0.5)).tolist()
            both_ways = [0, *resizings, *(-each for each in resizings)]
            trades = [_Trade(*each) for each in product(both_ways, discounts)]
        return self._best_of(trades, self._targets())

    def _refined(self, offer: _Offer) -> _Offer:
        for factor in _REFINEMENTS:
            while better := self._best_of(offer.trade.neighbours(factor), [offer.held]):
                if better.gain <= offer.gain:
                    break
                offer = better
        return offer

    def _best_of(self, trades: Iterable[_Trade], targets: Sequence[Item]) -> _Offer | None:
        if self._player.problem.proportional:
            trades = [each for each in trades if abs(each.resizing) <= _LARGEST_PROPORTIONAL]
        pairs = list(product(trades, targets))
        items = [self._offered(held, trade) for trade, held in pairs]
        offers = []
        for (trade, held), item, buffer in zip(pairs, items, self._after_each(items), strict=True):
            if buffer is not None and (loss := self._loss(buffer)) > 0:
                used = abs(math.log(item.size / held.size)) + _SIZE_OF_A_STEP
                offers.append(_Offer(loss / used, trade, held))
        return max(offers, default=None)

    def _buy_back(self, size: int, most_worth: float) -> bool:
        """Have the policy take an item of `size` again, for as little value as will do."""
        for held in self._targets():
            for premium in _PREMIUMS.tolist() if held.size != size else ():
                item = self._legal(size, math.ceil(held.value * math.exp(premium)))
                buffer = self._after(item)
                if buffer and held not in buffer and _worth(buffer) < most_worth:
                    self._keep(item, buffer)
                    return True
        return False

    def _targets(self, at: int = -1) -> list[Item]:
        """The two most valuable items held, and the least."""
        ranked = sorted(set(self._buffers[at]), key=lambda item: (-item.value, item.size))
        return ranked[:2] + ranked[2:][-1:]

    def _offered(self, held: Item, trade: _Trade) -> Item:
        """Rounded so that the size changes by no less, and the value by no more."""
        away = math.ceil if trade.resizing > 0 else math.floor
        size = away(held.size * math.exp(trade.resizing))
        return self._legal(size, math.ceil(held.value * math.exp(-trade.discount)))

    def _loss(self, buffer: Items) -> float:
        before = self._buffers[-1]
        if self._upward and set(before) <= set(buffer):  # nothing was given for it
            return 0.0
        loss = _log_worth(before) - _log_worth(buffer)
        return -loss if self._upward else loss

    def _can_go_on(self) -> bool:
        return self._player.work < self._last_work and len(self._items) < _LONGEST_CHAIN

    def _may_probe(self) -> bool:
        """With memory each probe plays the whole chain again."""
        cost = _PROBES_TO_REFINE * (1 if self._player.memoryless else len(self._items))
        return self._player.work + 4 * cost < self._last_work

    def _may_offer(self, item: Item) -> bool:
        held = (*self._buffers[-1], item)
        return self._can_go_on() and self._player.can_play(self._capacity, held)

    def _after_each(self, items: Sequence[Item]) -> Sequence[Items | None]:
        if self._player.memoryless and all(map(self._may_offer, items)):
            return self._player.answers(self._capacity, self._buffers[-1], items)
        return [self._after(item) for item in items]

    def _after(self, item: Item) -> Items | None:
        """The buffer if `item` came next, or None if that may not be tried."""
        if not self._may_offer(item):
            return None
        if not (self._in_step or self._player.memoryless):
            self._replayed()
        self._in_step = False
        return self._player.offer(self._capacity, self._buffers[-1], item)

    def _keep(self, item: Item, buffer: Items) -> None:
        """Add the item that the policy has just answered."""
        self._items.append(item)
        self._buffers.append(buffer)
        self._in_step = True

    def _replayed(self) -> Items:
        buffer: Items = ()
        self._player.begin(_LONGEST_CHAIN + 1, self._toss)
        for item in self._items:
            buffer = self._player.offer(self._capacity, buffer, item)
        return buffer


class _Start(NamedTuple):
    offer: _Offer
    chain: _Chain


def chains(player: Player, cases: Sequence[Draft], work: int, rng: random.Random) -> list[Draft]:
    """Chains from buffers that are full of equal items, and from the ends of `cases`."""
    if not player.problem.removable:
        return []
    last_work, last_of_probing = player.work + work, player.work + work // 3
    directions = (False, True) if player.problem.proportional else (False,)
    starts = []
    for opening, upward in product(_openings(player, cases, rng), directions):
        if player.work < last_of_probing and _can_open(player, opening):
            chain = _Chain(player, opening, rng, upward)
            if offer := chain.open(last_work):
                starts.append(_Start(offer, chain))
    if not starts:
        return []
    starts.sort(key=lambda start: start.offer.gain, reverse=True)
    field = [start.chain for start in starts]
    if not player.problem.proportional:  # where every trade has the same gain
        field = [*_farthest(player, starts[0].offer, last_work, rng), *field[:_MOST_CHAINS]]
    for chain in field:
        chain.grow(player.work + (last_work - player.work) * 2 // 3)
    if not player.problem.proportional:
        max(field, key=lambda chain: chain.loss).grow_in_circles(last_work)
    return [chain.worst_part() for chain in field]


def _farthest(player: Player, best: _Offer, last_work: int, rng: random.Random) -> list[_Chain]:
    """The opening, if any, at which the same trade works and has the most size to use up."""
    shares = np.linspace(0.1, 1, _SCANNED_OPENINGS + 1).tolist()
    for share in shares if best.trade.resizing > _SIZE_OF_A_STEP else reversed(shares):
        opening = _full_of(player, share, best.held.value / best.held.size, rng)
        if _can_open(player, opening):
            chain = _Chain(player, opening, rng)
            if chain.open(last_work, best.trade):
                return [chain]
    return []


def _openings(player: Player, cases: Sequence[Draft], rng: random.Random) -> list[Draft]:
    usual = player.promise.U if player.promise else 1.0
    openings = [_full_of(player, share, usual, rng) for share in _OPENING_SIZES]
    openings += [Draft(capacity, items[:-1]) for capacity, items in cases]
    for _ in range(_RANDOM_OPENINGS):  # a network errs otherwise at each scale of values
        density = usual * 10 ** rng.uniform(-1, 2)
        openings.append(_full_of(player, rng.triangular(0.1, 1, 1), density, rng))
    return openings


def _full_of(player: Player, share: float, density: float, rng: random.Random) -> Draft:
    """As many equal items as the buffer takes, unless that is too many to open with."""
    mutator = Mutator(player.problem, FINEST_CAPACITY, rng, player.promise)
    item = mutator.item(share * FINEST_CAPACITY, share * FINEST_CAPACITY * density)
    return Draft(FINEST_CAPACITY, (item,) * min(LONGEST + 1, mutator.limit // item.size))


def _can_open(player: Player, opening: Draft) -> bool:
    return len(opening.items) <= LONGEST and player.can_play(*opening)


def _log_worth(buffer: Items) -> float:
    return math.log(max(_worth(buffer), 0.5))


def _worth(buffer: Items) -> int:
    return sum(value for _, value in buffer)
