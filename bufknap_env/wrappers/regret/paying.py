"""What `RegretReward` does, for one environment and for a batch alike."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bufknap_env.basics.errors import BufknapError, InputError
from bufknap_env.basics.memory import check_memory
from bufknap_env.compiled.packing import GAVE_UP
from bufknap_env.envs.core import Core
from bufknap_env.envs.state import State
from bufknap_env.offline import optimum
from bufknap_env.offline.running import RunningOptimum
from bufknap_env.problem.instance import Item, as_items
from bufknap_env.problem.promise import positive
from bufknap_env.problem.rules import packed_value
from bufknap_env.wrappers.regret import following
from bufknap_env.wrappers.regret.following import NO_CEILING, charge, open_items, settle
from bufknap_env.wrappers.regret.reach import reachable

_MOST_PACKINGS = 2**22  # in one front, which then takes about 500 MB
_REMEDY = 'leave RegretReward out, and make the environment with reward="dense"'


class _Question(NamedTuple):
    """The first arguments of `reachable`."""

    sizes: np.ndarray
    values: np.ndarray
    coming: int
    room: int
    capacity: int


@dataclass
class _Duel:
    """An adversary's episode. It has no future, so it is scored as if it ended now."""

    optima: RunningOptimum
    sent: list[Item] = field(default_factory=list)
    score: float = 1.0


class Regret:
    """Call `follow` after every reset, and `pay` after every step."""

    def __init__(self, core: Core, scale: float) -> None:
        self._core, self._problem = core, core.problem
        self._scale = positive("scale", scale, "a factor")
        count = len(core.state.held)
        self._memory = np.zeros((count, following.FIELDS), np.int64)
        self._prices = np.zeros((count, 2))
        self._streams = np.zeros((count, 2, 0), np.int64)
        self._duels: dict[int, _Duel] = {}
        traits = core.opponent.traits()
        self._make_space(max([traits.window, *(len(each.items) for each in traits.given)]))

    def pay(self) -> np.ndarray:
        """Each row's reward for the step that was just taken."""
        state = self._core.final_state
        numbers = np.array(
            [state.episode, state.round, self._knapsack(state), state.room, state.held]
        )
        rewards, left = charge(
            numbers,
            state.sizes,
            state.values,
            self._problem.removable,
            self._streams,
            self._memory,
            self._prices,
        )
        for row in left:
            if row in self._duels:
                rewards[row] = self._pay_duel(row, state)
            else:
                own = self._memory[row]
                reach = _solve(self._question(row, state), own[following.CEILING])
                rewards[row] = settle(own, reach)
        self.follow()
        return rewards * self._scale

    def follow(self) -> None:
        """Take note of the episodes that have begun."""
        state = self._core.state
        rows = (state.episode != self._memory[:, following.EPISODE]).nonzero()[0]
        if rows.size:
            self._begin(rows, state)
        for row, duel in self._duels.items():
            if state.item_size[row] and len(duel.sent) <= state.round[row]:
                duel.sent.append(Item(state.item_size.item(row), state.item_value.item(row)))

    def _begin(self, rows: np.ndarray, state: State) -> None:
        if state.round[rows].any():
            raise InputError("an episode began without RegretReward; call reset() on the wrapper")
        ahead = self._core.hindsight(rows)
        longest = 1 + ahead.sizes.shape[1]
        self._make_space(longest)
        sizes, values = self._streams[:, 0], self._streams[:, 1]
        sizes[rows, 0], sizes[rows, 1:longest] = state.item_size[rows], ahead.sizes
        values[rows, 0], values[rows, 1:longest] = state.item_value[rows], ahead.values
        fresh = np.zeros((following.FIELDS, len(rows)), np.int64)
        fresh[following.EPISODE], fresh[following.KNOWN] = state.episode[rows], ahead.known
        fresh[following.OPT], fresh[following.REACH] = ahead.opt, ahead.opt - ahead.free_value
        fresh[following.LENGTH] = ahead.to_come + (state.item_size[rows] > 0)
        fresh[following.CEILING] = NO_CEILING
        self._memory[rows] = fresh.T
        for row in self._duels.keys() & rows.tolist():
            del self._duels[row]
        self._duels |= {
            row: _Duel(RunningOptimum(state.capacity.item(row)))
            for row in rows[~ahead.known].tolist()
        }
        # A front holds at most one packing for each total size, and for each subset.
        if 2 ** min(longest, 64) > _MOST_PACKINGS:
            for row in rows[ahead.known & (self._knapsack(state)[rows] > _MOST_PACKINGS)].tolist():
                _search_in_full(self._question(row, state), NO_CEILING)

    def _make_space(self, length: int) -> None:
        count, _, present = self._streams.shape
        if length > present:
            what = f"the exact regret of {count:,} episodes of {length:,} items"
            check_memory(16 * count * length, what, _REMEDY)
            self._streams = np.pad(self._streams, [(0, 0), (0, 0), (0, length - present)])

    def _knapsack(self, state: State) -> np.ndarray:
        return state.limit if self._problem.augmented else state.capacity

    def _question(self, row: int, state: State) -> _Question:
        held, length = state.held[row], self._memory[row, following.LENGTH]
        buffer = state.sizes[row, :held], state.values[row, :held]
        sizes, values, coming = open_items(self._streams[row], state.round[row], length, *buffer)
        capacity = self._knapsack(state).item(row)
        room = capacity if self._problem.removable else min(state.room.item(row), capacity)
        return _Question(sizes, values, coming, room, capacity)

    def _pay_duel(self, row: int, state: State) -> float:
        duel, held, capacity = self._duels[row], state.held[row], state.capacity.item(row)
        sizes, values = state.sizes[row, :held].tolist(), state.values[row, :held].tolist()
        alg = packed_value(self._problem, capacity, as_items(zip(sizes, values, strict=True)))
        opt = duel.optima.of(duel.sent, state.round.item(row))
        before, duel.score = duel.score, alg / opt if opt else 1.0
        return duel.score - before


def _search_in_full(question: _Question, ceiling: int) -> int:
    reach = reachable(*question, ceiling, _MOST_PACKINGS)[0]
    if reach == GAVE_UP:
        raise InputError(
            f"the exact regret of these items needs over {_MOST_PACKINGS:,} packings in memory; "
            + _REMEDY
        )
    return reach


def _solve(question: _Question, ceiling: int) -> int:
    """The general solver knows one limit. Its packing serves if it keeps the other by itself."""
    sizes, values, coming, room, capacity = question
    items = np.column_stack([sizes, values])
    try:
        together = optimum(items, capacity)
        if sum(sizes[at] for at in together.indices if at < coming) <= room:
            return together.value
        later, held = optimum(items[:coming], room), optimum(items[coming:], capacity)
    except BufknapError as error:
        raise InputError(f"the exact regret is too hard to find ({error}); {_REMEDY}") from None
    if sizes[list(later.indices)].sum() + sizes[coming:][list(held.indices)].sum() <= capacity:
        return later.value + held.value
    return _search_in_full(question, ceiling)
