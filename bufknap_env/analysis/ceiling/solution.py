"""A solved stream, and the cache of those solved in this process."""

from typing import Any

from bufknap_env.analysis.ceiling.budget import DEFAULT_STATES, StateBudget
from bufknap_env.analysis.ceiling.buffers import NO_ROOM
from bufknap_env.analysis.ceiling.distribution import Distribution
from bufknap_env.analysis.ceiling.induction import StateSpace
from bufknap_env.basics.memory import check_memory
from bufknap_env.problem.variant import Problem

_ROUNDING = 1e-13
_MOST_CACHED = 32
_BYTES_PER_STATE = 12

_solved: dict[tuple[Problem, Distribution], "Solution"] = {}


class Solution:
    """The best mean from every state. It never changes, so copies of a policy share it."""

    def __init__(self, space: StateSpace, max_states: int) -> None:
        self.space, self.max_states = space, max_states
        self.kind_of = {pair: kind for kind, pair in enumerate(space.kinds.pairs())}
        self._rounds = space.solve()
        self.states = sum(len(each.buffers) for each in self._rounds)
        self.value = float(self._rounds[0].amounts[0])
        if not space.problem.augmented:
            self.value = min(self.value, 1.0)  # the chances may add up to a hair more

    def mean(self, seen: int, front: int, buffer: int) -> float | None:
        """The best mean after `seen` items, or None if no play leads to that state."""
        starts, buffers, means = self._rounds[seen]
        group = slice(starts[front], starts[front + 1])
        found = means[group][buffers[group] == buffer]
        return float(found[0]) if len(found) else None

    def best_move(self, seen: int, front: int, buffer: int, kind: int) -> int:
        """The buffer to hold, where `seen` and `front` already count the arriving `kind`.

        Of equally good ones it is the one that packs most, then the fullest: so none of the
        others contains it.
        """
        space, buffers = self.space, self.space.buffers
        options, waiting = {buffer}, {buffer}
        while waiting:
            crowded = [each for each in waiting if buffers.plus[kind, each] == NO_ROOM]
            options.update(int(buffers.plus[kind, each]) for each in waiting.difference(crowded))
            if not space.problem.removable:
                break
            waiting = {
                smaller
                for each in crowded
                for smaller in buffers.minus[each, : buffers.held[each]].tolist()
            }
        means = {option: self.mean(seen, front, option) or 0.0 for option in sorted(options)}
        enough = max(means.values()) - _ROUNDING
        best = (option for option, mean in means.items() if mean >= enough)
        return max(best, key=lambda option: (space.packed[option], buffers.used[option]))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Solution":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables can take hundreds of megabytes, so the receiver solves the stream itself.
        return solve, (self.space.problem, self.space.stream, self.max_states)


def solve(problem: Problem, stream: Distribution, max_states: int) -> Solution:
    """Solve within the budget. What is refused does not depend on what was solved before."""
    found = _solved.get((problem, stream))
    if found and found.max_states <= max_states:
        return found
    return solve_space(StateSpace(problem, stream, StateBudget(stream, max_states)), max_states)


def solve_space(space: StateSpace, max_states: int) -> Solution:
    key = (space.problem, space.stream)
    if found := _solved.get(key):
        return found
    cached = space.estimate
    for age, (old_key, old) in enumerate(reversed(list(_solved.items())), 1):
        cached += old.states
        if cached > DEFAULT_STATES or age >= _MOST_CACHED:
            _solved.pop(old_key, None)
    check_memory(space.estimate * _BYTES_PER_STATE, f"solving {space.stream}", "shrink the stream")
    solution = _solved[key] = Solution(space, max_states)
    return solution
