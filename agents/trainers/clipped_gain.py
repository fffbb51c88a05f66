"""Drawing moves from logits, and the slopes of PPO's clipped objective in those logits."""

import math
from typing import NamedTuple

import numpy as np

from agents.networks.base import RULED_OUT
from bufknap_env.compiled.jit import kernel

# Smaller odds are lost when float32 adds them to the likeliest move's. Counting them as 0 spares
# the backward pass those moves.
_LOG_NEGLIGIBLE = -20.0


class Samples(NamedTuple):
    """Moves that were drawn: at which decision, which logit's, how likely, and how good."""

    decisions: np.ndarray
    picks: np.ndarray
    log_odds: np.ndarray
    advantages: np.ndarray


class ClippedLoss:
    """Minus the mean clipped gain and entropy bonus of a batch of samples.

    `decisions` lists each of the batch's decisions once, as the network need not see it twice.
    """

    def __init__(
        self, samples: Samples, batch: np.ndarray, clip_range: float, entropy_weight: float
    ) -> None:
        # The key is unique, so that no processor's own way of sorting changes the order of sums.
        count = len(samples.picks)
        met, batch = np.divmod(np.sort(samples.decisions[batch] * count + batch), count)
        self._starts = np.flatnonzero(np.concatenate([[True], met[1:] != met[:-1], [True]]))
        self.decisions = met[self._starts[:-1]]
        self._count, self._totals = len(batch), np.zeros(2)
        drawn = samples.picks[batch], samples.log_odds[batch], samples.advantages[batch]
        self._terms = *drawn, float(clip_range), float(entropy_weight), np.empty(len(batch))

    def slopes(self, logits: np.ndarray, first: int) -> np.ndarray:
        """The loss's slopes in the logits of `decisions[first:]`, which are overwritten."""
        slopes = np.empty_like(logits)
        to_odds(logits, slopes)
        _to_slopes(logits, slopes, self._starts[first:], *self._terms, self._totals)
        return slopes

    def entropy_and_divergence(self) -> np.ndarray:
        """The samples' means, once all the slopes have been asked for."""
        return self._totals / self._count


@kernel
def to_odds(logits: np.ndarray, odds: np.ndarray) -> None:
    """Fill in each row's softmax, and turn its logits into log odds."""
    for row in range(len(logits)):
        top, total = RULED_OUT, 0.0
        for place in range(logits.shape[1]):
            top = max(top, logits[row, place])
        for place in range(logits.shape[1]):
            gap = np.float32(logits[row, place] - top)
            odds[row, place] = 0.0 if gap < _LOG_NEGLIGIBLE else math.exp(gap)
            total += odds[row, place]
        log_total, share = math.log(total), 1 / total
        for place in range(logits.shape[1]):
            logits[row, place] = logits[row, place] - top - log_total
            odds[row, place] *= share


@kernel
def draw(odds: np.ndarray, rows: np.ndarray, tickets: np.ndarray, picks: np.ndarray) -> None:
    """For each of `rows`, pick where its running sum of odds reaches its ticket from (0, 1]."""
    for index in range(len(rows)):
        left, picks[index] = tickets[index], 0
        for place in range(odds.shape[1]):
            if odds[rows[index], place] > 0:
                picks[index] = place
                left -= odds[rows[index], place]
                if left <= 0:
                    break


@kernel
def _to_slopes(
    log_odds: np.ndarray,
    odds: np.ndarray,
    starts: np.ndarray,
    picks: np.ndarray,
    before: np.ndarray,
    advantages: np.ndarray,
    clip_range: float,
    entropy_weight: float,
    pulls: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Turn `odds` into the slopes of the loss.

    Row i was met in the samples from starts[i] to starts[i + 1], whose picks had the log odds
    `before`. The samples' entropies and KL divergences are added to the two `totals`.
    `pulls` is scratch space.
    """
    share = 1 / len(picks)
    for row in range(len(odds)):
        met, entropy, pull = starts[row + 1] - starts[row], 0.0, 0.0
        for place in range(odds.shape[1]):
            if odds[row, place] > 0:
                entropy -= odds[row, place] * log_odds[row, place]
        totals[0] += met * entropy
        bonus = entropy_weight * met
        for sample in range(starts[row], starts[row + 1]):
            log_change = log_odds[row, picks[sample]] - before[sample]
            change, advantage = math.exp(log_change), advantages[sample]
            totals[1] += change - 1 - log_change
            clipped = change > 1 + clip_range if advantage > 0 else change < 1 - clip_range
            pulls[sample] = 0.0 if clipped else change * advantage
            pull += pulls[sample]
        for place in range(odds.shape[1]):
            odds[row, place] *= share * (pull + bonus * (log_odds[row, place] + entropy))
        for sample in range(starts[row], starts[row + 1]):
            # Rounded alike, so that a certain pick's slope is exactly 0.
            odds[row, picks[sample]] -= np.float32(share * pulls[sample])
