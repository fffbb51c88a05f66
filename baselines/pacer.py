"""The bid-price rule of revenue management, with the demand learned as it comes."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from baselines.paper.density_greedy import refill_by_density
from baselines.planning.past import past_episodes, warn_of_other_lengths
from bufknap_env import Instance, Opponent, Problem, Situation, make_opponent
from bufknap_env.compiled import demand
from bufknap_env.opponents.arrivals import Arrivals, Countdown
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.policies.counting import Counting
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.problem.instance import item_table
from bufknap_env.problem.rules import Answer

_PHASES, _DENSITIES = 16, 500
_MOST_PAST = 200_000  # items
_STEADY_DEMAND = 0.02  # knapsacks of evenly spread demand, which smooth a sparse past


class Pacer(Counting):
    """Accepts an item unless the denser ones that are still to come would need its room.

    They are estimated from the items so far and, if there is one, from `opponent`'s training
    episodes. Their number comes from the announced length, or else from the clock, or else from the
    past's lengths. With eviction no room needs saving: it accepts, and drops the least dense.
    """

    def __init__(self, problem: Problem, opponent: OpponentLike | None = None) -> None:
        source = None if opponent is None else make_opponent(opponent, problem)
        past = past_episodes(source, problem, _MOST_PAST) if source else []
        self._usual, self.needs_length = UsualDemand(past) if past else None, not past
        self.seen_items = source and SeenItems.of(source.traits().given)
        self._arrivals = Arrivals.of(past[::-1])
        super().__init__()

    def reset(self, rng: object = None) -> None:
        super().reset()
        self._record = np.zeros(demand.RECORD_FIELDS)
        self._countdown = self._arrivals and Countdown(self._arrivals)

    def check_use(self, problem: Problem, opponent: Opponent | None, announce: bool) -> None:
        if self._usual and opponent and not (announce or opponent.traits().has_clock):
            warn_of_other_lengths("pacer", problem, self._usual.lengths, opponent)

    def keep(self, situation: Situation) -> Answer:
        situation = self.count(situation)
        problem, capacity, _, (size, value) = situation
        if problem.removable:
            return refill_by_density(situation)
        share, density, seen, usual = size / capacity, situation.density, self.seen, self._usual
        denser = demand.note_item(self._record, share, density * share, 0.0)
        left = self._items_to_come(situation.elapsed)
        if size > situation.room or not value:
            return False
        if problem.proportional:  # no item is denser than another
            return True
        coming = usual.coming(density, denser, seen, left) if usual else denser / seen * left
        return coming <= situation.room / capacity

    def _items_to_come(self, elapsed: float | None) -> float:
        """It must be called for every item, as the countdown counts them."""
        if self.length:
            return demand.items_to_come(self.seen, self.length)
        if elapsed is not None and self._countdown:
            return self._countdown.note(elapsed).mean
        if elapsed:  # with no past to go by, items come evenly
            return self.seen * (1 - elapsed) / elapsed
        return demand.items_to_come(self.seen, self._usual.length(self.seen) if self._usual else 0)


class UsualDemand:
    """How much of a past episode was denser than an item, and how early that came."""

    def __init__(self, episodes: Sequence[Instance]) -> None:
        self.lengths = sorted(len(each.items) for each in episodes)
        parts = [_described(each, number) for number, each in enumerate(episodes)]
        sizes, densities, owners, phases = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(-densities)
        ranks = np.geomspace(1, len(order), _DENSITIES).astype(int) - 1
        marks = np.unique(densities[order[ranks]])
        self._marks = marks.tolist()
        # Cells alternate between the densities that lie between two marks and those on one.
        cells = marks.searchsorted(densities) + marks.searchsorted(densities, "right")
        table = np.zeros((2 * len(marks) + 1, _PHASES))
        np.add.at(table, (cells, phases), sizes / len(order))
        denser = table[::-1].cumsum(axis=0)[::-1] - table / 2

        def by_phase(knapsacks: int) -> np.ndarray:
            """The sizes of the items that fill so many knapsacks an episode, densest first."""
            top = order[: 1 + sizes[order].cumsum().searchsorted(knapsacks * len(episodes))]
            sums = np.zeros((len(episodes), _PHASES))
            np.add.at(sums, (owners[top], phases[top]), sizes[top])
            return sums

        self._strength = _prior_strength(by_phase(1))
        trust = _phase_shrinkage(by_phase(4))  # more items show a course more clearly
        denser = trust * denser + (1 - trust) * denser.mean(axis=1, keepdims=True)
        self._by_now = np.pad(denser.cumsum(axis=1), ((0, 0), (1, 0))).tolist()

    def length(self, seen: int) -> int:
        """The median of the past lengths that are still possible, or 0."""
        first = bisect_left(self.lengths, seen)
        return self.lengths[(first + len(self.lengths)) // 2] if seen <= self.lengths[-1] else 0

    def coming(self, density: float, denser: float, seen: int, left: float) -> float:
        """The size of the denser items to come, where `denser` has come with `seen` items."""
        length = seen + left
        by_now = self._by_now[
            bisect_left(self._marks, density) + bisect_right(self._marks, density)
        ]
        phase, part = divmod(seen / length * (_PHASES - 1e-9), 1)
        start, end = by_now[int(phase)], by_now[int(phase) + 1]
        so_far, whole = (start + part * (end - start)) * length, by_now[-1] * length
        # Time is counted in the share of such items that has usually come by now.
        time = (so_far + _STEADY_DEMAND * seen / length) / (whole + _STEADY_DEMAND)
        strength = self._strength / max(1.0, whole)  # a prior on demand is a size, not a time
        return (1 - time) * (denser + strength * whole) / (time + strength)


def _described(episode: Instance, number: int) -> tuple[np.ndarray, ...]:
    sizes, values = item_table(episode).T
    densities = values / sizes * float(episode.units.density_unit)
    phases = ((np.arange(len(sizes)) + 0.5) * _PHASES / len(sizes)).astype(int)
    return sizes / episode.capacity, densities, np.full(len(sizes), number), phases


def _prior_strength(table: np.ndarray) -> float:
    """The prior's strength in episodes: the variance within them over that between them.

    `table` has a row per episode and a column per phase.
    """
    episodes, rows = len(table), table.mean(axis=1)
    if episodes < 2:
        return 0.1
    residuals = table - rows[:, None] - table.mean(axis=0) + table.mean()
    noise = (residuals**2).sum() / (episodes - 1) / (_PHASES - 1) + 1e-30
    # The past's own mean is off by chance too.
    return float(noise / max(_PHASES * rows.var(ddof=1) - noise, noise / episodes))


def _phase_shrinkage(table: np.ndarray) -> np.ndarray:
    """Shrinkage: each phase's weight against an even course, as signal / (signal + noise)."""
    if len(table) < 2:
        return np.zeros(_PHASES)
    errors = table.var(axis=0, ddof=1) / len(table)
    course = max(0.0, table.mean(axis=0).var(ddof=1) - errors.mean())
    return course / (course + errors + 1e-30)
