"""The observation's opt-in tail. It has a pass of its own, so that nobody else pays for it."""

import numpy as np

from bufknap_env.compiled import history, layout
from bufknap_env.compiled.jit import kernel
from bufknap_env.compiled.observing import log_scale


@kernel
def write_extras(
    rules: np.ndarray,
    rows: np.ndarray,
    records: np.ndarray,
    tag: float,
    observations: np.ndarray,
    final_observations: np.ndarray,
    restarted: np.ndarray,
) -> None:
    """Note each row's new item, and write the items to come, the summary and the tag.

    A row that has `restarted` in this very step still has the record of the episode that ended.
    """
    to_come = layout.OBSERVED_HEADER + 2 * rules[layout.SLOTS] + rules[layout.OBSERVE_ROUND]
    summary, last = to_come + rules[layout.ANNOUNCE], observations.shape[1] - 1
    for index in range(len(rows)):
        row, record = rows[index], records[index]
        observations[index, last] = final_observations[index, last] = tag
        if rules[layout.ANNOUNCE]:
            left = max(0, row[layout.LENGTH] - row[layout.ROUND] - 1)
            observations[index, to_come] = log_scale(float(left))
        if not rules[layout.OBSERVE_HISTORY]:
            continue
        if restarted[index]:
            history.summarise(record, final_observations[index, summary:])
        if row[layout.NOTED] == 0:
            for field in range(history.GROUP_COUNT):
                record[field] = 0
        offered = row[layout.STAGE] == layout.READY and row[layout.ITEM_SIZE] > 0
        if offered and row[layout.NOTED] <= row[layout.ROUND]:
            size = row[layout.ITEM_SIZE] / row[layout.CAPACITY]
            history.note_item(record, size, float(row[layout.ITEM_VALUE]))
            row[layout.NOTED] = row[layout.ROUND] + 1
        history.summarise(record, observations[index, summary:])
