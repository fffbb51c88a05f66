"""The compiled state of many episodes. Other code reads and writes a row through its methods."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from bufknap_env.basics.amounts import in_units
from bufknap_env.basics.errors import IllegalMove, InputError, quoted
from bufknap_env.basics.limits import MAX_TOTAL, whole_number
from bufknap_env.basics.memory import check_memory
from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import FIRST_EVICTION
from bufknap_env.compiled.draws import LOTTERY_TICKETS, RECIPE_FIELDS, STREAM_CAPACITY
from bufknap_env.compiled.episodes import OBSERVE, REFUSED, Batch, first_refused
from bufknap_env.compiled.extras import record_width
from bufknap_env.compiled.packing import new_work
from bufknap_env.compiled.snapshots import read_state
from bufknap_env.envs.running import RUN_ROWS, WRITE_EXTRAS, run_in_threads
from bufknap_env.envs.settings import Settings, float_bits
from bufknap_env.envs.state import Hindsight, Move, State
from bufknap_env.problem.instance import STEPS, Instance, Item, Units, as_items
from bufknap_env.problem.rules import Situation, posed, total_size

_ALL, _ITEM = slice(None), slice(layout.ITEM_SIZE, layout.ITEM_VALUE + 1)
_UNITS = slice(layout.SIZE_UNIT, layout.VALUE_UNIT + 1)
_NO_LOTTERY = np.zeros((1, RECIPE_FIELDS + 2), np.int64), np.array([LOTTERY_TICKETS], np.int64)
_FLOAT32, _INTEGERS = np.dtype(np.float32), (int, np.int64)
_NO_MARKS = np.zeros(0, np.bool_)


class Need(IntEnum):
    """What a row may need before it can go on."""

    NOTHING = layout.FIRST_ITEM
    VARIED_STREAM = layout.WANTS_VARIED
    LONG_STREAM = layout.WANTS_LONG
    EPISODE = layout.WANTS_DEAL
    ITEMS = layout.WANTS_ITEMS
    OPT = layout.WANTS_OPT
    PACKING = layout.WANTS_PACKING


def bytes_per_row(settings: Settings, window: int) -> int:
    """What one environment takes: its state, a few observations, actions, and infos in Python."""
    cells = layout.HEADER + 2 * (settings.slots + window)
    cells += record_width(settings.observe_history, settings.observe_summary)
    return 8 * cells + 32 * settings.shape.width + 8 * settings.evictions + 700


class Board:
    """Rows of buffers, each with a window of its stream.

    The kernels write `masks`, `rewards`, `scores` and the `final_` arrays in place, so whoever
    hands one on copies it.
    """

    def __init__(
        self,
        settings: Settings,
        count: int,
        window: int = 0,
        autoreset: AutoresetMode = AutoresetMode.DISABLED,
        threads: int = 1,
    ) -> None:
        self.settings, self.slots, self.window = settings, settings.slots, window
        self.count = count = whole_number(count, "num_envs", 1)
        self._stream_start = layout.HEADER + 2 * self.slots
        finals = count if autoreset is AutoresetMode.SAME_STEP else 0
        check_memory(
            count * bytes_per_row(settings, window) + finals * 8 * self._stream_start,
            f"{count:,} environments of {self.slots:,} slots and {window:,} items",
            "lower num_envs or slots",
        )
        self._rules = settings.rules(window, autoreset)
        self._rows = np.zeros((count, self._stream_start + 2 * window), dtype=np.int64)
        self._rows[:, layout.STAGE], self._rows[:, layout.CAPACITY] = layout.ENDED, 1
        self._final_rows = np.zeros((finals, self._stream_start), dtype=np.int64)
        self._numbers = np.arange(count)
        self._units = [STEPS] * count
        self._last_units: tuple[Units | None, int, list[int]] = None, 0, []
        self._last_buffers: dict[int, tuple[list[int], list[int], tuple[Item, ...]]] = {}
        self._clocks: dict[int, tuple[int, Sequence[float]]] = {}  # the times from a round on
        width = record_width(settings.observe_history, settings.observe_summary)
        self.records = np.zeros((count, width))
        self.by_choice = self._sequential = settings.sequential
        self.choices = np.zeros(count, dtype=np.int64)
        self._padded_bits = np.zeros((count + layout.BIT_LANES, 1 + settings.evictions), np.int8)
        self.masks = np.zeros((count, settings.choices), dtype=np.int8)
        self.masks[:, :FIRST_EVICTION] = 1
        self.final_masks = self.masks.copy()
        self._observed_shape = count, settings.shape.width
        self.final_observations = np.zeros(self._observed_shape, _FLOAT32)
        self.rewards = np.zeros(count)
        self._flags = np.zeros((layout.FLAG_FIELDS, count), dtype=np.bool_)
        self.scores = np.zeros((layout.SCORE_FIELDS, count), dtype=np.int64)  # ALG, then OPT
        inputs = self._rules, *_NO_LOTTERY, self._rows, self.choices, self._padded_bits
        endings = self._final_rows, self.final_masks, self.final_observations
        self._batch = Batch(*inputs, self.masks, *endings, self.rewards, self._flags, self.scores)
        self._tag = settings.shape.tag if settings.shape.tagged else 0.0
        threads = min(whole_number(threads, "threads", 1, 1024), count)
        self._work, *self._others_work = [new_work() for _ in range(threads)]

    # Playing

    @property
    def bits(self) -> np.ndarray:
        return self._padded_bits[: self.count]

    def set_actions(self, actions: Any, one_row: bool = False) -> None:
        """Store the actions for the next `run`, if their shape and type are right."""
        if type(actions) is Move:
            self._set_move(actions.bits)
            return
        if self.by_choice is not self._sequential:
            self.by_choice = self._rules[layout.BY_CHOICE] = self._sequential
        if one_row and self.by_choice and type(actions) in _INTEGERS and 0 <= actions < 2**63:
            self.choices[0] = actions
            return
        target: np.ndarray
        if self.by_choice:
            target = self.choices[:1].reshape(()) if one_row else self.choices
        else:
            target = self._padded_bits[0] if one_row else self._padded_bits[: self.count]
        shape = target.shape
        try:
            given = np.asarray(actions)
        except ValueError:  # ragged
            given = np.asarray(None)
        if given.shape == shape and given.dtype == target.dtype:
            target[...] = given
            return
        if given.shape != shape or given.dtype.kind not in "biuf":
            raise InputError(
                f"the action is {quoted(actions)}, of shape {given.shape}; the "
                f"{self.settings.action_mode} mode takes integers of shape {shape} from "
                f"{self.settings.action_space()}"
            )
        with np.errstate(invalid="ignore"):
            target[...] = given
        if (target != given).any():
            raise self._outside_space(given[target != given][0])

    def _set_move(self, bits: Any) -> None:
        target = self.bits
        usable = isinstance(bits, np.ndarray) and bits.dtype.char in "b?"
        if not usable or bits.shape[:-1] != (self.count,) or bits.shape[1] > target.shape[1]:
            raise InputError(
                f"the move is {quoted(bits)}; give an array of int8 with the shape {target.shape}"
            )
        self.by_choice = self._rules[layout.BY_CHOICE] = False
        target.fill(0)
        target[:, : bits.shape[1]] = bits

    def new_observations(self) -> np.ndarray:
        return np.empty(self._observed_shape, _FLOAT32)

    def run(self, observations: np.ndarray, task: int) -> tuple[int, int, int]:
        """Take each row as far as it goes by itself. `task` is as for `run_rows`.

        Return how many rows have a need, made an illegal move, and ended.
        """
        if self._others_work:
            works = [self._work, *self._others_work]
            counts = run_in_threads(self._batch, observations, task, works)
        else:
            counts = RUN_ROWS.call(self._batch, observations, task, 0, self.count, self._work)
        if counts[0] == REFUSED:
            raise self._refusal()
        return counts

    def add_extras(self, observations: np.ndarray, stepped: bool = False) -> None:
        """Complete the observations, once every row has its next item."""
        if self._tag:
            WRITE_EXTRAS.call(self._batch, self.records, self._tag, observations, stepped)

    def observe(self) -> np.ndarray:
        observations = self.new_observations()
        self.run(observations, OBSERVE)
        self.add_extras(observations)
        return observations

    def flags(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Copies of who terminated, was truncated, made an illegal move, and acted at all."""
        flags = self._flags.copy()
        terminated, truncated = flags[layout.TERMINATED], flags[layout.TRUNCATED]
        return terminated, truncated, flags[layout.ILLEGAL], flags[layout.ACTED]

    def _refusal(self) -> InputError:
        index = first_refused(self._batch)
        action = self.choices[index] if self.by_choice else self.bits[index]
        highest = self.settings.choices - 1 if self.by_choice else 1
        if np.any((action < 0) | (action > highest)):
            return self._outside_space(action)
        where = f" in environment {index}" if self.count > 1 else ""
        row, unit = self._rows[index].tolist(), self.units(index).size
        size, used, limit = (
            in_units(row[field], unit) for field in (layout.ITEM_SIZE, layout.USED, layout.LIMIT)
        )
        return IllegalMove(
            f"the action {action} is illegal{where}: the item has size {size}, and "
            f"{row[layout.HELD]} buffered items fill {used} of {limit}; choose a legal action, or "
            "leave out strict=True"
        )

    def _outside_space(self, action: object) -> InputError:
        space = self.settings.action_space()
        return InputError(f"the action holds {action}, which is outside {space}; take one from it")

    # Reading

    def deciding(self) -> np.ndarray:
        """Which rows wait for an action."""
        return self._rows[:, layout.STAGE] == layout.READY

    def ended(self) -> np.ndarray:
        return self._rows[:, layout.STAGE] == layout.ENDED

    def action_masks(self) -> np.ndarray:
        if not self._sequential:
            raise InputError(
                "the subset mode has no masks, as its bits share one size limit; "
                'make the environment with action_mode="sequential"'
            )
        return self.masks.copy().view(np.bool_)

    def state(self, rows: np.ndarray | None = None, restarted: np.ndarray = _NO_MARKS) -> State:
        """A copy. The rows that are marked as `restarted` show the episode that they ended."""
        chosen = self._numbers if rows is None else rows
        tables = read_state(self._rules, self._rows, chosen, self._final_rows, restarted)
        numbers, held, flags, floats = tables
        if self._clocks:
            floats[0] = np.array([self.elapsed(index) for index in chosen.tolist()], dtype=float)
            if len(restarted):
                floats[0, restarted[chosen]] = np.nan
        for table in tables:
            table.setflags(write=False)
        return State(*numbers, *held, *flags, *floats)

    def hindsight(self, rows: np.ndarray) -> Hindsight:
        """What the windows hold. That is all that is to come in a row whose stream is drawn."""
        header = self._rows[rows, : layout.HEADER].T
        cursor, count = header[layout.CURSOR], header[layout.FILLED] - header[layout.CURSOR]
        ahead = np.arange(count.max(initial=0))
        present = ahead < count[:, None]
        cells = self._stream_start + (cursor[:, None] + ahead) * present
        sizes, values = (self._rows[rows[:, None], cells + at] * present for at in (0, self.window))
        known = np.ones(len(rows), np.bool_)
        return Hindsight(known, count, sizes, values, header[layout.OPT], header[layout.FREE_VALUE])

    def was_dealt(self, rows: np.ndarray | int) -> np.ndarray:
        """Which of these rows got their episode from `start`, and did not draw it themselves."""
        return self._rows[rows, layout.VALUE_SCALE] != 0

    def episode(self, index: int) -> list[int]:
        """A row's seed, and the number of its episode since that seed."""
        return self._rows[index, layout.SEED : layout.EPISODE + 1].tolist()

    def capacity(self, index: int) -> int:
        return int(self._rows.item(index, layout.CAPACITY))

    def room(self, index: int) -> int:
        return int(self._rows.item(index, layout.LIMIT) - self._rows.item(index, layout.USED))

    def decided(self, index: int) -> int:
        return int(self._rows.item(index, layout.ROUND))

    def length(self, index: int) -> int:
        return int(self._rows.item(index, layout.LENGTH))

    def opt(self, index: int) -> int:
        return int(self._rows.item(index, layout.OPT))

    def free_value(self, index: int) -> int:
        return int(self._rows.item(index, layout.FREE_VALUE))

    def units(self, index: int) -> Units:
        return self._units[index] if self._rows.item(index, layout.VALUE_SCALE) else STEPS

    def elapsed(self, index: int) -> float | None:
        if index not in self._clocks or not self._rows.item(index, layout.VALUE_SCALE):
            return None
        first, times = self._clocks[index]
        position = self.decided(index) - first
        return times[position] if position < len(times) else None

    def stream(self, index: int) -> np.ndarray:
        """The items in a row's window, as rows of (size, value)."""
        row = self._rows[index]
        return row[self._stream_start :].reshape(2, -1)[:, : row[layout.FILLED]].T.copy()

    def buffer(self, index: int) -> tuple[Item, ...]:
        """Not by way of `buffers`, which is too slow for each step against an adversary."""
        held = self._rows.item(index, layout.HELD)
        values = layout.HEADER + self.slots
        sizes = self._rows[index, layout.HEADER : layout.HEADER + held].tolist()
        return as_items(zip(sizes, self._rows[index, values : values + held].tolist(), strict=True))

    def buffers(self, rows: np.ndarray | slice = _ALL) -> list[tuple[Item, ...]]:
        held = self._rows[rows, layout.HELD].tolist()
        most, first_value = max(held, default=0), layout.HEADER + self.slots
        all_sizes = self._rows[rows, layout.HEADER : layout.HEADER + most].tolist()
        all_values = self._rows[rows, first_value : first_value + most].tolist()
        tables = zip(self._numbers[rows].tolist(), held, all_sizes, all_values, strict=True)
        return [self._items(row, sizes[:n], values[:n]) for row, n, sizes, values in tables]

    def _items(self, index: int, sizes: list[int], values: list[int]) -> tuple[Item, ...]:
        """The row's last buffer again if it is unchanged, as making the items is what costs."""
        last = self._last_buffers.get(index)
        if last is None or last[0] != sizes or last[1] != values:
            items = as_items(zip(sizes, values, strict=True))
            last = self._last_buffers[index] = sizes, values, items
        return last[2]

    def situation(self, index: int) -> Situation | None:
        """The decision that a row waits for, if any."""
        return self.situations(slice(index, index + 1))[0]

    def situations(self, rows: np.ndarray | slice = _ALL) -> list[Situation | None]:
        problem, withheld = self.settings.problem, not self.settings.told.announce
        numbers, headers = self._numbers[rows].tolist(), self._rows[rows, : layout.HEADER].tolist()
        found: list[Situation | None] = []
        for index, header, buffer in zip(numbers, headers, self.buffers(rows), strict=True):
            capacity, item = header[layout.CAPACITY], Item(*header[_ITEM])
            room = problem.buffer_limit(capacity) - header[layout.USED]
            about = room, self.units(index), withheld, self.elapsed(index)
            found.append(posed((problem, capacity, buffer, item), *about) if item.size else None)
        return found

    # Beginning and ending episodes

    def set_lottery(
        self, parts: Sequence[tuple[np.ndarray | None, Need]], thresholds: np.ndarray
    ) -> None:
        """The opponent's parts: a recipe if a kernel draws it, and what a row then needs first."""
        table = np.zeros((len(parts), RECIPE_FIELDS + 2), dtype=np.int64)
        for line, (recipe, need) in zip(table, parts, strict=True):
            line[layout.PART_STAGE] = need
            if recipe is not None:
                line[:RECIPE_FIELDS] = recipe
                line[layout.PART_LIMIT] = self._limit(int(recipe[STREAM_CAPACITY]))
        self._batch = self._batch._replace(parts=table, thresholds=thresholds)

    def restart(self, index: int, seed: int | None = None) -> None:
        """Let the next `run` begin a row's next episode, or the first one of a new seed."""
        row = self._rows[index]
        if seed is not None:
            row[layout.SEED], row[layout.EPISODE] = seed, -1
        row[layout.STAGE] = layout.BEGIN

    def clear(self, index: int) -> None:
        """Begin a row's next episode at once, for `start` to fill in."""
        row = self._rows[index]
        row[layout.HELD : layout.SEED] = 0
        row[layout.STAGE], row[layout.PAID_OPT] = layout.WANTS_ITEMS, 1
        row[layout.EPISODE] += 1
        row[layout.BEGUN] += 1

    def start(self, index: int, capacity: int, instance: Instance | None = None) -> None:
        """Describe a cleared row's episode. An adversary has no instance."""
        row = self._rows[index]
        row[layout.CAPACITY], row[layout.LIMIT] = capacity, self._limit(capacity)
        row[layout.VALUE_SCALE], row[_UNITS] = self._note_units(
            index, instance.units if instance else STEPS
        )
        self._clocks.pop(index, None)
        if instance and instance.clock:
            self._clocks[index] = 0, instance.clock
        if instance:
            row[layout.LENGTH], row[layout.OPT] = len(instance.items), instance.opt
            row[layout.FREE_VALUE] = instance.free_value

    def put(self, index: int, situation: Situation, decided: int = 0, length: int = 0) -> None:
        """Make a row wait on this situation. Once that is settled, it needs items."""
        _, capacity, buffer, item = situation
        sizes, values = zip(*sorted(buffer), strict=True) if buffer else ((), ())
        row, header, used = self._rows[index], [0] * layout.HEADER, sum(sizes)
        header[layout.STAGE], header[layout.MORE], header[_ITEM] = layout.READY, True, item
        header[layout.ROUND] = header[layout.NOTED] = decided
        header[layout.LENGTH], header[layout.CAPACITY] = length, capacity
        header[layout.HELD], header[layout.USED] = len(sizes), used
        header[layout.LIMIT] = min(used + situation.room, MAX_TOTAL)
        header[layout.TOP_VALUE] = max(values, default=0)
        header[layout.VALUE_SCALE], header[_UNITS] = self._note_units(index, situation.units)
        row[: layout.HEADER + len(sizes)] = [*header, *sizes]
        row[layout.HEADER + self.slots : layout.HEADER + self.slots + len(sizes)] = values
        self._clocks.pop(index, None)
        if situation.elapsed is not None:
            self._clocks[index] = decided, [situation.elapsed]

    def tell_lengths(self, lengths: np.ndarray) -> None:
        """Announce these in place of the true lengths. The table is of rows by rounds."""
        self._rows[:, layout.LENGTH] = lengths[self._numbers, self._rows[:, layout.ROUND]]

    def end(self, rows: np.ndarray) -> None:
        """Stop these rows' episodes, with no score."""
        self._rows[rows, layout.STAGE] = layout.ENDED

    def _note_units(self, index: int, units: Units) -> tuple[int, list[int]]:
        """Return a row's value scale and units as it stores them. Most rows share theirs."""
        self._units[index] = units
        if units is not self._last_units[0]:
            bits = [float_bits(float(units.size)), float_bits(float(units.value))]
            self._last_units = units, self.settings.value_scale(units), bits
        return self._last_units[1:]

    def _limit(self, capacity: int) -> int:
        # No episode's sizes add up to more, so the cut changes nothing but keeps int64 safe.
        return min(self.settings.problem.buffer_limit(capacity), MAX_TOTAL)

    # Serving a row's needs

    def needs(self) -> list[tuple[int, int]]:
        """Each row that has a `Need`, with that need."""
        rows = np.flatnonzero(self._rows[:, layout.STAGE] >= layout.WANTS_DEAL)
        return list(zip(rows.tolist(), self._rows[rows, layout.STAGE].tolist(), strict=True))

    def draw(self, kernel: Callable[[Batch, np.ndarray], None]) -> None:
        kernel(self._batch, self._work)

    def send(self, index: int, item: Item | None, first: bool) -> None:
        """Give a row one item, or with None end its stream."""
        row = self._rows[index]
        if item is not None:
            row[self._stream_start], row[self._stream_start + self.window] = item
        row[layout.FILLED] = row[layout.MORE] = item is not None
        row[layout.CURSOR], row[layout.STAGE] = 0, layout.FIRST_ITEM if first else layout.NEXT_ITEM

    def send_piece(self, index: int, table: np.ndarray, first: bool) -> None:
        """Give a row as many of an instance's next items as it has room for."""
        row, ahead = self._rows[index], table[self.decided(index) :]
        piece = ahead[: self.window]
        row[self._stream_start :].reshape(2, -1)[:, : len(piece)] = piece.T
        row[layout.FILLED], row[layout.MORE] = len(piece), len(piece) < len(ahead)
        row[layout.CURSOR], row[layout.STAGE] = 0, layout.FIRST_ITEM if first else layout.NEXT_ITEM

    def set_opt(self, index: int, opt: int) -> None:
        row = self._rows[index]
        row[layout.OPT] = opt
        if row[layout.STAGE] == layout.WANTS_OPT:
            row[layout.STAGE] = layout.FIRST_ITEM

    def set_packing(self, index: int, value: int) -> None:
        self._rows[index, [layout.PACKED, layout.STAGE]] = value, layout.SCORE

    def unpredicted(self) -> list[int]:
        """The rows whose episode has no prediction yet."""
        return np.flatnonzero(self._rows[:, layout.PREDICTION] == 0).tolist()

    def predict(self, index: int, density: float) -> None:
        """`density` is in the data's units."""
        in_steps = max(density / float(self.units(index).density_unit), 1e-300)
        self._rows[index, layout.PREDICTION] = float_bits(in_steps)

    def set_buffer(self, index: int, buffer: Sequence[Item]) -> None:
        """Replace a row's buffer with these sorted items."""
        row, held = self._rows[index], len(buffer)
        row[layout.HELD], row[layout.USED] = held, total_size(buffer)
        row[layout.PACKED] = layout.UNKNOWN
        row[layout.TOP_VALUE] = max((item.value for item in buffer), default=0)
        row[layout.HEADER :][:held] = [item.size for item in buffer]
        row[layout.HEADER + self.slots :][:held] = [item.value for item in buffer]
