"""A policy without memory as a table: which buffer follows each buffer and item."""

import math
import random
from collections.abc import Sequence

import numpy as np

from bufknap_env.policies.protocol import Policy, keep_many
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Buffer, next_buffer, posed, total_size
from bufknap_env.problem.variant import Problem

UNEXPLORED = -1
_QUESTIONS_AT_ONCE, _QUESTIONS_REPEATED = 4096, 500


class MoveTable:
    """Numbers the buffers that a policy reaches, breadth first, up to `most` of them."""

    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        capacity: int,
        items: Sequence[Item],
        most: float = math.inf,
    ) -> None:
        self._policy, self._problem, self._capacity = policy, problem, capacity
        self._items, self._most = items, most
        self.buffers: list[Buffer] = [()]
        self._numbers: dict[Buffer, int] = {(): 0}
        self._blocks: list[np.ndarray] = []
        self._asked = 0

    def extend(self, stop: int) -> int:
        """Ask about more of the first `stop` buffers, and return how many."""
        stop = min(stop, self._asked + max(1, _QUESTIONS_AT_ONCE // len(self._items)))
        asked = self.buffers[self._asked : stop]
        if asked:
            reached = self._ask([(buffer, self._items) for buffer in asked])
            self._blocks.append(np.array(list(map(self._number, reached)), dtype=np.int32))
            self._asked += len(asked)
        return len(asked)

    def moves(self) -> np.ndarray:
        """The next buffer's number or UNEXPLORED, by buffer and item."""
        self._blocks = [np.concatenate([np.zeros(0, dtype=np.int32), *self._blocks])]
        return self._blocks[0].reshape(-1, len(self._items))

    def is_repeatable(self) -> bool:
        """Ask again, to catch memory or coins that the policy does not declare with reset()."""
        moves = self.moves()
        # The first answers are those that a counter of calls is likeliest to have changed.
        picks = [*range(min(moves.size, _QUESTIONS_REPEATED))]
        if picks:
            picks += random.Random(0).choices(range(moves.size), k=_QUESTIONS_REPEATED)
        cells = [divmod(pick, len(self._items)) for pick in picks]
        reached = self._ask([(self.buffers[row], [self._items[item]]) for row, item in cells])
        return all(
            moves[cell] in (UNEXPLORED, self._numbers.get(buffer))
            for cell, buffer in zip(cells, reached, strict=True)
        )

    def _ask(self, questions: list[tuple[Buffer, Sequence[Item]]]) -> list[Buffer]:
        limit = self._problem.buffer_limit(self._capacity)
        situations = [
            posed((self._problem, self._capacity, buffer, item), room)
            for buffer, items in questions
            for room in [limit - total_size(buffer)]
            for item in items
        ]
        answers = keep_many(self._policy, situations)
        return [next_buffer(*pair) for pair in zip(situations, answers, strict=True)]

    def _number(self, buffer: Buffer) -> int:
        number = self._numbers.get(buffer, UNEXPLORED)
        if number == UNEXPLORED and len(self.buffers) < self._most:
            number = self._numbers[buffer] = len(self.buffers)
            self.buffers.append(buffer)
        return number
