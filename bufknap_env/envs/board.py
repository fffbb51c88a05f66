"""The compiled state of many episodes, and the calls into the kernels that move it."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.basics.limits import MAX_TOTAL, whole_number
from bufknap_env.compiled import layout as at
from bufknap_env.compiled.draws import LOTTERY_TICKETS, RECIPE_FIELDS
from bufknap_env.compiled.episodes import first_refused, run_rows
from bufknap_env.compiled.moves import mask_all, observe_all
from bufknap_env.compiled.packing import new_work
from bufknap_env.envs.interface import Interface
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Situation, total_size

_MOST_CELLS = 2**30  # 8 GiB of state


class Board:
    """Rows of buffers. After `run`, `rewards`, `flags` and `scores` describe the step."""

    def __init__(
        self,
        interface: Interface,
        count: int,
        window: int = 0,
        autoreset: int = at.NEVER,
        threads: int = 1,
    ) -> None:
        self.interface = interface
        self.count = whole_number(count, "num_envs", 1)
        self.slots = interface.slots
        self.window = window
        self.stream_start = at.HEADER + 2 * self.slots
        width = self.stream_start + 2 * window
        if self.count * width > _MOST_CELLS:
            raise InputError(
                f"{count:,} environments of {self.slots:,} slots and {window:,} items need "
                f"{count * width / 2**27:,.0f} GiB, above the limit of 8; use fewer of them"
            )
        self.rules = interface.rules(window, autoreset)
        self.parts = np.zeros((1, RECIPE_FIELDS + 1), dtype=np.int64)
        self.thresholds = np.array([LOTTERY_TICKETS], dtype=np.int64)
        self.rows = np.zeros((self.count, width), dtype=np.int64)
        self.rows[:, at.STAGE] = at.ENDED
        self.rows[:, at.CAPACITY] = 1
        self.choices = np.zeros(self.count, dtype=np.int64)
        bits = 0 if interface.sequential else 1 + interface.evictions
        self.bits = np.zeros((self.count, bits), dtype=np.int8)
        self.last_seen = np.zeros((self.count, interface.observation_width), dtype=np.float32)
        self.rewards = np.zeros(self.count)
        self.flags = np.zeros((at.FLAG_FIELDS, self.count), dtype=np.bool_)
        self.scores = np.zeros((at.SCORE_FIELDS, self.count), dtype=np.int64)
        threads = min(whole_number(threads, "threads", 1, 1024), self.count)
        edges = [self.count * share // threads for share in range(threads + 1)]
        self._shares = [(new_work(), start, stop) for start, stop in pairwise(edges)]

    def set_actions(self, actions: Any, one_row: bool = False) -> None:
        """Store the actions for the next `run`, if their shape and type are right."""
        target = self.choices if self.interface.sequential else self.bits
        shape = target.shape[1:] if one_row else target.shape
        try:
            given = np.asarray(actions)
        except ValueError:  # ragged
            given = np.asarray(None)
        if given.shape != shape or given.dtype.kind not in "biuf":
            raise InputError(
                f"the action is {actions!r:.100}, of shape {given.shape}; the "
                f"{self.interface.action_mode} mode takes integers of shape {shape} from "
                f"{self.interface.action_space()}"
            )
        if given.dtype == target.dtype:
            target[:] = given
            return
        with np.errstate(invalid="ignore"):
            target[:] = given
        if (target != given).any():
            raise self._outside_space(given[(target != given).reshape(shape)][0])

    def run(self, seen: np.ndarray, acting: bool) -> int:
        """Run all rows, writing observations to `seen`. Return how many want Python's help."""
        threaded = len(self._shares) > 1
        # fmt: off
        shared = (
            self.rules, self.parts, self.thresholds, self.rows, acting, self.choices, self.bits,
            seen, self.last_seen, self.rewards, self.flags, self.scores, threaded,
        )
        # fmt: on
        if not threaded:
            waiting = run_rows(*shared, *self._shares[0])
        elif acting and self._first_refused() >= 0:  # before any thread has moved
            waiting = -1
        else:
            pool = _thread_pool(os.getpid(), len(self._shares) - 1)
            others = [pool.submit(run_rows, *shared, *share) for share in self._shares[1:]]
            waiting = run_rows(*shared, *self._shares[0]) + sum(job.result() for job in others)
        if waiting < 0:
            raise self._refusal()
        return waiting

    def observe(self) -> np.ndarray:
        seen = np.zeros_like(self.last_seen)
        observe_all(self.rules, self.rows, seen)
        return seen

    def action_masks(self) -> np.ndarray:
        if not self.interface.sequential:
            raise InputError(
                "the subset mode has no masks, as its bits share one size limit; "
                'make the environment with action_mode="sequential"'
            )
        masks = np.zeros((self.count, at.FIRST_EVICTION + self.interface.evictions), np.bool_)
        mask_all(self.rules, self.rows, masks)
        return masks

    def buffer(self, index: int) -> tuple[Item, ...]:
        cells = self.rows[index, at.HELD : self.stream_start].tolist()
        first = at.HEADER - at.HELD
        return tuple(map(Item, cells[first : first + cells[0]], cells[first + self.slots :]))

    def situation(self, index: int) -> Situation | None:
        """The decision that a row waits for, if any."""
        header = self.rows[index, : at.HEADER].tolist()
        if header[at.ITEM_SIZE] == 0:
            return None
        item = Item(header[at.ITEM_SIZE], header[at.ITEM_VALUE])
        return Situation(self.interface.problem, header[at.CAPACITY], self.buffer(index), item)

    def clear(self, index: int) -> None:
        """Begin a row's next episode, with an empty buffer and no items yet."""
        row = self.rows[index]
        row[at.HELD : at.SEED] = 0
        row[at.STAGE], row[at.PAID_OPT] = at.WANTS_ITEMS, 1
        row[at.EPISODE] += 1

    def send(self, index: int, item: Item | None, stage: int) -> None:
        """Give a waiting row one item, or with None end its stream."""
        row = self.rows[index]
        if item is not None:
            row[self.stream_start], row[self.stream_start + self.window] = item
        row[at.FILLED] = row[at.MORE] = item is not None
        row[at.CURSOR], row[at.STAGE] = 0, stage

    def send_piece(self, index: int, table: np.ndarray, stage: int) -> None:
        """Give a waiting row as many of an instance's next items as it has room for."""
        row, ahead = self.rows[index], table[self.rows[index, at.ROUND] :]
        piece = ahead[: self.window]
        row[self.stream_start :].reshape(2, -1)[:, : len(piece)] = piece.T
        row[at.FILLED], row[at.MORE] = len(piece), len(piece) < len(ahead)
        row[at.CURSOR], row[at.STAGE] = 0, stage

    def set_capacity(self, index: int, capacity: int) -> None:
        self.rows[index, at.CAPACITY] = capacity
        self.rows[index, at.LIMIT] = self.limit(capacity)

    def limit(self, capacity: int) -> int:
        # No episode's sizes add up to more, so the cut changes nothing but keeps int64 safe.
        return min(self.interface.problem.buffer_limit(capacity), MAX_TOTAL)

    def set_buffer(self, index: int, buffer: Sequence[Item]) -> None:
        """Replace a row's buffer with these sorted items."""
        row, held = self.rows[index], len(buffer)
        row[at.HELD], row[at.USED], row[at.PACKED] = held, total_size(buffer), at.UNKNOWN
        row[at.TOP_VALUE] = max((item.value for item in buffer), default=0)
        row[at.HEADER :][:held] = [item.size for item in buffer]
        row[at.HEADER + self.slots :][:held] = [item.value for item in buffer]

    def _first_refused(self) -> int:
        return first_refused(self.rules, self.rows, self.choices, self.bits)

    def _refusal(self) -> InputError:
        index = self._first_refused()
        action = self.choices[index] if self.interface.sequential else self.bits[index]
        if action not in self.interface.action_space():
            return self._outside_space(action)
        where = f" in environment {index}" if self.count > 1 else ""
        row = self.rows[index]
        return IllegalMove(
            f"the action {action} is illegal{where}: the item has size {row[at.ITEM_SIZE]}, and "
            f"{row[at.HELD]} buffered items fill {row[at.USED]} of {row[at.LIMIT]}; "
            "choose a legal action, or leave out strict=True"
        )

    def _outside_space(self, action: object) -> InputError:
        space = self.interface.action_space()
        return InputError(f"the action holds {action}, which is outside {space}; take one from it")


@cache
def _thread_pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Plain threads, unlike Numba's, leave torch's thread count alone. They do not survive a fork,
    # so each process gets its own.
    return ThreadPoolExecutor(workers, thread_name_prefix="bufknap")
