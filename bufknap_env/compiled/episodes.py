"""The course of an episode. The single environment and the batch both run this code."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import FIRST_EVICTION
from bufknap_env.compiled.draws import STREAM_CAPACITY, draw_stream, pick_part
from bufknap_env.compiled.intrinsics import Cells, cells
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.layout import RULE_FIELDS
from bufknap_env.compiled.moves import ILLEGAL, apply_action, freed_by, observe
from bufknap_env.compiled.packing import GAVE_UP, best_packing
from bufknap_env.compiled.stream_optimum import stream_optimum
from bufknap_env.compiled.varied import draw_varied


@kernel
def _begin(
    rules: np.ndarray, parts: np.ndarray, thresholds: np.ndarray, row: np.ndarray, work: np.ndarray
) -> int:
    """Empty the buffer, draw the stream if it is a compiled one, and return the next stage."""
    for field in range(layout.HELD, layout.SEED):
        row[field] = 0
    row[layout.PAID_OPT] = 1
    row[layout.EPISODE] += 1
    part = parts[pick_part(thresholds, row[layout.SEED], row[layout.EPISODE])]
    if part[layout.PART_STAGE] != layout.FIRST_ITEM:
        return part[layout.PART_STAGE]
    sizes = row[layout.HEADER + 2 * rules[layout.SLOTS] :]
    values = sizes[rules[layout.WINDOW] :]
    length = draw_stream(part, row[layout.SEED], row[layout.EPISODE], sizes, values)
    return _open_stream(part, row, sizes, values, length, work)


@inlined
def _open_stream(
    part: Cells, row: Cells, sizes: Cells, values: Cells, length: int, work: np.ndarray
) -> int:
    row[layout.CAPACITY], row[layout.LIMIT] = part[STREAM_CAPACITY], part[layout.PART_LIMIT]
    row[layout.FILLED] = row[layout.LENGTH] = length
    row[layout.OPT] = stream_optimum(sizes, values, length, row[layout.CAPACITY], work)
    return layout.WANTS_OPT if row[layout.OPT] == GAVE_UP else layout.FIRST_ITEM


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
            row[layout.STAGE] = _open_stream(part, row, sizes, values, length, work)


@inlined
def _take_item(rules: Cells, row: Cells) -> None:
    if row[layout.CURSOR] < row[layout.FILLED]:
        cell = layout.HEADER + 2 * rules[layout.SLOTS] + row[layout.CURSOR]
        row[layout.ITEM_SIZE], row[layout.ITEM_VALUE] = row[cell], row[cell + rules[layout.WINDOW]]
        row[layout.CURSOR] += 1
    else:
        row[layout.ITEM_SIZE] = row[layout.ITEM_VALUE] = 0


@kernel
def _packed(rules: np.ndarray, row: np.ndarray, work: np.ndarray) -> int:
    sizes = row[layout.HEADER :]
    values = sizes[rules[layout.SLOTS] :]
    if not rules[layout.AUGMENTED] and row[layout.USED] > row[layout.CAPACITY]:
        return best_packing(sizes, values, row[layout.HELD], row[layout.CAPACITY], work, None)
    total = 0
    for slot in range(row[layout.HELD]):
        total += values[slot]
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
        if judged and freed_by(rules, rows[index], choices[index], bits[index]) == ILLEGAL:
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
    rewards: np.ndarray,
    flags: np.ndarray,
    scores: np.ndarray,
    checked: bool,
    work: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """Act, if `acting`, and run each row as far as it goes. Return how many want Python.

    Without `acting`, only the rows that Python has just helped go on. Unless the actions are
    `checked` already, a refused one changes nothing, and gives -1.
    """
    if acting and not checked and first_refused(rules, rows, choices, bits) >= 0:
        return -1
    waiting = 0
    fixed = to_fixed_tuple(rules, RULE_FIELDS)  # unlike an array, it can stay in registers
    if acting:
        flat = cells(observations[start:stop])
        for cell in range((stop - start) * observations.shape[1]):
            flat[cell] = 0
    for index in range(np.uint64(start), np.uint64(stop)):  # unsigned indices are cheaper
        row = cells(rows[index])
        stage = row[layout.STAGE]
        if acting:
            rewards[index] = 0
            flags[layout.TERMINATED, index] = flags[layout.ILLEGAL, index] = False
            flags[layout.ACTED, index] = stage == layout.READY
            if stage == layout.READY:
                choice, own_bits = choices[index], cells(bits[index])
                freed = freed_by(fixed, row, choice, own_bits)
                flags[layout.ILLEGAL, index] = freed == ILLEGAL
                settled = freed == ILLEGAL or apply_action(fixed, row, choice, own_bits, freed)
                row[layout.ROUND] += settled
                stage = layout.NEXT_ITEM if settled else layout.SCORE
            elif stage == layout.ENDED and fixed[layout.AUTORESET] == layout.NEXT_STEP:
                stage = layout.BEGIN
        elif stage <= layout.ENDED:
            continue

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
                if row[layout.PACKED] == layout.UNKNOWN:
                    row[layout.PACKED] = _packed(rules, rows[index], work)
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
                    for cell in range(final_observations.shape[1]):
                        final_observations[index, cell] = 0
                    observe(fixed, row, cells(final_observations[index]))
                    stage = layout.BEGIN
        if stage == layout.BEGIN:
            stage = _begin(rules, parts, thresholds, rows[index], work)
        if stage == layout.FIRST_ITEM:
            _take_item(fixed, row)
            stage = layout.READY

        row[layout.STAGE] = stage
        if stage <= layout.ENDED:
            for cell in range(0 if acting else observations.shape[1]):
                observations[index, cell] = 0
            observe(fixed, row, cells(observations[index]))
        else:
            waiting += 1
    return waiting
