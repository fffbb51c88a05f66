"""The compiled search: can the adversary force one ratio within so many items?

A position is the policy's buffer and the set of totals that the items so far can pack. Each
result is stored for a whole family of positions with the same buffer. A win names the totals that
it uses, and holds wherever they are present. A loss names the totals that would spoil the
policy's defence, and holds wherever they are absent.
"""

from typing import NamedTuple

import numpy as np

from bufknap_env.compiled.jit import inlined, kernel

BITS = 63  # per word of a set, so that no word is negative
_FULL = 2**BITS - 1
WON, LOST, OPEN, TABLE_FULL = range(4)

# A row of the table is a buffer or one of its results. Both end in a set of totals: a buffer's are
# those that win with at most one more item.
_NEXT, _KEY, _RESULTS, _SET = 0, 1, 2, 3
_DEPTH, _ITEM = 1, 2  # of a result; its item is 0 for a loss
# A frame of the stack is a position whose items are being tried.
COUNT, ROW, ITEM = range(3)
LEVEL, ROWS_USED, POSITIONS = range(3)


class Search(NamedTuple):
    capacity: int
    limit: int
    smallest: int  # item to send, other than as the last
    needed: np.ndarray  # [ALG] -> the least OPT that wins
    keys: np.ndarray  # [size] -> random; a buffer's key is their sum
    heads: np.ndarray  # [key's low bits] -> first row
    table: np.ndarray
    counters: np.ndarray
    frames: np.ndarray
    buffers: np.ndarray  # [level] -> sizes, largest first
    totals: np.ndarray  # [level] -> set
    spoilers: np.ndarray  # [level] -> set, gathered from the items that failed
    packs: np.ndarray  # [level, size] -> ALG if that size arrived
    used: np.ndarray  # set, gathered from the replies that lose
    scratch: np.ndarray  # set
    dropped: np.ndarray  # indices into a buffer


@inlined
def _raised(words: np.ndarray, word: int, by: int) -> int:
    source, shift = word - by // BITS, by % BITS
    low = words[source - 1] >> (BITS - shift) if source > 0 else 0
    return (words[source] << shift) & _FULL | low if source >= 0 else 0


@inlined
def _lowered(words: np.ndarray, word: int, by: int) -> int:
    source, shift = word + by // BITS, by % BITS
    high = (words[source + 1] << (BITS - shift)) & _FULL if source + 1 < len(words) else 0
    return words[source] >> shift | high if source < len(words) else 0


@inlined
def _fill_packs(search: Search, level: int) -> None:
    sums, packs, capacity = search.scratch, search.packs[level], search.capacity
    sums[:] = 0
    sums[0] = 1
    for index in range(search.frames[level, COUNT]):
        for word in range(len(sums) - 1, -1, -1):
            sums[word] |= _raised(sums, word, search.buffers[level, index])
    below = 0
    for room in range(capacity + 1):
        if sums[room // BITS] >> (room % BITS) & 1:
            below = room
        packs[capacity - room] = capacity - room + below
    for size in range(capacity + 1):
        packs[size] = max(packs[size], below)


@inlined
def _find_row(search: Search, key: int) -> int:
    row = search.heads[key & (len(search.heads) - 1)]
    while row and search.table[row, _KEY] != key:
        row = search.table[row, _NEXT]
    return row


@inlined
def _add_buffer(search: Search, level: int, key: int) -> int:
    search.counters[ROWS_USED] += 1
    row, bucket = search.counters[ROWS_USED], key & (len(search.heads) - 1)
    search.table[row, _NEXT], search.table[row, _KEY] = search.heads[bucket], key
    search.heads[bucket] = row
    _fill_packs(search, level)
    for size in range(search.capacity + 1):
        low, high = search.needed[search.packs[level, size]] - size, search.capacity - size
        if low > high:
            continue
        for word in range(low // BITS, high // BITS + 1):
            from_low = _FULL << max(low - word * BITS, 0)
            to_high = _FULL >> max((word + 1) * BITS - 1 - high, 0)
            search.table[row, _SET + word] |= from_low & to_high
    return row


@inlined
def _look_up(search: Search, row: int, level: int, depth: int) -> tuple[int, int]:
    """What is known of buffer `row` with the totals at `level`, and the row that says so."""
    table, totals = search.table, search.totals[level]
    for word in range(len(totals)):
        if table[row, _SET + word] & totals[word]:
            return WON, row
    if depth <= 1:
        return LOST, row
    result = table[row, _RESULTS]
    while result:
        won = table[result, _ITEM] > 0
        if not won and table[result, _DEPTH] < depth:
            break
        clash = 0
        for word in range(len(totals)):
            clash |= table[result, _SET + word] & (~totals[word] if won else totals[word])
        if not clash and (not won or table[result, _DEPTH] <= depth):
            return (WON if won else LOST), result
        result = table[result, _NEXT]
    return OPEN, row


@inlined
def _store(search: Search, row: int, depth: int, item: int, totals: np.ndarray) -> None:
    """Wins come first, then losses from the deepest down, so that a look-up can stop early."""
    table = search.table
    search.counters[ROWS_USED] += 1
    new, before, link = search.counters[ROWS_USED], row, _RESULTS
    after = table[row, _RESULTS]
    while not item and after and (table[after, _ITEM] or table[after, _DEPTH] > depth):
        before, link, after = after, _NEXT, table[after, _NEXT]
    table[before, link] = new
    table[new, _NEXT], table[new, _DEPTH], table[new, _ITEM] = after, depth, item
    for word in range(len(totals)):
        table[new, _SET + word] = totals[word]


@inlined
def _write_reply(search: Search, level: int, drops: int) -> None:
    """Put the buffer that takes the item and evicts `dropped[:drops]` on the next level."""
    item, child, count, passed = search.frames[level, ITEM], search.buffers[level + 1], 0, 0
    for index in range(search.frames[level, COUNT]):
        if passed < drops and search.dropped[passed] == index:
            passed += 1
        else:
            child[count] = search.buffers[level, index]
            count += 1
    search.frames[level + 1, COUNT] = count + 1
    while count and child[count - 1] < item:
        child[count] = child[count - 1]
        count -= 1
    child[count] = item


@inlined
def _note_win(search: Search, row: int, source: int, level: int) -> None:
    single = source == row  # any one of a buffer's own totals is enough
    for word in range(len(search.used)):
        present = search.table[source, _SET + word] & search.totals[level, word]
        search.used[word] |= present & -present if single else present
        if single and present:
            break


@inlined
def _new_spoilers(search: Search, source: int, level: int, word: int) -> int:
    found = search.table[source, _SET:]
    carried = found[word] | _lowered(found, word, search.frames[level, ITEM])
    return carried & ~search.spoilers[level, word]


@inlined
def _cost(search: Search, verdict: int, source: int, level: int) -> int:
    """Known defences are the cheapest, and among them the one that keeps the loss most general."""
    cost = search.capacity + 1 if verdict == OPEN else 0
    for word in range(len(search.used)):
        bits = _new_spoilers(search, source, level, word)
        while bits:
            bits, cost = bits & (bits - 1), cost + 1
    return cost


@inlined
def _judge_item(search: Search, level: int, depth: int) -> int:
    """Go through the maximal replies. If the verdict is OPEN, the next level holds one to solve."""
    held, dropped, frames = search.buffers[level], search.dropped, search.frames
    count, own_row, item = frames[level, COUNT], frames[level, ROW], frames[level, ITEM]
    for word in range(len(search.used)):
        search.used[word] = 0
        old = search.totals[level]
        search.totals[level + 1, word] = old[word] | _raised(old, word, item)
    key, excess = search.table[own_row, _KEY] + search.keys[item], item - search.limit
    for index in range(count):
        excess += held[index]
    best, best_source, best_drops, least = WON, 0, 0, _FULL
    rejecting, drops, index = excess > 0, 0, 0
    while True:  # over the minimal sets of evictions, each built from its largest item down
        if not rejecting and excess > 0 and index < count:
            if held[index] != item:
                dropped[drops] = index
                drops, key, excess = drops + 1, key - search.keys[held[index]], excess - held[index]
            index += 1
            continue
        if rejecting or excess <= 0:
            row = own_row if rejecting else _find_row(search, key)
            if not row:
                _write_reply(search, level, drops)
                row = _add_buffer(search, level + 1, key)
            verdict, source = _look_up(search, row, level + 1, depth - 1)
            if verdict == WON:
                _note_win(search, row, source, level + 1)
            else:
                cost = _cost(search, verdict, source, level)
                if not cost:
                    return LOST
                if cost < least:
                    best, best_source, best_drops, least = verdict, source, drops, cost
                    for drop in range(drops):
                        dropped[count + drop] = dropped[drop]
        if rejecting:
            rejecting = False
            continue
        if not drops:
            break
        drops -= 1
        index, size = dropped[drops], held[dropped[drops]]
        key, excess = key + search.keys[size], excess + size
        while index < count and held[index] == size:
            index += 1
    if best == LOST:
        for word in range(len(search.used)):
            search.spoilers[level, word] |= _new_spoilers(search, best_source, level, word)
    elif best == OPEN and best_source == own_row:
        frames[level + 1, ROW], frames[level + 1, COUNT] = own_row, count
        for index in range(count):
            search.buffers[level + 1, index] = held[index]
    elif best == OPEN:
        frames[level + 1, ROW] = best_source
        for drop in range(best_drops):
            dropped[drop] = dropped[count + drop]
        _write_reply(search, level, best_drops)
    return best


@inlined
def _worth_sending(search: Search, level: int, item: int) -> bool:
    if search.needed[search.packs[level, item]] > search.capacity:
        return False  # the policy could keep a packing that is good enough for ever
    if 2 * item > search.capacity:  # a second copy of such an item changes nothing
        for index in range(search.frames[level, COUNT]):
            if search.buffers[level, index] == item:
                return False
    return True


@kernel
def advance(search: Search, depth: int, pause_at: int) -> tuple[int, int]:
    """Work on the position at level 0, until `pause_at` positions have been opened in all.

    Return the verdict, and for a win the item to send: 0 if one more item at most is needed.
    """
    counters, frames, table = search.counters, search.frames, search.table
    while True:
        level = counters[LEVEL]
        if counters[ROWS_USED] + 2 ** min(frames[max(level, 0), COUNT] + 1, 40) >= len(table):
            return TABLE_FULL, 0
        if level < 0:
            key = 0
            for index in range(frames[0, COUNT]):
                key += search.keys[search.buffers[0, index]]
            frames[0, ROW] = _find_row(search, key) or _add_buffer(search, 0, key)
            verdict, source = _look_up(search, frames[0, ROW], 0, depth)
            if verdict != OPEN:
                return verdict, 0 if source == frames[0, ROW] else table[source, _ITEM]
        elif frames[level, ITEM] > search.capacity:
            _store(search, frames[level, ROW], depth - level, 0, search.spoilers[level])
            counters[LEVEL] -= 1
            continue
        else:
            item = frames[level, ITEM]
            worth = _worth_sending(search, level, item)
            verdict = _judge_item(search, level, depth - level) if worth else LOST
            if verdict == LOST:
                frames[level, ITEM] += 1
                continue
            if verdict == WON:
                used, old, fresh = search.used, search.totals[level], search.scratch
                for word in range(len(used)):
                    fresh[word] = used[word] & ~old[word]
                for word in range(len(used)):
                    used[word] = used[word] & old[word] | _lowered(fresh, word, item)
                _store(search, frames[level, ROW], depth - level, item, used)
                counters[LEVEL] -= 1
                continue
        # Solve the open position. Its parent then judges the same item again, and finds it known.
        if counters[POSITIONS] >= pause_at:
            return OPEN, 0
        level += 1
        counters[LEVEL], frames[level, ITEM] = level, search.smallest
        counters[POSITIONS] += 1
        _fill_packs(search, level)
        for word in range(len(search.used)):
            search.spoilers[level, word] = table[frames[level, ROW], _SET + word]
