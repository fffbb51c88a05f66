"""The observation's opt-in parts. They have their own pass, which other environments skip."""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from bufknap_env.compiled import demand, history, layout
from bufknap_env.compiled.episodes import Batch
from bufknap_env.compiled.intrinsics import Cells, cells, on_stack, prefetch, row_cells
from bufknap_env.compiled.jit import inlined, kernel
from bufknap_env.compiled.layout import RULE_FIELDS
from bufknap_env.compiled.moves import fits
from bufknap_env.compiled.observing import log_scale

PREDICTION_BOUND = 20.0

_ROWS_AT_ONCE = 32


@kernel
def write_extras(
    batch: Batch, records: np.ndarray, tag: float, observations: np.ndarray, stepped: bool
) -> None:
    """Note each row's new item, and write the items to come, the history, the prediction and tag.

    Each pass takes a few rows. In such short loops the processor works on several at once.
    """
    rules, is_new = to_fixed_tuple(batch.rules, RULE_FIELDS), on_stack(_ROWS_AT_ONCE, np.int64)
    for start in range(0, len(batch.rows), _ROWS_AT_ONCE):
        indices = range(start, min(start + _ROWS_AT_ONCE, len(batch.rows)))
        for index in indices:
            _write_told(rules, batch, index, tag, observations)
            is_new[index - start] = _begin_noting(rules, batch, index, records, stepped)
        if rules[layout.OBSERVE_HISTORY]:
            for index in indices:
                if is_new[index - start]:
                    size, value = _item(batch, index)
                    history.note_item(row_cells(records, index), size, value)
            for index in indices:
                summary = observations[index, _history_place(rules) :]
                history.summarise(row_cells(records, index), cells(summary))
        if rules[layout.OBSERVE_SUMMARY]:
            _write_summaries(rules, batch, indices, is_new, records, observations)


@inlined
def _is_offered(row: Cells) -> bool:
    return bool(row[layout.STAGE] == layout.READY and row[layout.ITEM_SIZE] > 0)


@inlined
def _item(batch: Batch, index: int) -> tuple[float, float]:
    row = row_cells(batch.rows, index)
    return row[layout.ITEM_SIZE] / row[layout.CAPACITY], float(row[layout.ITEM_VALUE])


@inlined
def _history_place(rules: Cells) -> int:
    return int(rules[layout.EXTRAS] + rules[layout.OBSERVE_ROUND] + rules[layout.ANNOUNCE])


@inlined
def _write_told(
    rules: Cells, batch: Batch, index: int, tag: float, observations: np.ndarray
) -> None:
    row, seen = row_cells(batch.rows, index), row_cells(observations, index)
    last = observations.shape[1] - 1
    seen[last] = batch.final_observations[index, last] = tag
    if rules[layout.ANNOUNCE]:
        to_come = max(0, row[layout.LENGTH] - row[layout.ROUND] - 1)
        seen[_history_place(rules) - 1] = log_scale(float(to_come))
    if rules[layout.PREDICTS] and _is_offered(row):
        predicted = np.int64(row[layout.PREDICTION]).view(np.float64) * row[layout.ITEM_SIZE]
        value = row[layout.ITEM_VALUE]
        log_ratio = math.log(value / predicted) if value else -PREDICTION_BOUND
        seen[last - 1] = max(-PREDICTION_BOUND, min(PREDICTION_BOUND, log_ratio))


@inlined
def _begin_noting(
    rules: Cells, batch: Batch, index: int, records: np.ndarray, stepped: bool
) -> bool:
    """Clear a new episode's record, and return whether the row has an item that is not yet noted.

    A row that restarted in this very step still has the record of the episode that ended.
    """
    row, record = row_cells(batch.rows, index), row_cells(records, index)
    for cell in range(0, history.RECORD_FIELDS if rules[layout.OBSERVE_HISTORY] else 32, 8):
        prefetch(record, cell)
    restarted = stepped and rules[layout.AUTORESET] == layout.SAME_STEP
    if rules[layout.OBSERVE_HISTORY] and restarted and batch.flags[layout.TERMINATED, index]:
        history.summarise(record, cells(batch.final_observations[index, _history_place(rules) :]))
    if row[layout.NOTED] == 0:
        for field in range(records.shape[1]):
            record[field] = 0
    is_new = _is_offered(row) and row[layout.NOTED] <= row[layout.ROUND]
    row[layout.NOTED] += is_new
    return bool(is_new)


@inlined
def _write_summaries(
    rules: Cells,
    batch: Batch,
    indices: range,
    is_new: Cells,
    records: np.ndarray,
    observations: np.ndarray,
) -> None:
    first = rules[layout.OBSERVE_HISTORY] * history.RECORD_FIELDS
    for index in indices:
        row = row_cells(batch.rows, index)
        if is_new[index - indices.start]:
            size, value = _item(batch, index)
            used = row[layout.USED] / row[layout.CAPACITY]
            demand.find_bin(cells(records[index, first:]), size, value, used)
    for index in indices:
        if is_new[index - indices.start]:
            demand.count_in_bin(cells(records[index, first:]))
    for index in indices:
        row = row_cells(batch.rows, index)
        if _is_offered(row):
            room = (row[layout.LIMIT] - row[layout.USED]) / row[layout.CAPACITY]
            length, seen = (
                row[layout.LENGTH] * rules[layout.ANNOUNCE],
                row_cells(observations, index),
            )
            demand.summarise(cells(records[index, first:]), room, fits(row), length, seen)


def record_width(with_history: bool, with_summary: bool) -> int:
    return with_history * history.RECORD_FIELDS + with_summary * demand.RECORD_FIELDS


def rescale_values(record: np.ndarray, with_history: bool, factor: float) -> None:
    """Make a record go on in steps of value that are `factor` times finer."""
    if with_history:
        record[[history.TOTAL_VALUE, history.LAST_VALUE]] *= factor
        record[history.GROUP_VALUE : history.RECORD_FIELDS] *= factor
        record[history.ORIGIN] += math.log(factor)
    if len(own := record[with_history * history.RECORD_FIELDS :]):
        own[demand.ORIGIN] += math.log(factor)
