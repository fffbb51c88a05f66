"""What self-play remembers: the latest targets, and the positions that it judged far too well."""

from typing import NamedTuple

import numpy as np

from agents.minimax.positions import FEATURES, openings

_SURPRISES = 2048


class Replay(NamedTuple):
    """Two rings, which are changed in place. A count is of all rows that its ring ever took."""

    replay: np.ndarray  # features, and the target in the last column
    replay_count: np.ndarray
    surprises: np.ndarray  # positions whose estimate was far above their target
    surprise_features: np.ndarray
    surprise_count: np.ndarray

    @classmethod
    def empty(cls, size: int) -> "Replay":
        return cls(
            replay=np.zeros((size, FEATURES + 1), np.float32),
            replay_count=np.zeros((), np.int64),
            surprises=openings(_SURPRISES),
            surprise_features=np.zeros((_SURPRISES, FEATURES), np.float32),
            surprise_count=np.zeros((), np.int64),
        )

    def add_targets(self, features: np.ndarray, targets: np.ndarray) -> None:
        rows = _next_rows(self.replay, self.replay_count, len(targets))
        self.replay[rows] = np.column_stack([features, targets])

    def add_surprises(self, positions: np.ndarray, features: np.ndarray) -> None:
        rows = _next_rows(self.surprises, self.surprise_count, len(positions))
        self.surprises[rows], self.surprise_features[rows] = positions, features

    def draw_targets(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Features, and their targets."""
        rows = self.replay[_drawn_rows(self.replay, self.replay_count, count, rng)]
        return rows[:, :-1], rows[:, -1]

    def draw_surprises(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Positions, and their features."""
        rows = _drawn_rows(self.surprises, self.surprise_count, count, rng)
        return self.surprises[rows], self.surprise_features[rows]


def _next_rows(ring: np.ndarray, so_far: np.ndarray, count: int) -> np.ndarray:
    rows = (so_far + np.arange(count)) % len(ring)
    so_far += count
    return rows


def _drawn_rows(
    ring: np.ndarray, so_far: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    return rng.integers(min(int(so_far), len(ring)), size=count)
