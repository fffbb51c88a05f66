"""One row's buffer, and what an action does to it."""

from bufknap_env.compiled import lanes, layout
from bufknap_env.compiled.actions import ACCEPT, FIRST_EVICTION, REJECT
from bufknap_env.compiled.intrinsics import Cells
from bufknap_env.compiled.jit import inlined
from bufknap_env.compiled.layout import BIT_LANES

ILLEGAL = -1


@inlined
def fits(row: Cells) -> bool:
    return bool(row[layout.USED] + row[layout.ITEM_SIZE] <= row[layout.LIMIT])


@inlined
def _last_evicted(bits: Cells, stop: int) -> int:
    """The last slot before `stop` whose bit is set, or -1."""
    while stop > 0:
        first = max(0, stop - BIT_LANES)
        found = lanes.last_set(lanes.load(bits, 1 + first, BIT_LANES) > 0, stop - first)
        if found >= 0:
            return first + found
        stop = first
    return -1


@inlined
def freed_by(rules: Cells, row: Cells, choice: int, bits: Cells) -> int:
    """The total size that an action evicts, or ILLEGAL."""
    held, freed = row[layout.HELD], 0
    if not rules[layout.BY_CHOICE]:
        slot = _last_evicted(bits, held * rules[layout.REMOVABLE])
        while slot >= 0:
            freed += row[layout.HEADER + slot]
            slot = _last_evicted(bits, slot)
        size = row[layout.USED] - freed + bits[0] * row[layout.ITEM_SIZE]
        return freed if size <= row[layout.LIMIT] else ILLEGAL
    if choice < FIRST_EVICTION:
        return 0 if (choice == REJECT) | fits(row) else ILLEGAL
    slot = choice - FIRST_EVICTION
    return row[layout.HEADER + slot] if slot < held else ILLEGAL


@inlined
def _move_four(slots: int, row: Cells, source: int, target: int) -> None:
    lanes.store(row, target, lanes.load(row, source, 4))
    lanes.store(row, target + slots, lanes.load(row, source + slots, 4))


@inlined
def _accept(slots: int, row: Cells) -> None:
    size, value = row[layout.ITEM_SIZE], row[layout.ITEM_VALUE]
    if size == 0:  # the only step of an empty stream
        return
    cell = layout.HEADER + row[layout.HELD]
    while cell >= layout.HEADER + 4 and row[cell - 4] > size:
        _move_four(slots, row, cell - 4, cell - 3)
        cell -= 4
    while cell > layout.HEADER and (
        row[cell - 1] > size or (row[cell - 1] == size and row[cell - 1 + slots] > value)
    ):
        row[cell], row[cell + slots] = row[cell - 1], row[cell - 1 + slots]
        cell -= 1
    row[cell], row[cell + slots] = size, value
    row[layout.HELD] += 1
    row[layout.USED] += size
    row[layout.TOP_VALUE] = max(row[layout.TOP_VALUE], value)
    row[layout.PACKED] = layout.UNKNOWN


@inlined
def _evict(slots: int, row: Cells, slot: int) -> None:
    row[layout.HELD] -= 1
    cell, end = layout.HEADER + slot, layout.HEADER + row[layout.HELD]
    was_top = row[cell + slots] == row[layout.TOP_VALUE]
    row[layout.USED] -= row[cell]
    row[layout.PACKED] = layout.UNKNOWN
    while cell < end:
        if cell + 4 <= layout.HEADER + slots - 1:  # what lies past the end does not matter
            _move_four(slots, row, cell + 1, cell)
            cell += 4
        else:
            row[cell], row[cell + slots] = row[cell + 1], row[cell + 1 + slots]
            cell += 1
    if was_top:
        top = 0
        for cell in range(layout.HEADER, end):
            top = max(top, row[cell + slots])
        row[layout.TOP_VALUE] = top


@inlined
def apply_action(rules: Cells, row: Cells, choice: int, bits: Cells, freed: int) -> bool:
    """Make a legal move. Return whether it settles the arriving item."""
    slots, by_choice = rules[layout.SLOTS], rules[layout.BY_CHOICE]
    slot, left = row[layout.HELD], row[layout.USED] - freed
    while row[layout.USED] > left:
        slot = choice - FIRST_EVICTION if by_choice else _last_evicted(bits, slot)
        _evict(slots, row, slot)
    accepts = choice == ACCEPT if by_choice else bits[0] == 1
    if accepts:
        _accept(slots, row)
    return not by_choice or choice < FIRST_EVICTION
