"""What an episode has shown so far, in a fixed number of floats.

A record holds running moments, and a sketch: the items in groups by falling density. Each item is
a group of its own until there are MOST_GROUPS. Then neighbours merge, the densest last.
Sizes are in units of the capacity.
"""

import math

import numpy as np

from bufknap_env.compiled.intrinsics import Cells, on_stack
from bufknap_env.compiled.jit import kernel
from bufknap_env.compiled.observing import fine_log_scale

MOST_GROUPS = 48

# Moments of logarithms cover the items that have a value. Densities are centred on the first's.
(
    COUNT,
    TOTAL_SIZE,
    TOTAL_VALUE,
    VALUED,  # items that have a value
    ORIGIN,
    MEAN_LOG_SIZE,
    MEAN_LOG_DENSITY,
    SIZE_SQUARES,  # sums of products of deviations from those means
    DENSITY_SQUARES,
    CROSS_PRODUCTS,
    RECENT_LOG_DENSITY,
    JUMP_SQUARES,  # of the changes in log density from one item to the next
    RISES,  # how many of those changes went up
    FALLS,
    LAST_LOG_DENSITY,
    LAST_SIZE,
    LAST_VALUE,
    GROUPS,
    GROUP_COUNT,
) = range(19)
GROUP_SIZE = GROUP_COUNT + MOST_GROUPS + 1
GROUP_VALUE = GROUP_SIZE + MOST_GROUPS + 1
RECORD_FIELDS = GROUP_VALUE + MOST_GROUPS + 1

SUMMARY = (
    "log_count",
    "mean_size",
    "size_spread",
    "worthless_share",
    "density_spread",
    "size_density_correlation",
    "density_drift",
    "item_log_density",
    "item_log_value",
    "denser_share",
    "log_denser_size",
    "log_packing_quarter",
    "log_packing_half",
    "log_packing_whole",
    "log_packing_double",
)
SUMMARY_BOUND = 80  # above the logarithm of any ratio of densities

_RECENT_WEIGHT = 0.2
_TIE = 1 + 1e-9  # densities this close are equal, so that a change of units changes nothing


@kernel
def note_item(record: Cells, size: float, value: float) -> None:
    record[COUNT] += 1
    record[TOTAL_SIZE] += size
    record[TOTAL_VALUE] += value
    record[LAST_SIZE], record[LAST_VALUE] = size, value
    if value > 0:
        _update_moments(record, math.log(size), math.log(value / size))
    place = int(record[GROUPS])
    record[GROUPS] += 1
    while place and value * record[GROUP_SIZE + place - 1] > (
        record[GROUP_VALUE + place - 1] * size * _TIE
    ):
        for table in (GROUP_COUNT, GROUP_SIZE, GROUP_VALUE):
            record[table + place] = record[table + place - 1]
        place -= 1
    record[GROUP_COUNT + place] = 1
    record[GROUP_SIZE + place], record[GROUP_VALUE + place] = size, value
    if record[GROUPS] > MOST_GROUPS:
        _merge_two_groups(record)


@kernel
def _update_moments(record: Cells, log_size: float, log_density: float) -> None:
    """Welford's method."""
    if record[VALUED] == 0:
        record[ORIGIN] = log_density
    record[VALUED] += 1
    log_density -= record[ORIGIN]
    size_step = log_size - record[MEAN_LOG_SIZE]
    density_step = log_density - record[MEAN_LOG_DENSITY]
    share = 1 / record[VALUED]
    record[MEAN_LOG_SIZE] += size_step * share
    record[MEAN_LOG_DENSITY] += density_step * share
    record[SIZE_SQUARES] += size_step * size_step * (1 - share)
    record[DENSITY_SQUARES] += density_step * density_step * (1 - share)
    record[CROSS_PRODUCTS] += size_step * density_step * (1 - share)
    recent = record[RECENT_LOG_DENSITY]
    record[RECENT_LOG_DENSITY] += (log_density - recent) * max(share, _RECENT_WEIGHT)
    jump = log_density - record[LAST_LOG_DENSITY]
    record[JUMP_SQUARES] += jump * jump
    record[RISES] += jump > _TIE - 1
    record[FALLS] += jump < 1 - _TIE
    record[LAST_LOG_DENSITY] = log_density


@kernel
def _merge_two_groups(record: Cells) -> None:
    """Merge the neighbours that are fewest beside all that is denser."""
    chosen, least, denser = 0, math.inf, 1.0
    for place in range(MOST_GROUPS):
        share = (record[GROUP_COUNT + place] + record[GROUP_COUNT + place + 1]) / denser
        if share <= least:
            chosen, least = place, share
        denser += record[GROUP_COUNT + place]
    for table in (GROUP_COUNT, GROUP_SIZE, GROUP_VALUE):
        record[table + chosen] += record[table + chosen + 1]
        for place in range(chosen + 1, MOST_GROUPS):
            record[table + place] = record[table + place + 1]
    record[GROUPS] -= 1


@kernel
def denser_than(record: Cells, size: float, value: float) -> tuple[float, float]:
    """The number and the total size of the items so far that are denser than this one."""
    count = total = 0.0
    for place in range(int(record[GROUPS])):
        if record[GROUP_VALUE + place] * size <= value * record[GROUP_SIZE + place] * _TIE:
            break
        count += record[GROUP_COUNT + place]
        total += record[GROUP_SIZE + place]
    return count, total


@kernel
def fractional_packing(record: Cells, room: float) -> tuple[float, float]:
    """The value of the densest items so far, cut to fit `room`, and the last one's density."""
    packed, size, value = 0.0, 1.0, 0.0
    for place in range(int(record[GROUPS])):
        size, value = record[GROUP_SIZE + place], record[GROUP_VALUE + place]
        if size >= room:
            return packed + value / size * room, value / size
        packed += value
        room -= size
    return packed, value / size


@kernel
def summarise(record: Cells, summary: Cells) -> None:
    """Write the numbers that SUMMARY names. The item is the latest one."""
    count, valued = max(record[COUNT], 1.0), max(record[VALUED], 1.0)
    size, value = record[LAST_SIZE], record[LAST_VALUE]
    size_spread = math.sqrt(record[SIZE_SQUARES] / valued)
    density_spread = math.sqrt(record[DENSITY_SQUARES] / valued)
    mean_value = max(record[TOTAL_VALUE] / count, 1e-30)
    denser_size = denser_than(record, size, value)[1]
    logs = on_stack(8, np.float64)
    for power in range(4):
        logs[power] = fractional_packing(record, (1 << power) / 4)[0] / mean_value
    logs[4], logs[5], logs[6], logs[7] = record[COUNT], value / mean_value, denser_size, 0
    for cell in range(8):  # apart from the rest, this loop is vectorised
        logs[cell] = fine_log_scale(logs[cell])
    summary[0] = logs[4]
    summary[1] = record[TOTAL_SIZE] / count
    summary[2] = size_spread
    summary[3] = (record[COUNT] - record[VALUED]) / count
    summary[4] = density_spread
    summary[5] = record[CROSS_PRODUCTS] / valued / (size_spread * density_spread + 1e-6)
    summary[6] = record[RECENT_LOG_DENSITY] - record[MEAN_LOG_DENSITY]
    summary[7] = (record[LAST_LOG_DENSITY] - record[MEAN_LOG_DENSITY]) * (value > 0)
    summary[8] = logs[5]
    summary[9] = denser_size / max(record[TOTAL_SIZE], 1e-30)
    summary[10] = logs[6]
    for power in range(4):
        summary[11 + power] = logs[power]
