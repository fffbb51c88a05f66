"""The course of an episode. The single environment and the batch both run this code."""

from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import FIRST_EVICTION
from bufknap_env.compiled.draws import STREAM_CAPACITY, draw_stream, pick_part
from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, prefetch, row_cells
from bufknap_env.compiled.jit import inlined, kernel, pasted
from bufknap_env.compiled.layout import RULE_FIELDS
from bufknap_env.compiled.long_streams import draw_long
from bufknap_env.compiled.moves import ILLEGAL, apply_action, freed_by
from bufknap_env.compiled.observing import MOST_ROWS, observe_rows
from bufknap_env.compiled.packing import GAVE_UP
from bufknap_env.compiled.stream_optimum import stream_optimum
from bufknap_env.compiled.varied import draw_varied

OBSERVE, ACT, RESUME = range(3)
REFUSED = -1
_AHEAD = 4  # rows between prefetching memory and using it


class Batch(NamedTuple):
    """The arrays of a batch of episodes, as `layout` describes them. No array is ever replaced."""

    rules: np.ndarray
    parts: np.ndarray  # of the opponent
    thresholds: np.ndarray  # for the lottery among them
    rows: np.ndarray
    choices: np.ndarray  # the actions, in the sequential mode
    bits: np.ndarray  # and in the subset mode
    masks: np.ndarray
    final_rows: np.ndarray  # the header and buffer of each row that restarted by itself
    final_masks: np.ndarray
    final_observations: np.ndarray
    rewards: np.ndarray
    flags: np.ndarray
    scores: np.ndarray


@kernel
def run_rows(
    batch: Batch, observations: np.ndarray, task: int, first: int, last: int, work: np.ndarray
) -> tuple[int, int, int]:
    """Take the rows from `first` to `last` as far as they go, and observe them.

    With ACT they play their actions first. RESUME observes only the rows that had been waiting.

    Return how many of them want Python, made an illegal move, and ended. A call for the whole
    batch checks the actions first: a refused one changes nothing, and the first count is REFUSED.
    """
    rules = to_fixed_tuple(batch.rules, RULE_FIELDS)  # unlike an array, it can stay in registers
    rows, waiting, unsettled = batch.rows, 0, on_stack(MOST_ROWS, np.int64)
    acting = task == ACT
    if acting and last - first == len(rows) and _first_refused(rules, batch) >= 0:
        return REFUSED, 0, 0
    for start in range(first, last, MOST_ROWS):
        stop = min(start + MOST_ROWS, last)
        if acting:
            count = _act(rules, batch, start, stop, unsettled)
        else:
            count = _list_unsettled(rows, start, stop, unsettled)
        for turn in range(count):
            waiting += _advance(rules, batch, unsettled[turn], work) > layout.ENDED
        for turn in range(count if task == RESUME else 1):
            low, high = (unsettled[turn], unsettled[turn] + 1) if task == RESUME else (start, stop)
            observe_rows(rules, rows, low, high, observations, batch.masks)
    illegal = _count(row_cells(batch.flags, layout.ILLEGAL), first, last)
    return waiting, illegal, _count(row_cells(batch.flags, layout.TERMINATED), first, last)


@inlined
def _list_unsettled(rows: np.ndarray, start: int, stop: int, unsettled: Cells) -> int:
    count = 0
    for index in range(start, stop):
        unsettled[count] = index
        count += row_cells(rows, index)[layout.STAGE] > layout.ENDED
    return count


@pasted
def _advance(rules: Cells, batch: Batch, index: int, work: np.ndarray) -> int:
    """Take a row through its stages, until it waits for an action or for Python, or has ended."""
    row = row_cells(batch.rows, index)
    stage = row[layout.STAGE]
    if stage == layout.NEXT_ITEM:
        if row[layout.MORE] and row[layout.CURSOR] == row[layout.FILLED]:
            stage = layout.WANTS_ITEMS
        else:
            _take_item(rules, row)
            stage = layout.SCORE
    if stage == layout.SCORE:
        stage = _score(rules, batch, index, work)
        if stage == layout.ENDED and rules[layout.AUTORESET] == layout.SAME_STEP:
            finals, masks = batch.final_observations, batch.final_masks
            observe_rows(rules, batch.rows, index, index + 1, finals, masks)
            _keep_final(rules, row, row_cells(batch.final_rows, index))
            stage = layout.BEGIN
    if stage == layout.BEGIN:
        stage = _begin(rules, batch, index, work)
    if stage == layout.FIRST_ITEM:
        _take_item(rules, row)
        stage = layout.READY
    row[layout.STAGE] = stage
    return stage


@inlined
def _keep_final(rules: Cells, row: Cells, final: Cells) -> None:
    values = layout.HEADER + rules[layout.SLOTS]
    for cell in range(layout.HEADER + row[layout.HELD]):
        final[cell] = row[cell]
    for cell in range(values, values + row[layout.HELD]):
        final[cell] = row[cell]
    final[layout.STAGE] = layout.ENDED


@pasted
def _score(rules: Cells, batch: Batch, index: int, work: np.ndarray) -> int:
    """Pay the reward that is due, and return the next stage."""
    row, stage = row_cells(batch.rows, index), layout.READY
    ended = row[layout.ITEM_SIZE] == 0
    if ended or rules[layout.DENSE]:
        all_count = rules[layout.AUGMENTED] or row[layout.USED] <= row[layout.CAPACITY]
        if row[layout.PACKED] == layout.UNKNOWN and all_count:
            row[layout.PACKED] = _held_value(rules, row)
        if row[layout.PACKED] == layout.UNKNOWN:
            sizes = batch.rows[index][layout.HEADER :]
            values, capacity = sizes[rules[layout.SLOTS] :], row[layout.CAPACITY]
            row[layout.PACKED] = stream_optimum(sizes, values, row[layout.HELD], capacity, work)
        if row[layout.PACKED] == GAVE_UP:
            stage = layout.WANTS_PACKING
        else:
            batch.rewards[index] = _pay(row, ended)
    if ended and stage == layout.READY:
        batch.flags[layout.TERMINATED, index] = True
        batch.scores[layout.FINAL_ALG, index] = row[layout.PACKED] + row[layout.FREE_VALUE]
        batch.scores[layout.FINAL_OPT, index] = row[layout.OPT]
        stage = layout.ENDED
    return stage


@pasted
def _begin(rules: Cells, batch: Batch, index: int, work: np.ndarray) -> int:
    """Clear a row, draw its next episode if that is a plain stream, and return the next stage."""
    row = row_cells(batch.rows, index)
    for field in range(layout.HELD, layout.SEED):
        row[field] = 0
    row[layout.PAID_OPT] = 1
    row[layout.EPISODE] += 1
    row[layout.BEGUN] += 1
    part = batch.parts[pick_part(batch.thresholds, row[layout.SEED], row[layout.EPISODE])]
    stage = part[layout.PART_STAGE]
    if stage == layout.FIRST_ITEM:
        sizes = batch.rows[index][layout.HEADER + 2 * rules[layout.SLOTS] :]
        values = sizes[rules[layout.WINDOW] :]
        length = draw_stream(part, row[layout.SEED], row[layout.EPISODE], sizes, values)
        opt = stream_optimum(sizes, values, length, part[STREAM_CAPACITY], work)
        stage = _open_stream(part, row, length, opt)
    return stage


@inlined
def _open_stream(part: np.ndarray, row: Cells, length: int, opt: int) -> int:
    row[layout.CAPACITY], row[layout.LIMIT] = part[STREAM_CAPACITY], part[layout.PART_LIMIT]
    row[layout.FILLED] = row[layout.LENGTH] = length
    row[layout.OPT] = opt
    return layout.WANTS_OPT if opt == GAVE_UP else layout.FIRST_ITEM


@pasted
def _draw_rows(batch: Batch, work: np.ndarray, kind: int, draw: Any) -> None:
    for index in range(len(batch.rows)):
        row = batch.rows[index]
        if row[layout.STAGE] == kind:
            part = batch.parts[pick_part(batch.thresholds, row[layout.SEED], row[layout.EPISODE])]
            sizes = row[layout.HEADER + 2 * batch.rules[layout.SLOTS] :]
            values = sizes[batch.rules[layout.WINDOW] :]
            length = draw(part, row[layout.SEED], row[layout.EPISODE], sizes, values)
            opt = stream_optimum(sizes, values, length, part[STREAM_CAPACITY], work)
            row[layout.STAGE] = _open_stream(part, cells(row), length, opt)


@kernel
def draw_varied_rows(batch: Batch, work: np.ndarray) -> None:
    """Serve the rows that want a varied stream. Kept apart, it compiles only for those who do."""
    _draw_rows(batch, work, layout.WANTS_VARIED, draw_varied)


@kernel
def draw_long_rows(batch: Batch, work: np.ndarray) -> None:
    _draw_rows(batch, work, layout.WANTS_LONG, draw_long)


@inlined
def _take_item(rules: Cells, row: Cells) -> None:
    if row[layout.CURSOR] < row[layout.FILLED]:
        cell = layout.HEADER + 2 * rules[layout.SLOTS] + row[layout.CURSOR]
        row[layout.ITEM_SIZE], row[layout.ITEM_VALUE] = row[cell], row[cell + rules[layout.WINDOW]]
        row[layout.CURSOR] += 1
    else:
        row[layout.ITEM_SIZE] = row[layout.ITEM_VALUE] = 0


@inlined
def _held_value(rules: Cells, row: Cells) -> int:
    total = 0
    for slot in range(row[layout.HELD]):
        total += row[layout.HEADER + rules[layout.SLOTS] + slot]
    return total


@inlined
def _pay(row: Cells, ended: bool) -> float:
    """The change in ALG / OPT since the last payment."""
    paid = row[layout.PAID_ALG] / row[layout.PAID_OPT]
    if row[layout.OPT] == 0:
        return 1.0 if ended else 0.0
    alg = row[layout.PACKED] + row[layout.FREE_VALUE]
    row[layout.PAID_ALG], row[layout.PAID_OPT] = alg, row[layout.OPT]
    return float(alg / row[layout.OPT] - paid)


@kernel
def first_refused(batch: Batch) -> int:
    """The first row whose action is outside the space or, if strict, illegal; else -1."""
    return _first_refused(to_fixed_tuple(batch.rules, RULE_FIELDS), batch)


@inlined
def _first_refused(rules: Cells, batch: Batch) -> int:
    rows, choices, bits = batch.rows, batch.choices, batch.bits
    actions = FIRST_EVICTION + rules[layout.REMOVABLE] * rules[layout.SLOTS]
    if not rules[layout.STRICT] and not _any_outside(rules, batch, 0, len(rows), actions):
        return -1
    for index in range(len(rows)):
        if _any_outside(rules, batch, index, index + 1, actions):
            return index
        judged = rules[layout.STRICT] and rows[index, layout.STAGE] == layout.READY
        row, own_bits = row_cells(rows, index), row_cells(bits, index)
        if judged and freed_by(rules, row, choices[index], own_bits) == ILLEGAL:
            return index
    return -1


@inlined
def _any_outside(rules: Cells, batch: Batch, first: int, last: int, actions: int) -> bool:
    """Whether one of these rows has an action outside the space. Both loops are vectorised."""
    if rules[layout.BY_CHOICE]:
        outside, choices = False, cells(batch.choices)
        for index in range(first, last):
            outside |= (choices[index] < 0) | (choices[index] >= actions)
        return outside
    all_bits, bits = np.int8(0), row_cells(batch.bits, first)
    for cell in range((last - first) * batch.bits.shape[1]):
        all_bits = np.int8(all_bits | bits[cell])
    return bool(all_bits & ~1)


@inlined
def _count(flags: Cells, first: int, last: int) -> int:
    total = np.int32(0)
    for index in range(first, last):
        total = np.int32(total + flags[index])
    return int(total)


@inlined
def _act(rules: Cells, batch: Batch, start: int, stop: int, unsettled: Cells) -> int:
    """Play these rows' actions. List those that need more than their next item, and count them."""
    rows, flags = batch.rows, batch.flags
    count, illegal, acted = 0, row_cells(flags, layout.ILLEGAL), row_cells(flags, layout.ACTED)
    for index in range(start, stop):
        cells(batch.rewards)[index] = 0
        row_cells(flags, layout.TERMINATED)[index] = illegal[index] = False
        acted[index] = True
    for index in range(start, stop):
        row = row_cells(rows, index)
        _prefetch_row(rules, row, _AHEAD * rows.shape[1])
        if row[layout.STAGE] == layout.READY:
            choice, own_bits = cells(batch.choices)[index], row_cells(batch.bits, index)
            freed = freed_by(rules, row, choice, own_bits)
            if freed == ILLEGAL:
                settled = illegal[index] = True
            else:
                settled = apply_action(rules, row, choice, own_bits, freed)
            row[layout.ROUND] += settled
            if row[layout.CURSOR] < row[layout.FILLED] and not rules[layout.DENSE]:
                if settled:
                    _take_item(rules, row)
                continue
            row[layout.STAGE] = layout.NEXT_ITEM if settled else layout.SCORE
        else:
            acted[index] = False
            if row[layout.STAGE] == layout.ENDED and rules[layout.AUTORESET] == layout.NEXT_STEP:
                row[layout.STAGE] = layout.BEGIN
        unsettled[count] = index
        count += 1
    return count


@inlined
def _prefetch_row(rules: Cells, row: Cells, distance: int) -> None:
    """Prefetch what the row `distance` cells on will use, if it is at the same point as this."""
    values = distance + layout.HEADER + rules[layout.SLOTS]
    item = values + rules[layout.SLOTS] + row[layout.CURSOR]
    for cell in (distance, distance + 8, distance + 16, distance + 24, values, values + 8):
        prefetch(row, cell)
    prefetch(row, item)
    prefetch(row, item + rules[layout.WINDOW])
