"""Confidence intervals of a mean. docs/comparing.md gives the method and how often they cover."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bufknap_env.problem.instance import Instance, item_table

CONFIDENCE = 0.95
ENOUGH = 50  # independent samples, with which skewed rewards reach that confidence

_SAME = 1e-14  # the rounding of a reward
_DEPENDENT = 1.75  # the inflation from which neighbours count as alike
_SAMPLES_PER_COSINE = 5
# Rewards follow the items only in part, so they get this power of the items' inflation. It is
# empirical: a higher one covers more often, and costs policies that the items' level leaves alone.
_PASSED_ON = 0.4


class Interval(NamedTuple):
    """`confidence` is None where the samples are too few or too alike to promise one."""

    half_width: float
    confidence: float | None


EXACT = Interval(0.0, CONFIDENCE)


def student_quantile(degrees: float) -> float:
    """The point of Student's t that a two-sided interval reaches to."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, (1 + CONFIDENCE) / 2))


def interval_of(
    samples: ArrayLike, serial: bool = False, episodes: Sequence[Instance] = ()
) -> Interval:
    """The interval of the mean of rewards, or of their differences.

    With `serial` the samples follow each other in time, and count for less if neighbours are alike,
    or if their `episodes` are. One sample says nothing of the spread, so that gives infinity.
    """
    numbers = np.asarray(samples, dtype=np.float64)
    count = len(numbers)
    if count < 2:
        return Interval(math.inf, None)
    varies = np.ptp(numbers) >= _SAME
    own = _inflation(numbers) if serial and varies else 1.0
    of_items = _items_inflation(episodes) if serial else 1.0
    effective = max(2.0, count / max(own, of_items**_PASSED_ON))
    width = _unseen(numbers, effective)
    if varies:
        width = max(width, _skewed_student(numbers, effective))
    inflation = max(own, of_items)
    fewest = count / inflation  # independent samples that these may be worth
    if inflation > _DEPENDENT:
        width = max(width, _by_cosines(numbers, max(2, int(fewest / _SAMPLES_PER_COSINE))))
    return Interval(width, CONFIDENCE if fewest >= ENOUGH else None)


def half_width(
    samples: ArrayLike, serial: bool = False, episodes: Sequence[Instance] = ()
) -> float:
    return interval_of(samples, serial, episodes).half_width


def _skewed_student(numbers: np.ndarray, effective: float) -> float:
    """Student's interval, plus twice the first correction for skewness in Edgeworth's series.

    It is doubled because a sample that misses its tail also understates the skewness.
    """
    count, centred = len(numbers), numbers - numbers.mean()
    t = student_quantile(min(count - 1, max(3, round(effective) - 1)))
    skewness = abs(np.mean(centred**3)) / np.mean(centred**2) ** 1.5
    reach = t + 2 * skewness * (2 * t**2 + 1) / (6 * math.sqrt(count))
    return float(reach * numbers.std(ddof=1) / math.sqrt(effective))


def _unseen(numbers: np.ndarray, effective: float) -> float:
    """A floor where most samples are equal, as the few others say little of the rest.

    With no other, it is the share of episodes that such a sample can miss. Each halves it.
    """
    others = int(np.sum(abs(numbers - np.median(numbers)) >= _SAME))
    if 2 * others >= len(numbers):
        return 0.0
    return math.ldexp(1 - (1 - CONFIDENCE) ** (1 / effective), -others)


def _by_cosines(numbers: np.ndarray, terms: int) -> float:
    """From the slowest cosine terms, which vary as the mean does however alike neighbours are."""
    from scipy.fft import dct

    slowest = dct(numbers, norm="ortho")[1 : 1 + terms]
    return student_quantile(len(slowest)) * math.sqrt(np.mean(slowest**2) / len(numbers))


def _inflation(numbers: np.ndarray) -> float:
    """How many times larger the mean's variance is than for independent samples."""
    count, centred = len(numbers), numbers - numbers.mean()
    lags = (centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in range(1, count))
    leading = list(takewhile(lambda correlation: correlation > 0, lags))
    if not leading:
        return 1.0
    # The first lag, less its bias, is right for a level that follows its last value alone.
    first = min(0.97, leading[0] + (1 + 3 * leading[0]) / count)
    # Noise on that level hides how long it lasts, which the later lags show.
    summed = (1 + 2 * sum(leading)) / (1 - (len(leading) + 0.5) / count)
    beyond_chance = first**2 * count > 1
    return float(max((1 + first) / (1 - first), summed if beyond_chance else 0))


def _items_inflation(episodes: Sequence[Instance]) -> float:
    """That of the value on offer, which shows a slow level even where the rewards hide it."""
    offered = [
        (int(item_table(each)[:, 1].sum()) + each.free_value)
        * float(each.units.density_unit)
        / each.capacity
        for each in episodes
    ]
    distinct, ranks = np.unique(offered, return_inverse=True)
    return _inflation(ranks) if len(distinct) > 1 else 1.0


def clustered_interval(
    samples: np.ndarray, clusters: np.ndarray, serial: bool, given: Sequence[Instance] = ()
) -> Interval:
    """For samples of which those with the same number in `clusters` are one unit of evidence.

    With `serial`, those numbers are positions in time, and in `given` if there is one.
    """
    numbers, places, counts = np.unique(clusters, return_inverse=True, return_counts=True)
    episodes = [given[at] for at in numbers] if serial and given else []
    totals = np.bincount(places, samples - samples.mean())
    return interval_of(totals / counts.mean(), serial, episodes)


def with_interval(figure: float, interval: float, signed: bool = False) -> str:
    """Show four decimals, or as many as the interval needs. An exact figure has no interval."""
    digits = min(9, max(4, math.ceil(-math.log10(interval)))) if 0 < interval < math.inf else 4
    shown = f"{figure:+.{digits}f}" if signed else f"{figure:.{digits}f}"
    if interval == math.inf:
        return f"{shown} ± ?"
    rounded_up = math.ceil(interval * 10**digits) / 10**digits
    return f"{shown} ± {rounded_up:.{digits}f}" if interval else shown
