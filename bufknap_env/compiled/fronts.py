"""A front lists the packings that no other beats in both size and value, with both rising."""

import numpy as np

from bufknap_env.compiled.intrinsics import row_cells
from bufknap_env.compiled.jit import kernel


@kernel
def merge_shifted(
    front: np.ndarray, length: int, size: int, value: int, room: int, merged: np.ndarray
) -> int:
    """Write the front that one more item gives within `room`, and return its length.

    A front has a line of sizes and a line of values. `merged` has space for twice `length`.
    """
    sizes, values = row_cells(front, 0), row_cells(front, 1)
    new_sizes, new_values = row_cells(merged, 0), row_cells(merged, 1)
    fitting = length
    while fitting and sizes[fitting - 1] + size > room:
        fitting -= 1
    without = taking = written = 0
    last_size = last_value = -1
    while without < length or taking < fitting:
        if without == length or (taking < fitting and sizes[taking] + size < sizes[without]):
            own_size, own_value = sizes[taking] + size, values[taking] + value
            taking += 1
        else:
            own_size, own_value = sizes[without], values[without]
            without += 1
        if own_value > last_value:
            written += own_size > last_size
            new_sizes[written - 1], new_values[written - 1] = own_size, own_value
            last_size, last_value = own_size, own_value
    return written
