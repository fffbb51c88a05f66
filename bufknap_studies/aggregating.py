"""The benchmark's overall score, and intervals that allow for the episodes and for training luck.

`scores` holds a task's score for each run. `resampled` holds the same for each bootstrap sample of
the episodes. A bootstrap of a few runs would be far too narrow, so they get Student's t.
"""

import math
from collections.abc import Sequence

import numpy as np

from bufknap_env.analysis.intervals import CONFIDENCE, student_quantile

Ends = tuple[float, float]


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """Along the last axis, without the lowest and the highest quarter, rounded down."""
    count = scores.shape[-1]
    middle: np.ndarray = np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1)
    return middle


def task_interval(scores: np.ndarray, resampled: np.ndarray) -> Ends:
    runs, luck = len(scores), 0.0
    if runs > 1:
        luck = student_quantile(runs - 1) * scores.std(ddof=1) / math.sqrt(runs)
    return _ends(scores.mean(), resampled.mean(axis=1), luck)


def overall_interval(scores: Sequence[np.ndarray], resampled: Sequence[np.ndarray]) -> Ends:
    """Each argument has an entry for each task."""
    score = float(interquartile_mean(np.concatenate(scores)))
    luck = _training_luck(scores, len(resampled[0]))
    return _ends(score, interquartile_mean(np.hstack(resampled)), luck)


def _training_luck(scores: Sequence[np.ndarray], resamples: int) -> float:
    """From the variance that each task's runs add, with Welch's degrees of freedom."""
    runs, rng, variances = len(scores[0]), np.random.default_rng(0), []
    for at, own in enumerate(scores):
        table = np.tile(np.concatenate(scores), (resamples, 1))
        table[:, at * runs : (at + 1) * runs] = rng.choice(own, (resamples, runs))
        variances.append(interquartile_mean(table).var())
    total = sum(variances)
    if runs == 1 or not total:
        return 0.0
    degrees = (runs - 1) / sum((each / total) ** 2 for each in variances)
    return student_quantile(degrees) * math.sqrt(total * runs / (runs - 1))


def _ends(figure: float, resampled: np.ndarray, luck: float) -> Ends:
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    below, above = math.hypot(figure - low, luck), math.hypot(high - figure, luck)
    return float(figure - below), float(figure + above)
