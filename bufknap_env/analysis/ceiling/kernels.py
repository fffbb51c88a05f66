"""The passes over one round's states.

A round's states are grouped by front: those of front f are starts[f] up to starts[f + 1] in its
list of buffers. `spread` puts each buffer after all its subsets, which `back_up` relies on.
"""

import numpy as np

from bufknap_env.compiled.jit import kernel


@kernel
def spread(
    bounds: np.ndarray,
    sources: np.ndarray,
    kinds: np.ndarray,
    plus: np.ndarray,
    starts: np.ndarray,
    buffers: np.ndarray,
    next_starts: np.ndarray,
    next_buffers: np.ndarray,
    listed_for: np.ndarray,
) -> bool:
    """List the next round's states. Return False if `next_buffers` is too short for them.

    `listed_for` has a cell per buffer, which must hold -1.
    """
    count = 0
    for front in range(len(bounds) - 1):
        for arrow in range(bounds[front], bounds[front + 1]):
            source, kind = sources[arrow], kinds[arrow]
            for state in range(starts[source], starts[source + 1]):
                for buffer in (buffers[state], plus[kind, buffers[state]]):
                    if buffer >= 0 and listed_for[buffer] != front:
                        if count == len(next_buffers):
                            return False
                        listed_for[buffer], next_buffers[count] = front, buffer
                        count += 1
        next_starts[front + 1] = count
    return True


@kernel
def back_up(
    removable: bool,
    bounds: np.ndarray,
    sources: np.ndarray,
    kinds: np.ndarray,
    chances: np.ndarray,
    plus: np.ndarray,
    minus: np.ndarray,
    held: np.ndarray,
    starts: np.ndarray,
    buffers: np.ndarray,
    means: np.ndarray,
    next_starts: np.ndarray,
    next_buffers: np.ndarray,
    next_means: np.ndarray,
    if_holding: np.ndarray,
    if_accepting: np.ndarray,
) -> None:
    """Add to `means`, which must hold zeros, each item's chance times its best move's mean.

    The last two arrays are scratch space, with a cell per buffer.
    """
    for front in range(len(bounds) - 1):
        for state in range(next_starts[front], next_starts[front + 1]):
            if_holding[next_buffers[state]] = next_means[state]
        for arrow in range(bounds[front], bounds[front + 1]):
            source, kind = sources[arrow], kinds[arrow]
            chance = chances[kind]
            for state in range(starts[source], starts[source + 1]):
                buffer, accepting = buffers[state], 0.0
                if plus[kind, buffer] >= 0:
                    # Evicting more than is needed never helps, as it can still be done later.
                    accepting = if_holding[plus[kind, buffer]]
                elif removable:
                    for position in range(held[buffer]):
                        accepting = max(accepting, if_accepting[minus[buffer, position]])
                if_accepting[buffer] = accepting
                means[state] += chance * max(accepting, if_holding[buffer])


@kernel
def carry(
    bounds: np.ndarray,
    sources: np.ndarray,
    kinds: np.ndarray,
    chances: np.ndarray,
    moves: np.ndarray,
    starts: np.ndarray,
    buffers: np.ndarray,
    shares: np.ndarray,
    next_starts: np.ndarray,
    next_buffers: np.ndarray,
    next_shares: np.ndarray,
    places: np.ndarray,
) -> bool:
    """Pass each state's share of all episodes on to the buffer `moves[buffer, kind]`.

    Return False if `next_buffers` is too short. `places` has a cell per buffer, which must hold -1.
    """
    count = 0
    for front in range(len(bounds) - 1):
        for arrow in range(bounds[front], bounds[front + 1]):
            source, kind = sources[arrow], kinds[arrow]
            for state in range(starts[source], starts[source + 1]):
                buffer = moves[buffers[state], kind]
                if places[buffer] < next_starts[front]:
                    if count == len(next_buffers):
                        return False
                    places[buffer], next_buffers[count], next_shares[count] = count, buffer, 0.0
                    count += 1
                next_shares[places[buffer]] += shares[state] * chances[kind]
        next_starts[front + 1] = count
    return True
