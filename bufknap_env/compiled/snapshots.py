"""Copying rows into plain arrays, for code that does not know the layout."""

import numpy as np

from bufknap_env.compiled import layout
from bufknap_env.compiled.jit import jit

NOT_ANNOUNCED = -1


@jit
def read_state(
    rules: np.ndarray,
    rows: np.ndarray,
    chosen: np.ndarray,
    final_rows: np.ndarray,
    restarted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Four tables whose lines are the fields of `State`, in its order.

    A row that is marked in `restarted` is read from `final_rows`. With no marks, none is.
    """
    count, slots, most = len(chosen), rules[layout.SLOTS], 0
    for index in chosen:
        table = final_rows if len(restarted) and restarted[index] else rows
        most = max(most, table[index, layout.HELD])
    numbers, held = np.empty((9, count), np.int64), np.zeros((2, count, most), np.int64)
    flags, floats = np.empty((2, count), np.bool_), np.empty((3, count), np.float64)
    for at, index in enumerate(chosen):
        row = final_rows[index] if len(restarted) and restarted[index] else rows[index]
        to_come = max(0, row[layout.LENGTH] - row[layout.ROUND] - 1)
        numbers[0, at], numbers[1, at] = row[layout.CAPACITY], row[layout.LIMIT]
        numbers[2, at] = row[layout.LIMIT] - row[layout.USED]
        numbers[3, at], numbers[4, at] = row[layout.ITEM_SIZE], row[layout.ITEM_VALUE]
        numbers[5, at], numbers[6, at] = row[layout.HELD], row[layout.ROUND]
        numbers[7, at] = to_come if rules[layout.ANNOUNCE] else NOT_ANNOUNCED
        numbers[8, at] = row[layout.BEGUN]
        for slot in range(row[layout.HELD]):
            held[0, at, slot] = row[layout.HEADER + slot]
            held[1, at, slot] = row[layout.HEADER + slots + slot]
        ended = row[layout.STAGE] == layout.ENDED
        flags[0, at], flags[1, at] = row[layout.ROUND] == 0 and not ended, ended
        floats[0, at] = np.nan
        floats[1, at] = np.int64(row[layout.SIZE_UNIT]).view(np.float64) or 1.0
        floats[2, at] = np.int64(row[layout.VALUE_UNIT]).view(np.float64) or 1.0
    return numbers, held, flags, floats
