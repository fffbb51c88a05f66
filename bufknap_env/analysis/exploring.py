"""The audit's questions: which buffer follows each buffer and item, asked and checked in bulk."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, product, repeat
from typing import Any

import numpy as np

from bufknap_env.analysis.marking import UNEXPLORED
from bufknap_env.problem.instance import Instance, Item, item_table
from bufknap_env.problem.policy import Policy, keep_many
from bufknap_env.problem.rules import Situation, buffer_after, checked_flags
from bufknap_env.problem.variant import Problem

Buffer = tuple[Item, ...]

_QUESTIONS_AT_ONCE = 4096


class Explorer:
    """Numbers the buffers that a policy reaches, breadth first. `stock` is sorted and distinct.

    In its arrays an item is its position in the stock plus 1, and 0 is an empty place.
    """

    def __init__(self, policy: Policy, problem: Problem, stock: Instance, most: int) -> None:
        self.policy, self.problem, self.stock, self.most = policy, problem, stock, most
        self.buffers: list[Buffer] = [()]
        self._codes: list[list[int]] = [[]]
        self._numbers = {b"": 0}
        self._sizes = np.append(0, item_table(stock)[:, 0])
        self._keep_for_stock = _shortcut(policy)

    def moves(self, on_states: Callable[[int], object] | None = None) -> np.ndarray:
        """Return the table of next buffers, by buffer and item."""
        blocks, done, count = [], 0, len(self.stock.items)
        while done < len(self.buffers):
            batch = slice(done, done + max(1, _QUESTIONS_AT_ONCE // count))
            buffers, candidates = self.buffers[batch], self._candidates(self._codes[batch])
            flags = np.zeros(candidates.shape, dtype=bool)
            flags[candidates > 0] = self._ask(buffers)
            kept = candidates * flags
            self._check(buffers, candidates, kept)
            blocks.append(self._numbered(kept).reshape(-1, count))
            done += len(buffers)
            if on_states:
                on_states(len(buffers))
        return np.concatenate(blocks)

    def _candidates(self, codes: list[list[int]]) -> np.ndarray:
        """A row per question: the buffer, empty places, and last the item."""
        count, width = len(self.stock.items), max(map(len, codes)) + 1
        table = np.array([row + [0] * (width - len(row)) for row in codes], dtype=np.int32)
        table = table.repeat(count, axis=0)
        table[:, -1] = np.tile(np.arange(1, count + 1), len(codes))
        return table

    def _ask(self, buffers: list[Buffer]) -> np.ndarray:
        """The flags of all the answers, end to end."""
        problem, capacity, items = self.problem, self.stock.capacity, self.stock.items
        if self._keep_for_stock:
            tables = [self._keep_for_stock(problem, buffer, self.stock) for buffer in buffers]
            return np.concatenate(tables, axis=None)
        fields = product([problem], [capacity], buffers, items)
        situations: list[Any] = list(map(tuple.__new__, repeat(Situation), fields))
        answers = list(keep_many(self.policy, situations))
        lengths = list(chain.from_iterable([len(each) + 1] * len(items) for each in buffers))
        with suppress(TypeError, ValueError):  # the quick way takes only Python's own bools
            if list(map(len, answers)) == lengths:
                flags = np.frombuffer(bytes(chain.from_iterable(answers)), dtype=np.uint8)
                if flags.max() <= 1:
                    return flags
        checked = [checked_flags(*pair) for pair in zip(situations, answers, strict=True)]
        return np.array(list(chain.from_iterable(checked)), dtype=bool)

    def _check(self, buffers: Sequence[Buffer], candidates: np.ndarray, kept: np.ndarray) -> None:
        capacity, items = self.stock.capacity, self.stock.items
        illegal = np.einsum("ij->i", self._sizes[kept]) > self.problem.buffer_limit(capacity)
        if not self.problem.removable:
            illegal |= (kept != candidates)[:, :-1].any(axis=1)
        for row in np.flatnonzero(illegal).tolist():  # the rules say what is wrong
            buffer, item = divmod(row, len(items))
            situation = Situation(self.problem, capacity, buffers[buffer], items[item])
            buffer_after(situation, (kept[row] > 0)[candidates[row] > 0].tolist())

    def _numbered(self, kept: np.ndarray) -> np.ndarray:
        # NumPy drops a string's trailing zeros, so a buffer's key is the same at any width.
        falling = np.ascontiguousarray(np.sort(kept)[:, ::-1])
        keys = falling.view(f"S{falling[0].nbytes}").ravel().tolist()
        numbers = np.fromiter(map(self._numbers.get, keys, repeat(UNEXPLORED)), np.int32, len(keys))
        for row in np.flatnonzero(numbers == UNEXPLORED).tolist():
            if keys[row] not in self._numbers and len(self.buffers) < self.most:
                codes = [code for code in falling[row, ::-1].tolist() if code]
                self._numbers[keys[row]] = len(self.buffers)
                self._codes.append(codes)
                self.buffers.append(tuple([self.stock.items[code - 1] for code in codes]))
            numbers[row] = self._numbers.get(keys[row], UNEXPLORED)
        return numbers


def _shortcut(policy: Any) -> Callable[[Problem, Buffer, Instance], np.ndarray] | None:
    """`keep_for_stock`, unless `keep` was replaced by one that it does not speak for."""
    for owner in (policy, *type(policy).__mro__):
        names = getattr(owner, "__dict__", {})
        if "keep" in names or "keep_many" in names:
            return policy.keep_for_stock if "keep_for_stock" in names else None
    return None
