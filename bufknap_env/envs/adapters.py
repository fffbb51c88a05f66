"""Between `keep` policies and the environment's actions, in both directions."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from bufknap_env.compiled import layout as at
from bufknap_env.envs.board import Board
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.interface import Interface
from bufknap_env.errors import InputError
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import (
    Policy,
    Situation,
    check_policy,
    checked_flags,
    keep_many,
    next_buffer,
)
from bufknap_env.seeds import policy_rng


class KeepAdapter:
    """Plays a `keep` policy in an environment or a batch: `env.step(adapter.action())`.

    The policy is asked once per item, and reset when an episode begins.
    """

    def __init__(self, policy: Policy, env: Any) -> None:
        check_policy(policy)
        core = getattr(env, "unwrapped", env)
        if not isinstance(getattr(core, "_engine", None), Engine):
            raise InputError(f"{env!r:.100} is not a bufknap environment or compiled batch")
        self._engine: Engine = core._engine
        self._batched = isinstance(core, VectorEnv)
        count = self._engine.board.count
        self._policy = policy
        self._with_memory: list[Any] = []
        if hasattr(policy, "reset"):
            self._with_memory = [policy, *(copy.deepcopy(policy) for _ in range(count - 1))]
        self._asked_at: list[tuple[int, ...]] = [()] * count
        self._plans: list[list[bool]] = [[False]] * count

    def action(self) -> Any:
        board = self._engine.board
        self._ask()
        if self._engine.interface.sequential:
            held = board.rows[:, at.HELD].tolist()
            choices = [next_choice(plan, now) for plan, now in zip(self._plans, held, strict=True)]
            return np.array(choices) if self._batched else choices[0]
        bits = np.zeros_like(board.bits)
        for row, plan in zip(bits, self._plans, strict=True):
            row[0] = plan[-1]
            if board.interface.evictions:
                row[1 : len(plan)] = [not kept for kept in plan[:-1]]
        return bits if self._batched else bits[0]

    def _ask(self) -> None:
        board = self._engine.board
        fresh: dict[int, Situation] = {}
        moments = board.rows[:, [at.SEED, at.EPISODE, at.ROUND]].tolist()
        for index, (seed, episode, decided) in enumerate(moments):
            moment = (self._engine.resets[index], episode, decided)
            if moment == self._asked_at[index]:
                continue
            if self._with_memory and moment[:2] != self._asked_at[index][:2]:
                self._with_memory[index].reset(policy_rng(seed, episode))
            self._asked_at[index], self._plans[index] = moment, [False]
            if situation := board.situation(index):
                fresh[index] = situation
        answers: Sequence[Any] = (
            [self._with_memory[index].keep(situation) for index, situation in fresh.items()]
            if self._with_memory
            else keep_many(self._policy, list(fresh.values()))
        )
        for (index, situation), keep in zip(fresh.items(), answers, strict=True):
            self._plans[index] = checked_flags(situation, keep)
            next_buffer(situation, self._plans[index])  # raises if the move is illegal


def next_choice(plan: Sequence[bool], held: int) -> int:
    """The sequential action that carries out `plan`, now that `held` items are left."""
    # Evicting from the back leaves the other slots' numbers as they were.
    evictions = [slot for slot, kept in enumerate(plan[:-1]) if not kept]
    remaining = len(evictions) - (len(plan) - 1 - held)
    if 0 < remaining <= len(evictions):
        return at.FIRST_EVICTION + evictions[remaining - 1]
    return at.ACCEPT if plan[-1] else at.REJECT


Actor = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


def keep_by_acting(
    actor: Actor, interface: Interface, situations: Sequence[Situation]
) -> list[list[bool]]:
    """The moves that `actor(observations, masks)` would make in the environment."""
    if not situations:
        return []
    board = _board_of(replace(interface, problem=situations[0].problem), situations)
    seen = board.observe()
    while (acting := np.flatnonzero(board.rows[:, at.STAGE] == at.READY)).size:
        if interface.sequential:
            board.choices[acting] = actor(seen[acting], board.action_masks()[acting])
        else:
            board.bits[acting] = actor(seen[acting], None)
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


def _board_of(interface: Interface, situations: Sequence[Situation]) -> Board:
    """A board whose rows stop, for want of another item, once they have settled theirs."""
    needed = max(len(situation.buffer) for situation in situations)
    if needed >= interface.slots:
        needed = max(len(situation.buffer) + situation.fits for situation in situations)
    if needed > interface.slots:
        raise InputError(
            f"the buffer can hold {needed} items here, but this policy has {interface.slots} "
            f"slots; train it with slots={needed} or more, or use the scorer network, which "
            "takes any number"
        )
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
    rows[:, at.USED] = sizes.sum(axis=1)
    return board


def flags_for(items: Iterable[Item], kept: Iterable[tuple[int, int]]) -> list[bool]:
    """Mark which of `items` make up `kept`. Among equal items, the first are marked."""
    unmatched, flags = list(kept), []
    for item in items:
        flags.append(item in unmatched)
        if flags[-1]:
            unmatched.remove(item)
    return flags
