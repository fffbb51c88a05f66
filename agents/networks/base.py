"""What trainers and trained policies ask of a network."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from bufknap_env import Instance, Policy
from bufknap_env.acting.decisions import Actor, Decisions
from bufknap_env.acting.policies import acting_policy
from bufknap_env.envs.settings import Settings

NO_ACTION = -1
RULED_OUT = -1e8  # the logit of what is not on offer
_ROWS_AT_ONCE = 1024  # so that their activations stay in the processor's cache


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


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
    returns a logit per action of the sequential mode. Masking is done for you. It plays and
    learns in eval mode; batch statistics are gathered in train mode after each update.

    Attributes:
        any_slots: Whether the weights serve for any number of slots.
        any_variant: Whether they also serve with or without eviction or an announced length, and in
            any unit of value.
        has_critic: Whether it also estimates values, which PPO needs.
        plays_subsets: Whether it plays the subset mode too, and not only the sequential one.
        observes: The options of the observation that must have these values.
        reads_prediction: Whether it can be shown a prediction.
        for_budgets: Whether it needs a length or a clock, and evicts nothing.
        is_primed: Whether it has a `prime` of its own.
        only_for: The one algorithm that can train it, if no other can.
        begins_as: The baseline that it equals before any training, if any.
        bytes_per_move: The size of a row of its `inputs`, if those have a row for each move.
    """

    any_slots: ClassVar[bool] = False
    any_variant: ClassVar[bool] = False
    has_critic: ClassVar[bool] = False
    plays_subsets: ClassVar[bool] = True
    observes: ClassVar[Mapping[str, bool]] = {}
    reads_prediction: ClassVar[bool] = True
    for_budgets: ClassVar[bool] = False
    is_primed: ClassVar[bool] = False
    only_for: ClassVar[str | None] = None
    begins_as: ClassVar[str | None] = None
    bytes_per_move: ClassVar[int] = 0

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
        logits = self.unmasked_logits(inputs)
        masked = torch.as_tensor(inputs.actions == NO_ACTION, device=logits.device)
        return logits.masked_fill(masked, RULED_OUT)

    def prime(self, past: Sequence[Instance]) -> None:
        """Take from past episodes what needs no training. By default it takes nothing.

        Args:
            past: The episodes, latest first.
        """

    def calibrate(self, inputs: Inputs) -> None:
        """Adapt to the scale of the inputs, before training. By default it does nothing.

        Args:
            inputs: A sample of them.
        """

    def freeze(self) -> None:
        """Get ready to play, and no longer learn."""
        # In float32 the batch size can tip a near tie, and an audit would not replay.
        self.double().eval().requires_grad_(False)

    def as_policy(self, actor: Actor, settings: Settings) -> Policy:
        """How the frozen network plays.

        Args:
            actor: What calls its `best_actions`.
            settings: The environment that it was trained in.
        """
        return acting_policy(actor, settings, self.any_slots, self.any_variant)

    def best_actions(self, decisions: Decisions) -> np.ndarray:
        inputs = self.inputs(decisions)
        count = min(len(inputs.actions), 1 + len(inputs.rows) // _ROWS_AT_ONCE)
        cuts = np.array_split(np.arange(len(inputs.actions)), count) if count > 1 else []
        # More threads gain little on so small a network, and stall it where cores are shared.
        with torch.inference_mode(), torch_threads(1):
            parts = [self.logits(part) for part in map(inputs.select, cuts)] or [
                self.logits(inputs)
            ]
            logits = torch.cat(parts).cpu().numpy()
        if decisions.masks is None:
            return logits > 0
        return inputs.actions[np.arange(len(logits)), logits.argmax(axis=1)]

    def tensor(self, rows: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(rows).to(next(self.parameters()))
