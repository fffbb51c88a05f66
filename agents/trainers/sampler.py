"""Playing by a network's odds, and keeping what is needed to learn from it."""

import copy

import numpy as np
import torch

from agents.networks.base import Inputs, Network
from agents.trainers.clipped_gain import Samples, draw, to_odds
from bufknap_env import InputError
from bufknap_env.envs.decisions import Decisions


class Sampler:
    """An actor for rollouts in which `plays` environments in a row share an instance.

    Those plays mostly meet the same decisions. Each is described and scored once, and numbered.
    """

    def __init__(self, network: Network, plays: int) -> None:
        self._network, self._logits, self._plays = network, network.acting(), plays
        self._inputs: list[Inputs] = []
        self._steps: list[tuple[np.ndarray, ...]] = []
        self._numbers: dict[bytes, int] = {}
        self.begin(0)

    @property
    def asked(self) -> bool:
        return bool(self._steps)

    def begin(self, first_episode: int) -> None:
        """Get ready for a rollout, whose episodes are numbered from `first_episode`."""
        self._first_episode = first_episode
        self._first_number = sum(len(inputs.actions) for inputs in self._inputs)
        self._numbers.clear()
        # A row for each numbered decision of this rollout, and some to spare.
        self._odds, self._log_odds = np.zeros((2, 0, 0), dtype=np.float32)
        self._actions = np.zeros((0, 0), dtype=np.int64)

    def __call__(self, decisions: Decisions) -> np.ndarray:
        numbers = self._numbered(decisions)
        picks = np.empty_like(numbers)
        draw(self._odds, numbers, 1 - torch.rand(len(numbers)).numpy(), picks)
        episodes = decisions.rows + self._first_episode
        log_odds = self._log_odds[numbers, picks]
        self._steps.append((numbers + self._first_number, picks, log_odds, episodes))
        return self._actions[numbers, picks]

    def gathered(self, advantages: np.ndarray) -> tuple[Inputs, Samples]:
        """The numbered decisions, and every move drawn, given each episode's advantage."""
        numbers, picks, log_odds, episodes = map(np.concatenate, zip(*self._steps, strict=True))
        return Inputs.join(self._inputs), Samples(numbers, picks, log_odds, advantages[episodes])

    def _numbered(self, decisions: Decisions) -> np.ndarray:
        assert decisions.masks is not None
        instances = (decisions.rows // self._plays)[:, None]
        parts = instances, decisions.observations, decisions.masks
        table = np.concatenate([part.view(np.uint8) for part in parts], axis=1)
        keys = table.view(f"V{table.shape[1]}").ravel().tolist()
        known, before = self._numbers, len(self._numbers)
        numbers = np.array([known.setdefault(key, len(known)) for key in keys])
        if len(known) > before:
            places = np.empty(len(known), dtype=np.int64)
            places[numbers] = np.arange(len(numbers))
            new = copy.copy(decisions)
            new.rows, new.masks = decisions.rows[places[before:]], decisions.masks[places[before:]]
            self._score(self._network.inputs(new), before)
        return numbers

    def _score(self, inputs: Inputs, first: int) -> None:
        log_odds = np.ascontiguousarray(self._logits(inputs), dtype=np.float32)
        odds = np.empty_like(log_odds)
        to_odds(log_odds, odds)
        if np.isnan(odds[:, 0]).any():  # one such logit spoils all the odds in its row
            raise InputError(
                f"the network {type(self._network).__name__} gave a logit that is not a finite "
                "number; check its forward pass, or lower the learning rate"
            )
        self._inputs.append(inputs)
        self._odds = _written(self._odds, first, odds)
        self._log_odds = _written(self._log_odds, first, log_odds)
        self._actions = _written(self._actions, first, inputs.actions)


def _written(table: np.ndarray, first: int, rows: np.ndarray) -> np.ndarray:
    """`table` with `rows` from row `first` on. It is padded with zeros if it is too small."""
    last, width = first + len(rows), rows.shape[1]
    if last > len(table) or width > table.shape[1]:
        larger = np.zeros((4 * last, max(width, table.shape[1])), dtype=table.dtype)
        larger[:first, : table.shape[1]] = table[:first]
        table = larger
    table[first:last, :width] = rows
    return table
