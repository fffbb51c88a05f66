"""The course of an episode. The single environment and the batch both run this code."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import FIRST_EVICTION
from bufknap_env.compiled.draws import STREAM_CAPACITY, draw_stream, pick_part
from bufknap_env.compiled.intrinsics import (
    Cells,
    cells,
    fetch_and_add,
    on_stack,
    prefetch,
    row_cells,
)
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.layout import RULE_FIELDS
from bufknap_env.compiled.moves import ILLEGAL, apply_action, freed_by
from bufknap_env.compiled.observing import MOST_ROWS, observe_rows
from bufknap_env.compiled.packing import GAVE_UP
from bufknap_env.compiled.stream_optimum import stream_optimum
from bufknap_env.compiled.varied import draw_varied

_PIECE = 8 * MOST_ROWS  # rows that a thread claims at once
_AHEAD = 4  # rows between asking for memory and using it
_PATIENCE = 20_000  # looks at the other threads' last pieces, before it is better to sleep


@inlined
def _open_stream(part: np.ndarray, row: Cells, length: int, opt: int) -> int:
    row[layout.CAPACITY], row[layout.LIMIT] = part[STREAM_CAPACITY], part[layout.PART_LIMIT]
    row[layout.FILLED] = row[layout.LENGTH] = length
    row[layout.OPT] = opt
    return layout.WANTS_OPT if opt == GAVE_UP else layout.FIRST_ITEM


@kernel
def draw_varied_rows(
    rules: np.ndarray, parts: np.ndarray, thresholds: np.ndarray, rows: np.ndarray, work: np.ndarray
) -> None:
    """Serve the rows that want a varied stream. Kept apart, it compiles only for those who do."""
    for index in range(len(rows)):
        row = rows[index]
        if row[layout.STAGE] == layout.WANTS_VARIED:
            part = parts[pick_part(thresholds, row[layout.SEED], row[layout.EPISODE])]
            sizes = row[layout.HEADER + 2 * rules[layout.SLOTS] :]
            values = sizes[rules[layout.WINDOW] :]
            length = draw_varied(part, row[layout.SEED], row[layout.EPISODE], sizes, values)
            opt = stream_optimum(sizes, values, length, part[STREAM_CAPACITY], work)
            row[layout.STAGE] = _open_stream(part, cells(row), length, opt)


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
    row[layout.PAID_ALG], row[layout.PAID_OPT] = row[layout.PACKED], row[layout.OPT]
    return float(row[layout.PACKED] / row[layout.OPT] - paid)


@kernel
def first_refused(
    rules: np.ndarray, rows: np.ndarray, choices: np.ndarray, bits: np.ndarray
) -> int:
    """The first row whose action is outside the space or, if strict, illegal; else -1."""
    return _first_refused(to_fixed_tuple(rules, RULE_FIELDS), rows, choices, bits)


@inlined
def _first_refused(rules: Cells, rows: np.ndarray, choices: np.ndarray, bits: np.ndarray) -> int:
    actions = FIRST_EVICTION + rules[layout.REMOVABLE] * rules[layout.SLOTS]
    all_bits, flat = np.int8(0), cells(bits)
    for cell in range(len(rows) * bits.shape[1]):
        all_bits = np.int8(all_bits | flat[cell])  # kept narrow, it takes many bytes at a time
    suspect = bool(all_bits & ~1)
    for index in range(len(rows) * rules[layout.SEQUENTIAL]):
        suspect |= (choices[index] < 0) | (choices[index] >= actions)
    for index in range(len(rows) if suspect or rules[layout.STRICT] else 0):
        combined = 0
        for bit in range(bits.shape[1]):
            combined |= bits[index, bit]
        if combined & ~1 or not 0 <= choices[index] < actions:
            return index
        judged = rules[layout.STRICT] and rows[index, layout.STAGE] == layout.READY
        row, own_bits = row_cells(rows, index), row_cells(bits, index)
        if judged and freed_by(rules, row, choices[index], own_bits) == ILLEGAL:
            return index
    return -1


@kernel
def run_rows(
    rules: np.ndarray,
    parts: np.ndarray,
    thresholds: np.ndarray,
    rows: np.ndarray,
    acting: bool,
    choices: np.ndarray,
    bits: np.ndarray,
    observations: np.ndarray,
    final_observations: np.ndarray,
    masks: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    scores: np.ndarray,
    progress: np.ndarray,
    role: int,
    work: np.ndarray,
) -> int:
    """Act, if `acting`, run each row as far as it goes, and observe it.

    Return how many rows want Python. Without `acting`, only those that it has just helped go on.
    `masks` holds the current masks, then the final ones.

    Alone, it checks the actions: a refused one changes nothing, and gives -1. Threads claim rows
    from `progress`, which they must get as zeros. Their leader gives -1 if it tires of waiting.
    """
    counters, slots = cells(progress), rules[layout.SLOTS]
    fixed = to_fixed_tuple(rules, RULE_FIELDS)  # unlike an array, it can stay in registers
    if role == layout.ALONE:
        if acting and _first_refused(fixed, rows, choices, bits) >= 0:
            return -1
        for field in range(layout.PROGRESS_FIELDS):
            counters[field] = 0
    stop = end = 0
    unsettled = on_stack(MOST_ROWS, np.int64)
    while True:
        if stop == end:
            if fetch_and_add(counters, layout.CLAIMED, _PIECE) >= len(rows):
                break
            if role == layout.HELPER:  # from the back, so that rows mostly stay with their core
                last = (len(rows) - 1) // _PIECE * _PIECE
                stop = last - fetch_and_add(counters, layout.BY_HELPERS, _PIECE)
            end = min(stop + _PIECE, len(rows))
        start, stop, count = stop, min(stop + MOST_ROWS, end), 0
        if acting:
            count = _act(fixed, rows, start, stop, choices, bits, rewards, flags, unsettled)
        for index in range(start, start if acting else stop):
            unsettled[count] = index
            count += row_cells(rows, index)[layout.STAGE] > layout.ENDED
        # Not a function of its own, as each level of calls would compile the solver once more.
        for turn in range(count):
            index = unsettled[turn]
            row = row_cells(rows, index)
            stage = row[layout.STAGE]
            if stage == layout.NEXT_ITEM:
                if row[layout.MORE] and row[layout.CURSOR] == row[layout.FILLED]:
                    stage = layout.WANTS_ITEMS
                else:
                    _take_item(fixed, row)
                    stage = layout.SCORE
            if stage == layout.SCORE:
                ended = row[layout.ITEM_SIZE] == 0
                stage = layout.READY
                if ended or fixed[layout.DENSE]:
                    all_count = fixed[layout.AUGMENTED] or row[layout.USED] <= row[layout.CAPACITY]
                    if row[layout.PACKED] == layout.UNKNOWN and all_count:
                        row[layout.PACKED] = _held_value(fixed, row)
                    if row[layout.PACKED] == layout.UNKNOWN:
                        sizes = rows[index][layout.HEADER :]
                        row[layout.PACKED] = stream_optimum(
                            sizes, sizes[slots:], row[layout.HELD], row[layout.CAPACITY], work
                        )
                    if row[layout.PACKED] == GAVE_UP:
                        stage = layout.WANTS_PACKING
                    else:
                        rewards[index] = _pay(row, ended)
                if ended and stage == layout.READY:
                    flags[layout.TERMINATED, index] = True
                    scores[layout.FINAL_ALG, index] = row[layout.PACKED]
                    scores[layout.FINAL_OPT, index] = row[layout.OPT]
                    stage = layout.ENDED
                    if fixed[layout.AUTORESET] == layout.SAME_STEP:
                        observe_rows(fixed, rows, index, index + 1, final_observations, masks[1])
                        stage = layout.BEGIN
            if stage == layout.BEGIN:
                for field in range(layout.HELD, layout.SEED):
                    row[field] = 0
                row[layout.PAID_OPT] = 1
                row[layout.EPISODE] += 1
                part = parts[pick_part(thresholds, row[layout.SEED], row[layout.EPISODE])]
                stage = part[layout.PART_STAGE]
                if stage == layout.FIRST_ITEM:
                    sizes = rows[index][layout.HEADER + 2 * slots :]
                    values = sizes[fixed[layout.WINDOW] :]
                    length = draw_stream(part, row[layout.SEED], row[layout.EPISODE], sizes, values)
                    opt = stream_optimum(sizes, values, length, part[STREAM_CAPACITY], work)
                    stage = _open_stream(part, row, length, opt)
            if stage == layout.FIRST_ITEM:
                _take_item(fixed, row)
                stage = layout.READY
            row[layout.STAGE] = stage
            if stage > layout.ENDED:
                fetch_and_add(counters, layout.WAITING, 1)
        observe_rows(fixed, rows, start, stop, observations, masks[0])
        if stop == end:
            _report(flags, (end - 1) // _PIECE * _PIECE, end, counters)
    for _ in range(0 if role == layout.HELPER else _PATIENCE):
        if fetch_and_add(counters, layout.DONE, 0) == len(rows):
            return counters[layout.WAITING]
    return -1


@inlined
def _report(flags: np.ndarray, start: int, stop: int, counters: Cells) -> None:
    illegal = terminated = np.int16(0)
    for index in range(start, stop):
        illegal = np.int16(illegal + row_cells(flags, layout.ILLEGAL)[index])
        terminated = np.int16(terminated + row_cells(flags, layout.TERMINATED)[index])
    fetch_and_add(counters, layout.ILLEGAL_ROWS, illegal)
    fetch_and_add(counters, layout.TERMINATED_ROWS, terminated)
    fetch_and_add(counters, layout.DONE, stop - start)


@inlined
def _act(
    rules: Cells,
    rows: np.ndarray,
    start: int,
    stop: int,
    choices: np.ndarray,
    bits: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    unsettled: Cells,
) -> int:
    """Play these rows' actions. List those that need more than their next item, and count them."""
    count, illegal, acted = 0, row_cells(flags, layout.ILLEGAL), row_cells(flags, layout.ACTED)
    for index in range(start, stop):
        cells(rewards)[index] = 0
        row_cells(flags, layout.TERMINATED)[index] = illegal[index] = False
        acted[index] = True
    for index in range(start, stop):
        row = row_cells(rows, index)
        _ask_for_memory(rules, row, _AHEAD * rows.shape[1])
        if row[layout.STAGE] == layout.READY:
            choice, own_bits = cells(choices)[index], row_cells(bits, index)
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
def _ask_for_memory(rules: Cells, row: Cells, distance: int) -> None:
    """Prefetch what the row `distance` cells on will use, if it is at the same point as this."""
    values = distance + layout.HEADER + rules[layout.SLOTS]
    item = values + rules[layout.SLOTS] + row[layout.CURSOR]
    for cell in (distance, distance + 8, distance + 16, distance + 24, values, values + 8):
        prefetch(row, cell)
    prefetch(row, item)
    prefetch(row, item + rules[layout.WINDOW])
