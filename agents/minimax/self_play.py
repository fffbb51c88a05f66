"""Many games at once, with noise on both sides, so that they reach many positions."""

from typing import NamedTuple

import numpy as np

from agents.minimax.lookahead import Lookahead, Outlook
from agents.minimax.positions import CAPACITY, FEATURES, HELD, LOWER, UPPER, advance, openings
from agents.minimax.replay import Replay

_TEMPERATURES = np.geomspace(0.003, 1, 64)  # of the adversary's choice, one per game
_NOISY_SHARE = 0.2  # of the policy's moves
_FAR = 0.05  # a position so much better than the opening matters less
_FAR_SHARE_PLAYED_ON = 0.5
_SHARE_FROM_SURPRISES, _ITEMS_AFTER_SURPRISE = 0.5, 6
_OPENING_VALUE_RATE = 0.02


class Games(NamedTuple):
    """A row per game. They are changed in place."""

    positions: np.ndarray
    features: np.ndarray
    items_left: np.ndarray
    temperatures: np.ndarray
    opening_value: np.ndarray  # a running mean, for all games

    @classmethod
    def new(cls, count: int, length: int) -> "Games":
        return cls(
            positions=openings(count),
            features=np.zeros((count, FEATURES), np.float32),
            items_left=np.full(count, length),
            temperatures=np.resize(_TEMPERATURES, count),
            opening_value=np.ones(1),
        )

    @property
    def begun(self) -> np.ndarray:
        return self.positions[:, HELD] > 0

    def is_far(self, values: np.ndarray) -> np.ndarray:
        """Whether each is so high that a good adversary would not go there."""
        return values > self.opening_value + _FAR

    def track_opening(self, values: np.ndarray) -> None:
        """`values` has each game's, after the adversary's best item."""
        if len(of_openings := values[~self.begun]):
            self.opening_value[:] += _OPENING_VALUE_RATE * (of_openings.mean() - self.opening_value)

    def move(
        self, lookahead: Lookahead, outlook: Outlook, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Send an item in every game, and reply to it. Return the games that have ended."""
        luck = self.temperatures[:, None] * rng.gumbel(size=outlook.values.shape)
        choices = (outlook.values - luck).argmin(axis=1, keepdims=True)
        items = np.take_along_axis(outlook.items, choices, axis=1)

        def noisy(features: np.ndarray) -> np.ndarray:
            errors = rng.normal(0, noise, len(features))
            return lookahead.values(features) + errors * (rng.random(len(features)) < _NOISY_SHARE)

        replies = lookahead._replace(values=noisy).replies(self.positions, items)
        on = np.isfinite(replies.values[:, 0])
        self.positions[on] = advance(
            self.positions[on], items[on, 0], replies.kept[on, 0], CAPACITY
        )
        self.features[:] = replies.features[:, 0]
        self.items_left[:] -= 1
        lower, upper = self.features[:, LOWER], self.features[:, UPPER]
        on &= (lower < upper) & (self.items_left > 0)
        on &= ~self.is_far(lower) | (rng.random(len(on)) < _FAR_SHARE_PLAYED_ON)
        return np.flatnonzero(~on)

    def restart(
        self, ended: np.ndarray, length: int, replay: Replay, rng: np.random.Generator
    ) -> None:
        """Begin those games anew, at the opening or at a surprise."""
        self.positions[ended], self.items_left[ended] = openings(len(ended)), length
        self.temperatures[ended] = rng.choice(_TEMPERATURES, len(ended))
        if replay.surprise_count:
            back = ended[rng.random(len(ended)) < _SHARE_FROM_SURPRISES]
            self.positions[back], self.features[back] = replay.draw_surprises(len(back), rng)
            self.items_left[back] = min(length, _ITEMS_AFTER_SURPRISE)
