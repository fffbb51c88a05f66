"""What trainers and trained policies ask of a network."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from bufknap_env.envs.decisions import Decisions

NO_ACTION = -1
RULED_OUT = -1e8  # the logit of what is not on offer

# A loss's slopes in the logits of some decisions, given those and the place of the first of them.
Slopes = Callable[[np.ndarray, int], np.ndarray]


class Inputs(NamedTuple):
    """Decisions as a network reads them. They are made once, to act and to learn.

    Decision i owns `rows[starts[i] : starts[i + 1]]`: its observation, or a row per move. Its
    logit k stands for the action `actions[i, k]`, which is NO_ACTION if that is masked.
    """

    rows: np.ndarray
    starts: np.ndarray
    actions: np.ndarray

    def select(self, chosen: np.ndarray) -> "Inputs":
        counts = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], counts.cumsum()])
        rows = np.repeat(self.starts[chosen] - starts[:-1], counts) + np.arange(starts[-1])
        return Inputs(self.rows.take(rows, axis=0), starts, self.actions.take(chosen, axis=0))

    @staticmethod
    def join(parts: Sequence["Inputs"]) -> "Inputs":
        counts = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        widest = max(part.actions.shape[1] for part in parts)
        actions, first = np.full((len(counts) - 1, widest), NO_ACTION), 0
        for part in parts:
            actions[first : first + len(part.actions), : part.actions.shape[1]] = part.actions
            first += len(part.actions)
        return Inputs(np.concatenate([part.rows for part in parts]), counts.cumsum(), actions)


class Network(nn.Module):
    """A torch module that `train` can train. Subclass it, and name it with `register_network`.

    Write `__init__(observation_space, action_space, width)`, and `forward(observations)`, which
    returns a logit per action of the sequential mode. Masking is done for you.
    """

    any_slots: ClassVar[bool] = False  # the weights do not depend on the number of slots
    any_variant: ClassVar[bool] = False  # nor on eviction, an announced length, or value's unit

    @classmethod
    def build(
        cls, observation_space: spaces.Box, action_space: spaces.Space[Any], width: int
    ) -> "Network":
        return cls(observation_space, action_space, width)

    def inputs(self, decisions: Decisions) -> Inputs:
        observations, masks = decisions.observations, decisions.masks
        if masks is None:  # a logit per bit
            masks = np.ones((len(observations), 1 + decisions.settings.evictions), dtype=bool)
        actions = np.where(masks, np.arange(masks.shape[1]), NO_ACTION)
        return Inputs(observations, np.arange(len(observations) + 1), actions)

    def unmasked_logits(self, inputs: Inputs) -> torch.Tensor:
        logits: torch.Tensor = self(self.tensor(inputs.rows))
        return logits

    def logits(self, inputs: Inputs) -> torch.Tensor:
        masked = torch.from_numpy(inputs.actions == NO_ACTION)
        return self.unmasked_logits(inputs).masked_fill(masked, RULED_OUT)

    def acting(self) -> Callable[[Inputs], np.ndarray]:
        """A function for the logits without gradients, which serves until the weights change."""

        def logits(inputs: Inputs) -> np.ndarray:
            with torch.no_grad():
                return self.logits(inputs).numpy()

        return logits

    def set_gradients(self, inputs: Inputs, chosen: np.ndarray, slopes: Slopes) -> None:
        """Give the parameters the gradients of a loss on the logits of the `chosen` decisions."""
        self.zero_grad()
        logits = self.logits(inputs.select(chosen))
        logits.backward(torch.from_numpy(slopes(logits.detach().numpy().copy(), 0)))

    def calibrate(self, inputs: Inputs) -> None:
        """Adapt to a sample of inputs, before training. By default there is nothing to adapt."""

    def freeze(self) -> None:
        """Get ready to play, and no longer learn."""
        # In float32 the batch size can tip a near tie, and an audit would not replay.
        self.double().eval().requires_grad_(False)

    def best_actions(self, decisions: Decisions) -> np.ndarray:
        inputs = self.inputs(decisions)
        logits = self.acting()(inputs)
        if decisions.masks is None:
            return logits > 0
        return inputs.actions[np.arange(len(logits)), logits.argmax(axis=1)]

    def tensor(self, rows: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(rows).to(next(self.parameters()).dtype)
