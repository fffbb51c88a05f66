"""How long `keep-best` will search for best packings, judged from a sample of its decisions.

That depends on the items far more than on their number. The work is counted and not timed, so the
estimate is the same on every machine.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from baselines.heuristics import KeepBest
from bufknap_env import Instance, Problem, Situation
from bufknap_env.offline.budget import BudgetExceeded, metered

_SAMPLES = 64
_SECONDS_PER_SEARCH, _SECONDS_PER_STATE = 1e-3, 3e-8  # over twice the usual, as samples err


def search_seconds(
    problem: Problem, instances: Sequence[Instance], decisions: float, most_seconds: float
) -> float:
    """The estimate for so many decisions, or infinity once it is far above `most_seconds`."""
    scale = max(1.0, decisions / _SAMPLES)
    with metered(2 * most_seconds / scale / _SECONDS_PER_STATE) as meter:
        try:
            for situation in _sample(problem, instances):
                KeepBest().keep(situation)
        except BudgetExceeded:
            return math.inf
    return scale * (meter.searches * _SECONDS_PER_SEARCH + meter.states * _SECONDS_PER_STATE)


def _sample(problem: Problem, instances: Sequence[Instance]) -> Iterator[Situation]:
    """Decisions from all over the episodes, with the densest earlier items held, or the first."""
    starts = np.cumsum([0, *(len(each.items) for each in instances)])
    # Drawn, as even steps could meet the same round in each episode.
    picks = np.random.default_rng(0).choice(starts[-1], min(_SAMPLES, starts[-1]), replace=False)
    owners = starts.searchsorted(picks, "right") - 1
    for owner in np.unique(owners):
        capacity, items = instances[owner].capacity, instances[owner].items
        sizes, values = np.array(items).T
        order = np.argsort(-values / sizes) if problem.removable else np.arange(len(items))
        for position in picks[owners == owner] - starts[owner]:
            earlier = order[order < position]
            held = earlier[sizes[earlier].cumsum() <= problem.buffer_limit(capacity)]
            buffer = tuple(sorted(items[at] for at in held))
            yield Situation(problem, capacity, buffer, items[position])
