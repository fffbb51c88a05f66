"""A policy to imitate, and its moves as the actions of an environment."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from agents.runs.checkpoint import load
from agents.runs.locating import folders_named
from agents.trainers.setups import Setup, in_strides
from baselines import guard
from baselines.registry import GUARDED, make_tuned
from bufknap_env import KeepAdapter, Opponent, Policy, Problem
from bufknap_env.acting.decisions import Actor, Decisions, choose
from bufknap_env.basics.importing import is_import_path
from bufknap_env.basics.seeds import training_seeds
from bufknap_env.envs.batch import BufferKnapsackBatch
from bufknap_env.policies.importing import users_policy

_PROBING_ENVS, _PROBING_STEPS = 32, 200


def find_teacher(name: str, problem: Problem, stream: Opponent) -> Policy:
    """Stored weights, module:attribute, or a baseline that is tuned on `stream`."""
    bare = name if folders_named(name) else name.removeprefix(GUARDED)
    if folders_named(bare):
        teacher = load(bare)
    elif is_import_path(bare.partition("(")[0]):
        teacher = users_policy(bare, problem)
    else:
        return make_tuned(name, problem, stream)
    return teacher if bare == name else guard(teacher, problem)


class Demonstration(BufferKnapsackBatch):
    """A batch that can show its pending decisions to an actor, as a rollout does."""

    def actions_of(self, actor: Actor, observations: np.ndarray) -> np.ndarray:
        actions: np.ndarray = choose(actor, self._engine.board, observations)[0]
        return actions


class Turn(NamedTuple):
    """The batch before a step, and the teacher's action in each row."""

    batch: Demonstration
    observations: np.ndarray
    actions: np.ndarray

    def decisions(self) -> Decisions | None:
        """The rows that have a choice, if there are any."""
        shown: list[Decisions] = []

        def note(decisions: Decisions) -> np.ndarray:
            shown.append(decisions)
            return self.actions[decisions.rows]

        self.batch.actions_of(note, self.observations)
        return shown[0] if shown else None


def turns_of(teacher: Policy, setup: Setup, envs: int, seed: int) -> Iterator[Turn]:
    """The teacher plays on without end."""
    opponent = in_strides(setup.opponent, envs)
    arguments = setup.settings.arguments()
    batch = Demonstration(envs, autoreset_mode="SameStep", opponent=opponent, **arguments)
    adapter = KeepAdapter(teacher, batch)
    observations = batch.reset(seed=seed)[0]
    while True:
        actions = adapter.action()
        yield Turn(batch, observations, actions)
        observations = batch.step(actions)[0]


def makes_dominated_moves(teacher: Policy, setup: Setup, seed: int) -> bool:
    """Whether, in a sample of episodes, it drops something while the arriving item fits."""
    if not (setup.settings.sequential and setup.settings.problem.removable):
        return False
    masked = setup._replace(settings=replace(setup.settings, mask_dominated=True))
    turns = turns_of(teacher, masked, _PROBING_ENVS, training_seeds(seed, 1).start)
    rows = np.arange(_PROBING_ENVS)
    return not all(
        turn.batch.action_masks()[rows, turn.actions].all()
        for turn in islice(turns, _PROBING_STEPS)
    )
