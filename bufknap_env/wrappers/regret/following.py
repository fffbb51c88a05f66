"""Following each row's reachable value from step to step, and solving only where it may change."""

import numpy as np

from bufknap_env.compiled.jit import inlined, jit
from bufknap_env.compiled.packing import GAVE_UP
from bufknap_env.wrappers.regret.reach import reachable

NO_CEILING = 2**63 - 1
# What is remembered of a row: its episode, and then the state that was last paid for.
EPISODE, KNOWN, OPT, LENGTH, REACH, CEILING, ROUND, HELD, ROOM, TOTAL, FIELDS = range(11)
PRICE, GAP = range(2)

_QUICK_PACKINGS = 2000  # past a front of so many, the general solver is faster


@jit
def charge(
    numbers: np.ndarray,
    held_sizes: np.ndarray,
    held_values: np.ndarray,
    removable: bool,
    streams: np.ndarray,
    memory: np.ndarray,
    prices: np.ndarray,
) -> tuple[np.ndarray, list[int]]:
    """Each row's reward, and the rows that are left to Python: adversaries, and hard packings.

    The lines of `numbers` are the episode, round, knapsack, room and items held. `streams` has the
    sizes and the values of each row's episode.
    """
    rewards, left = np.zeros(len(memory)), []
    for row in range(len(memory)):
        own = memory[row]
        episode, decided, capacity = numbers[0, row], numbers[1, row], numbers[2, row]
        room, held, total = numbers[3, row], numbers[4, row], 0
        if episode != own[EPISODE]:  # this step only began it
            continue
        for slot in range(held):
            total += held_values[row, slot]
        if not own[KNOWN]:
            left.append(row)
        elif not _cost_nothing(
            own, prices[row], streams[row], decided, room, held, total, removable
        ):
            sizes, values, coming = open_items(
                streams[row], decided, own[LENGTH], held_sizes[row, :held], held_values[row, :held]
            )
            own_room = capacity if removable else min(room, capacity)
            reach, prices[row, PRICE], prices[row, GAP] = reachable(
                sizes, values, coming, own_room, capacity, own[CEILING], _QUICK_PACKINGS
            )
            if reach == GAVE_UP:
                left.append(row)
            else:
                rewards[row] = settle(own, reach)
        own[ROUND], own[HELD], own[ROOM], own[TOTAL] = decided, held, room, total
    return rewards, left


@jit
def open_items(
    stream: np.ndarray, decided: int, length: int, sizes: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The sizes and values of the undecided items and then the held ones, and how many come."""
    first = min(decided, length)
    all_sizes = np.concatenate((stream[0, first:length], sizes))
    return all_sizes, np.concatenate((stream[1, first:length], values)), length - first


@jit
def settle(own: np.ndarray, reach: int) -> float:
    """Note a row's new reachable value, and return the reward."""
    change, own[REACH], own[CEILING] = reach - own[REACH], reach, reach
    return change / own[OPT] if own[OPT] else 0.0


@inlined
def _cost_nothing(
    own: np.ndarray,
    prices: np.ndarray,
    stream: np.ndarray,
    decided: int,
    room: int,
    held: int,
    total: int,
    removable: bool,
) -> bool:
    """Whether the last solution shows that the move kept a best packing within reach."""
    if own[CEILING] == NO_CEILING or decided != own[ROUND] + 1 or decided > own[LENGTH]:
        return False
    gain = stream[1, decided - 1] - prices[PRICE] * stream[0, decided - 1]
    if held == own[HELD] + 1:  # it accepted the item, and evicted nothing
        return removable or gain > prices[GAP]
    rejected = held == own[HELD] and room == own[ROOM] and total == own[TOTAL]
    return rejected and (gain < -prices[GAP] or (not removable and stream[0, decided - 1] > room))
