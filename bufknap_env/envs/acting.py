"""A function from observations to actions, such as a network, as a `keep` policy."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import layout as at
from bufknap_env.envs.board import Board
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.interface import Interface
from bufknap_env.opponents import Opponent
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import (
    Situation,
)

Actor = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


def keep_by_acting(
    actor: Actor, interface: Interface, situations: Sequence[Situation]
) -> list[list[bool]]:
    """The moves that `actor(observations, masks)` would make in the environment."""
    board = _board_of(interface, situations)
    seen = board.observe()
    while _choose(actor, board, seen):
        board.run(seen, True)
    slots = board.slots
    most = int(board.rows[:, at.HELD].max())
    kept = zip(
        board.rows[:, at.HELD].tolist(),
        board.rows[:, at.HEADER : at.HEADER + most].tolist(),
        board.rows[:, at.HEADER + slots : at.HEADER + slots + most].tolist(),
        strict=True,
    )
    return [
        flags_for(situation.candidates, zip(sizes[:held], values, strict=False))
        for situation, (held, sizes, values) in zip(situations, kept, strict=True)
    ]


def rewards_by_acting(
    actor: Actor, interface: Interface, stream: Opponent, seeds: Sequence[int]
) -> np.ndarray:
    """The rewards that `actor` earns on the compiled batch, one episode per seed."""
    settings = {**vars(interface), **interface.problem.to_dict(), "opponent": stream}
    del settings["problem"]
    engine = Engine(len(seeds), at.NEVER, **settings)
    seen, rewards = engine.reset(seeds, [None] * len(seeds)), np.zeros(len(seeds))
    while _choose(actor, engine.board, seen):
        seen = engine.step()
        rewards += engine.board.rewards
    return rewards


def check_slots(interface: Interface, needed: int) -> None:
    if needed > interface.slots:
        raise InputError(
            f"the buffer can hold {needed} items here, but this policy has {interface.slots} "
            f"slots; train it with slots={needed} or more, or use the scorer network, which "
            "takes any number"
        )


def _choose(actor: Actor, board: Board, seen: np.ndarray) -> bool:
    """Set the actions of the rows that wait for one. Return whether any does."""
    rows = np.flatnonzero(board.rows[:, at.STAGE] == at.READY)
    if rows.size and board.interface.sequential:
        board.choices[rows] = actor(seen[rows], board.action_masks()[rows])
    elif rows.size:
        board.bits[rows] = actor(seen[rows], None)
    return bool(rows.size)


def _board_of(interface: Interface, situations: Sequence[Situation]) -> Board:
    """A board whose rows stop, for want of another item, once they have settled theirs."""
    needed = max(len(situation.buffer) for situation in situations)
    if needed >= interface.slots:
        needed = max(len(situation.buffer) + situation.fits for situation in situations)
    check_slots(interface, needed)
    board = Board(interface, len(situations))
    rows = board.rows
    rows[:, at.STAGE], rows[:, at.MORE] = at.READY, True
    limits = {capacity: board.limit(capacity) for capacity in {s.capacity for s in situations}}
    rows[:, [at.CAPACITY, at.LIMIT, at.HELD, at.ITEM_SIZE, at.ITEM_VALUE]] = [
        (s.capacity, limits[s.capacity], len(s.buffer), *s.item) for s in situations
    ]
    items = chain.from_iterable(sorted(situation.buffer) for situation in situations)
    table = np.fromiter(chain.from_iterable(items), dtype=np.int64).reshape(-1, 2)
    occupied = np.arange(board.slots) < rows[:, [at.HELD]]
    sizes, values = np.split(rows[:, at.HEADER : board.stream_start], 2, axis=1)
    sizes[occupied], values[occupied] = table.T
    rows[:, at.USED], rows[:, at.TOP_VALUE] = sizes.sum(axis=1), values.max(axis=1)
    return board


def flags_for(items: Iterable[Item], kept: Iterable[tuple[int, int]]) -> list[bool]:
    """Mark which of `items` make up `kept`. Among equal items, the first are marked."""
    unmatched, flags = list(kept), []
    for item in items:
        flags.append(item in unmatched)
        if flags[-1]:
            unmatched.remove(item)
    return flags
