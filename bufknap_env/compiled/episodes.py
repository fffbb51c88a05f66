"""The course of an episode. The single environment and the batch both run this code."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from bufknap_env.compiled import layout as at
from bufknap_env.compiled.draws import STREAM_CAPACITY, draw_stream, pick_part
from bufknap_env.compiled.intrinsics import Cells, cells
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.layout import RULE_FIELDS
from bufknap_env.compiled.moves import ILLEGAL, apply_action, freed_by, observe
from bufknap_env.compiled.packing import GAVE_UP, best_packing
from bufknap_env.compiled.stream_optimum import stream_optimum


@kernel
def _begin(
    rules: np.ndarray, parts: np.ndarray, thresholds: np.ndarray, row: np.ndarray, work: np.ndarray
) -> int:
    """Empty the buffer, draw the stream if it is a compiled one, and return the next stage."""
    for field in range(at.HELD, at.SEED):
        row[field] = 0
    row[at.PAID_OPT] = 1
    row[at.EPISODE] += 1
    part = parts[pick_part(thresholds, row[at.SEED], row[at.EPISODE])]
    if part[at.PART_LIMIT] == 0:
        return at.WANTS_DEAL
    sizes = row[at.HEADER + 2 * rules[at.SLOTS] :]
    values = sizes[rules[at.WINDOW] :]
    row[at.CAPACITY], row[at.LIMIT] = part[STREAM_CAPACITY], part[at.PART_LIMIT]
    row[at.FILLED] = draw_stream(part, row[at.SEED], row[at.EPISODE], sizes, values)
    row[at.OPT] = stream_optimum(sizes, values, row[at.FILLED], row[at.CAPACITY], work)
    return at.WANTS_OPT if row[at.OPT] == GAVE_UP else at.FIRST_ITEM


@inlined
def _take_item(rules: Cells, row: Cells) -> None:
    if row[at.CURSOR] < row[at.FILLED]:
        cell = at.HEADER + 2 * rules[at.SLOTS] + row[at.CURSOR]
        row[at.ITEM_SIZE], row[at.ITEM_VALUE] = row[cell], row[cell + rules[at.WINDOW]]
        row[at.CURSOR] += 1
    else:
        row[at.ITEM_SIZE] = row[at.ITEM_VALUE] = 0


@kernel
def _packed(rules: np.ndarray, row: np.ndarray, work: np.ndarray) -> int:
    sizes = row[at.HEADER :]
    values = sizes[rules[at.SLOTS] :]
    if not rules[at.AUGMENTED] and row[at.USED] > row[at.CAPACITY]:
        return best_packing(sizes, values, row[at.HELD], row[at.CAPACITY], work, None)
    total = 0
    for slot in range(row[at.HELD]):
        total += values[slot]
    return total


@inlined
def _pay(row: Cells, ended: bool) -> float:
    """The change in ALG / OPT since the last payment."""
    paid = row[at.PAID_ALG] / row[at.PAID_OPT]
    if row[at.OPT] == 0:
        return 1.0 if ended else 0.0
    row[at.PAID_ALG], row[at.PAID_OPT] = row[at.PACKED], row[at.OPT]
    return float(row[at.PACKED] / row[at.OPT] - paid)


@kernel
def first_refused(
    rules: np.ndarray, rows: np.ndarray, choices: np.ndarray, bits: np.ndarray
) -> int:
    """The first row whose action is outside the space or, if strict, illegal; else -1."""
    actions = at.FIRST_EVICTION + rules[at.REMOVABLE] * rules[at.SLOTS]
    all_bits, flat = np.int8(0), cells(bits)
    for cell in range(len(rows) * bits.shape[1]):
        all_bits = np.int8(all_bits | flat[cell])  # kept narrow, it takes many bytes at a time
    suspect = bool(all_bits & ~1)
    for index in range(len(rows) * rules[at.SEQUENTIAL]):
        suspect |= (choices[index] < 0) | (choices[index] >= actions)
    for index in range(len(rows) if suspect or rules[at.STRICT] else 0):
        combined = 0
        for bit in range(bits.shape[1]):
            combined |= bits[index, bit]
        if combined & ~1 or not 0 <= choices[index] < actions:
            return index
        judged = rules[at.STRICT] and rows[index, at.STAGE] == at.READY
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
    seen: np.ndarray,
    last_seen: np.ndarray,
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
        flat = cells(seen[start:stop])
        for cell in range((stop - start) * seen.shape[1]):
            flat[cell] = 0
    for index in range(np.uint64(start), np.uint64(stop)):  # unsigned indices are cheaper
        row = cells(rows[index])
        stage = row[at.STAGE]
        if acting:
            rewards[index] = 0
            flags[at.TERMINATED, index] = flags[at.ILLEGAL, index] = False
            flags[at.ACTED, index] = stage == at.READY
            if stage == at.READY:
                choice, own_bits = choices[index], cells(bits[index])
                freed = freed_by(fixed, row, choice, own_bits)
                flags[at.ILLEGAL, index] = freed == ILLEGAL
                settled = freed == ILLEGAL or apply_action(fixed, row, choice, own_bits, freed)
                row[at.ROUND] += settled
                stage = at.NEXT_ITEM if settled else at.SCORE
            elif stage == at.ENDED and fixed[at.AUTORESET] == at.NEXT_STEP:
                stage = at.BEGIN
        elif stage <= at.ENDED:
            continue

        if stage == at.NEXT_ITEM:
            if row[at.MORE] and row[at.CURSOR] == row[at.FILLED]:
                stage = at.WANTS_ITEMS
            else:
                _take_item(fixed, row)
                stage = at.SCORE
        if stage == at.SCORE:
            ended = row[at.ITEM_SIZE] == 0
            stage = at.READY
            if ended or fixed[at.DENSE]:
                if row[at.PACKED] == at.UNKNOWN:
                    row[at.PACKED] = _packed(rules, rows[index], work)
                if row[at.PACKED] == GAVE_UP:
                    stage = at.WANTS_PACKING
                else:
                    rewards[index] = _pay(row, ended)
            if ended and stage == at.READY:
                flags[at.TERMINATED, index] = True
                scores[at.FINAL_ALG, index] = row[at.PACKED]
                scores[at.FINAL_OPT, index] = row[at.OPT]
                stage = at.ENDED
                if fixed[at.AUTORESET] == at.SAME_STEP:
                    for cell in range(last_seen.shape[1]):
                        last_seen[index, cell] = 0
                    observe(fixed, row, cells(last_seen[index]))
                    stage = at.BEGIN
        if stage == at.BEGIN:
            stage = _begin(rules, parts, thresholds, rows[index], work)
        if stage == at.FIRST_ITEM:
            _take_item(fixed, row)
            stage = at.READY

        row[at.STAGE] = stage
        if stage <= at.ENDED:
            for cell in range(0 if acting else seen.shape[1]):
                seen[index, cell] = 0
            observe(fixed, row, cells(seen[index]))
        else:
            waiting += 1
    return waiting
