"""One turn of the game from many positions at once, and the beam that repeats it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from agents.minimax.positions import CAPACITY, LOWER, UPPER, advance, expand, openings, propose

_ITEMS, _NEARBY = 40, 6  # that the adversary considers: spread out, then near the best of those
_CLOSE = 0.03  # replies whose estimates differ by less get a second look
_BEAM_NOISE = 0.01


class Outlook(NamedTuple):
    """For each position and item, the policy's reply. Without one, the value is infinite."""

    items: np.ndarray
    values: np.ndarray
    kept: np.ndarray
    features: np.ndarray


class Lookahead(NamedTuple):
    """`values` turns rows of features into estimates. The buffer's `limit` is in steps.

    A game ends with a packing of `cap` times the capacity.
    """

    values: Callable[[np.ndarray], np.ndarray]
    limit: int
    cap: float
    capacity: int = CAPACITY

    def replies(self, positions: np.ndarray, items: np.ndarray) -> Outlook:
        """The best by the estimates, for each of a position's row of items."""
        moves = expand(positions, items, self.capacity, self.limit, self.cap)
        if not len(moves.offers):
            nothing = np.zeros((*items.shape, moves.features.shape[1]), np.float32)
            return Outlook(items, np.full(items.shape, np.inf), np.zeros_like(items), nothing)
        estimates = self.values(moves.features)
        best = _best_of_each(moves.offers, estimates)
        found, chosen = np.full(items.shape, np.inf), np.zeros_like(items)
        found.flat[moves.offers[best]], chosen.flat[moves.offers[best]] = estimates[best], best
        return Outlook(items, found, moves.kept[chosen], moves.features[chosen])

    def turn(self, positions: np.ndarray, rng: np.random.Generator | None = None) -> Outlook:
        """The adversary's items and the replies. Without `rng`, the items are always the same."""
        shape = len(positions), _ITEMS
        luck = rng.random(shape) if rng else np.full(shape, 0.5)
        items = propose(positions, luck, self.capacity, self.limit, self.cap)
        coarse = self.replies(positions, items)
        best = np.take_along_axis(coarse.items, coarse.values.argmin(axis=1)[:, None], axis=1)
        shifts = (np.arange(_NEARBY) + luck[:, -_NEARBY:]) * 2 / _NEARBY - 1
        fine = self.replies(positions, best + (shifts * self.capacity / _ITEMS).astype(np.int64))
        return Outlook(*(np.concatenate(pair, axis=1) for pair in zip(coarse, fine, strict=True)))

    def moves(self, positions: np.ndarray, items: np.ndarray) -> np.ndarray:
        """What the policy keeps, for an item each that does not end the game.

        An adversary steers to where the estimates are too high, so close calls look a turn ahead.
        """
        offers, kept, features = expand(
            positions, items[:, None], self.capacity, self.limit, self.cap
        )
        scores, sure = self.values(features), features[:, LOWER]
        firsts = np.flatnonzero(np.diff(offers, prepend=-1))
        close = scores > np.maximum.reduceat(scores, firsts)[offers] - _CLOSE
        doubtful = close & (np.bincount(offers, close)[offers] > 1)
        doubtful &= scores > np.maximum.reduceat(sure, firsts)[offers]
        if len(rows := offers[doubtful]):
            after = advance(positions[rows], items[rows], kept[doubtful], self.capacity)
            lowest = self.turn(after).values.min(axis=1)
            scores[doubtful] = np.clip(lowest, sure[doubtful], scores[doubtful])
        chosen: np.ndarray = kept[_best_of_each(offers, scores + 1e-6 * sure)]  # for ties
        return chosen

    def beam(
        self, width: int, depth: int, rng: np.random.Generator, dust: int = 0
    ) -> Iterator[list[int]]:
        """Follow the policy's moves into the positions that it thinks worst, give or take noise.

        For each depth, yield the sizes after which a last item forces the highest OPT/ALG. They
        open with `dust` items of size 1.
        """
        positions = openings(1 + width // 8)
        sent = np.ones((len(positions), dust), np.int64)
        for count, items in enumerate(sent.T, 1):
            keep_all = np.full(len(positions), 2**count - 1)
            positions = advance(positions, items.copy(), keep_all, self.capacity)
        for _ in range(depth):
            outlook = self.turn(positions, rng)
            if not (going_on := np.isfinite(outlook.values)).any():
                return
            bounds = np.where(going_on, outlook.features[..., UPPER], np.inf)
            row, column = np.unravel_index(bounds.argmin(), bounds.shape)
            yield [*sent[row].tolist(), outlook.items.item(row, column)]
            scores = outlook.values + rng.normal(0, _BEAM_NOISE, outlook.values.shape)
            order = np.argsort(scores, axis=None)[: min(width, going_on.sum())]
            rows, columns = np.unravel_index(order, scores.shape)
            positions, items = positions[rows], outlook.items[rows, columns]
            positions = advance(positions, items, self.moves(positions, items), self.capacity)
            sent = np.column_stack([sent[rows], items])


def _best_of_each(offers: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each run of equal offers, the index of its highest score."""
    order = np.argsort(4.0 * offers - scores, kind="stable")  # no two scores differ by 4
    return order[np.flatnonzero(np.diff(offers, prepend=-1))]
