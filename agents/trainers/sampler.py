"""Playing by a network's probabilities, and keeping what is needed to learn from it."""

import copy
from typing import NamedTuple

import numpy as np
import torch

from agents.networks.base import Inputs, Network
from bufknap_env import InputError
from bufknap_env.acting.decisions import Decisions


class Samples(NamedTuple):
    """Moves that were drawn: at which decision, which logit's, how likely, and how good."""

    decisions: np.ndarray
    picks: np.ndarray
    log_probabilities: np.ndarray
    advantages: np.ndarray

    def select(self, chosen: np.ndarray) -> "Samples":
        return Samples(*(column[chosen] for column in self))


class Sampler:
    """An actor for rollouts in which `plays` environments in a row share an instance.

    Those plays mostly meet the same decisions. Each is described and scored once, and numbered.
    """

    def __init__(self, network: Network, plays: int) -> None:
        self._network, self._plays = network, plays
        self._inputs: list[Inputs] = []
        self._steps: list[tuple[np.ndarray, ...]] = []
        self._described = 0
        self.first_episode = 0  # the number of the present rollout's first episode

    @property
    def asked(self) -> bool:
        return bool(self._steps)

    def __call__(self, decisions: Decisions) -> np.ndarray:
        distinct, places = self._distinct(decisions)
        inputs = self._network.inputs(distinct)
        with torch.no_grad():
            log_probabilities = self._network.logits(inputs).log_softmax(dim=1)[places]
        if log_probabilities.isnan().any():
            raise InputError(
                f"the network {type(self._network).__name__} gave a logit that is not a finite "
                "number; check its forward pass, or lower the learning rate"
            )
        picks = torch.multinomial(log_probabilities.exp(), 1)
        drawn = picks.numpy()[:, 0], log_probabilities.gather(1, picks).numpy()[:, 0]
        self._steps.append((places + self._described, *drawn, decisions.rows + self.first_episode))
        self._inputs.append(inputs)
        self._described += len(inputs.actions)
        return inputs.actions[places, drawn[0]]

    def gathered(self, advantages: np.ndarray) -> tuple[Inputs, Samples]:
        """The numbered decisions, and every move drawn, given each episode's advantage."""
        numbers, picks, logs, episodes = map(np.concatenate, zip(*self._steps, strict=True))
        return Inputs.join(self._inputs), Samples(numbers, picks, logs, advantages[episodes])

    def _distinct(self, decisions: Decisions) -> tuple[Decisions, np.ndarray]:
        """The different decisions, and the place of each given one among them."""
        assert decisions.masks is not None
        instances = (decisions.rows // self._plays)[:, None]
        parts = instances, decisions.observations, decisions.masks
        table = np.concatenate([part.view(np.uint8) for part in parts], axis=1)
        keys = table.view(f"V{table.shape[1]}").ravel()
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        distinct = copy.copy(decisions)
        distinct.rows, distinct.masks = decisions.rows[firsts], decisions.masks[firsts]
        return distinct, places
