"""Copying a teacher: raising the likelihood of its actions, in the episodes that it plays."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import torch
from torch.nn import functional

from agents.config import ResolvedConfig
from agents.networks.base import Inputs, Network
from agents.runs.record import Agreement
from agents.trainers.setups import Setup, usual_episode
from agents.trainers.teachers import Turn, turns_of
from bufknap_env import Action, Policy
from bufknap_env.basics.seeds import training_seeds, validation_seeds
from bufknap_env.envs.state import State

_STEPS_PER_LESSON = 8192  # which are gathered, shuffled and learned from together
_MOST_ENVS, _BATCH = 256, 128
_RATE_FACTOR = 3  # a teacher's action is a far less noisy signal than a reward


def imitate(network: Network, setup: Setup, teacher: Policy, config: ResolvedConfig) -> Agreement:
    """Learn from `config.imitation_steps` of the teacher's steps, then compare on a lesson more."""
    length = usual_episode(setup.opponent, setup.settings.problem)[0]
    lesson = min(_STEPS_PER_LESSON, config.imitation_steps)
    envs = _envs_for(lesson, length)
    turns_per_lesson = math.ceil(lesson / envs)
    lessons = math.ceil(config.imitation_steps / lesson)
    optimizer = torch.optim.Adam(network.eval().parameters())
    turns = turns_of(teacher, setup, envs, training_seeds(config.seed, 1).start)
    for number in range(lessons):
        rate = _RATE_FACTOR * config.learning_rate * (1 - number / lessons)
        optimizer.param_groups[0]["lr"] = rate
        gathered = list(_examples(network, islice(turns, turns_per_lesson)))
        if gathered:
            inputs, taught = zip(*gathered, strict=True)
            _learn(network, optimizer, Inputs.join(inputs), np.concatenate(taught), config.epochs)
    envs = _envs_for(_STEPS_PER_LESSON, length)
    others = turns_of(teacher, setup, envs, validation_seeds(config.seed, 1).start)
    return _agreement(network, islice(others, math.ceil(_STEPS_PER_LESSON / envs)))


def _envs_for(steps: int, length: float) -> int:
    """So few that they play whole episodes of that length in so many steps."""
    return max(1, min(_MOST_ENVS, int(steps / max(1, length))))


def _examples(network: Network, turns: Iterable[Turn]) -> Iterator[tuple[Inputs, np.ndarray]]:
    """The decisions that offer a choice, with the teacher's actions."""
    for turn in turns:
        if decisions := turn.decisions():
            yield network.inputs(decisions), turn.actions[decisions.rows]


def _learn(
    network: Network,
    optimizer: torch.optim.Optimizer,
    inputs: Inputs,
    taught: np.ndarray,
    epochs: int,
) -> None:
    by_bits = taught.ndim > 1
    usable = np.arange(len(taught))
    if not by_bits:  # a network may offer only some of the legal actions
        usable = np.flatnonzero((inputs.actions == taught[:, None]).any(axis=1))
    if not len(usable):
        return
    for _ in range(epochs):
        shuffled = usable[torch.randperm(len(usable)).numpy()]
        for batch in np.array_split(shuffled, math.ceil(len(usable) / _BATCH)):
            some = inputs.select(batch)
            logits = network.logits(some)
            if by_bits:
                targets = network.tensor(taught[batch])
                loss = functional.binary_cross_entropy_with_logits(logits, targets)
            else:
                places = (some.actions == taught[batch, None]).argmax(axis=1)
                loss = functional.cross_entropy(logits, torch.from_numpy(places))
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()


def _agreement(network: Network, turns: Iterable[Turn]) -> Agreement:
    """A step with one legal action counts only if the teacher's is another, which is masked."""
    agreed = count = 0
    for turn in turns:
        own = turn.batch.actions_of(network.best_actions, turn.observations)
        same = _same_moves(turn.batch.state, own, turn.actions)
        counted = ~same
        if decisions := turn.decisions():
            counted[decisions.rows] = True
        agreed, count = agreed + int(same[counted].sum()), count + int(counted.sum())
    return Agreement(agreed, count)


def _same_moves(state: State, own: np.ndarray, taught: np.ndarray) -> np.ndarray:
    """Bits of empty slots do not count, nor which of two equal items is evicted."""
    same: np.ndarray = own == taught
    if taught.ndim > 1:
        empty = np.arange(taught.shape[1]) > state.held[:, None]
        return np.all(same | empty, axis=1)
    first = Action.evict(0)
    for row in np.flatnonzero(~same & (own >= first) & (taught >= first)):
        slots = [own[row] - first, taught[row] - first]
        same[row] = np.ptp(state.sizes[row, slots]) == np.ptp(state.values[row, slots]) == 0
    return same
