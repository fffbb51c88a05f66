"""The audit's search: which values can OPT have while the policy holds a given buffer?

The adversary marks each item as in or out of OPT's packing. A state is (buffer, marked size), and
holds the best marked value. Breadth-first order makes every path a shortest one.
"""

import numpy as np

from bufknap_env.analysis.move_table import UNEXPLORED
from bufknap_env.compiled.jit import kernel

PARENT, ITEM, BUFFER, SIZE, VALUE, _FIELDS = range(6)


@kernel
def expand(
    moves: np.ndarray,
    items: np.ndarray,
    best: np.ndarray,
    nodes: np.ndarray,
    first: int,
    last: int,
    count: int,
) -> tuple[int, int]:
    """Expand the nodes from `first` until `last`, or until `nodes` is full.

    `moves[buffer, item]` is the next buffer. `best[buffer, size]` is the best marked value of at
    most that size, or -1. Returns the next node to expand and the new number of nodes.
    """
    capacity = best.shape[1] - 1
    while first < min(last, count) and count + 2 * len(items) <= len(nodes):
        held, used, gained = nodes[first, BUFFER], nodes[first, SIZE], nodes[first, VALUE]
        previous = held
        for item in range(len(items)):
            buffer = moves[held, item]
            # Most items are rejected, and cannot be marked: they lead nowhere new.
            if items[item, 0] > capacity - used and buffer in (held, previous):
                continue
            if buffer == UNEXPLORED:
                continue
            previous = buffer
            for marked in range(2):
                size, value = used + marked * items[item, 0], gained + marked * items[item, 1]
                if size > capacity or value <= best[buffer, size]:
                    continue
                nodes[count, PARENT], nodes[count, ITEM], nodes[count, BUFFER] = first, item, buffer
                nodes[count, SIZE], nodes[count, VALUE] = size, value
                count += 1
                while size <= capacity and best[buffer, size] < value:
                    best[buffer, size] = value
                    size += 1
        first += 1
    return first, count


def mark(
    moves: np.ndarray, items: np.ndarray, capacity: int, most_nodes: int
) -> tuple[np.ndarray, bool]:
    """Return the nodes in the order found, and whether they reach the fixed point."""
    best = np.full((len(moves), capacity + 1), -1, dtype=np.int64)
    best[0] = 0
    nodes = np.zeros((most_nodes + 2 * len(items), _FIELDS), dtype=np.int64)  # touched lazily
    done, count = 0, 1
    while done < count <= most_nodes:
        # In slices, so that Ctrl-C is heard.
        done, count = expand(moves, items, best, nodes, done, done + 100_000, count)
    return nodes[:count], done == count


def path_to(nodes: np.ndarray, node: int) -> list[int]:
    """The items that lead to a node."""
    path = []
    while node:
        path.append(int(nodes[node, ITEM]))
        node = int(nodes[node, PARENT])
    return path[::-1]
