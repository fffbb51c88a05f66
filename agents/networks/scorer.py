"""A network that scores every move with the same weights, whatever the slot count."""

from contextlib import suppress
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from agents.networks.base import NO_ACTION, Inputs, Network
from agents.networks.features import FEATURES, describe_moves
from agents.networks.move_network import MoveNetwork, layers
from bufknap_env import Action, InputError
from bufknap_env.acting.decisions import Decisions
from bufknap_env.envs.observation import Columns, Shape


class MoveScorer(MoveNetwork):
    """The scorer's layers and a critic's, as Stable-Baselines3 wants its `mlp_extractor`."""

    def __init__(self, policy: "ScorerPolicy", shape: Shape, actions: int, extras: int) -> None:
        features, (actor, critic) = len(FEATURES) + extras, _widths(policy.net_arch)
        super().__init__(features, actor, policy.activation_fn)
        self.shape, self.actions, self.extras = shape, actions, extras
        self.latent_dim_pi, self.latent_dim_vf = actor[-1], critic[-1]
        self.appraise = layers([features, *critic], policy.activation_fn)

    def describe(self, observations: np.ndarray, shape: Shape, masks: np.ndarray) -> Inputs:
        columns = shape.columns(np.asarray(observations, dtype=np.float32))
        rows, starts = describe_moves(columns, evicting=self.actions > Action.evict(0))
        if self.extras:
            rows = np.hstack([rows, np.repeat(columns.extras, np.diff(starts), axis=0)])
        return Inputs(rows, starts, np.where(masks, np.arange(masks.shape[1]), NO_ACTION))

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = self._unmasked(observations)
        return self.scores(inputs), self._state(inputs)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.scores(self._unmasked(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._state(self._unmasked(observations))

    def _unmasked(self, observations: torch.Tensor) -> Inputs:
        seen = observations.detach().cpu().numpy()
        _check_not_rescaled(self.shape.columns(seen))
        return self.describe(seen, self.shape, np.ones((len(seen), self.actions), dtype=bool))

    def _state(self, inputs: Inputs) -> torch.Tensor:
        # Accepting drops nothing, so its features describe all the candidates.
        return self.appraise(self.standardised(inputs.rows[inputs.starts[:-1] + Action.ACCEPT]))


class ScorerPolicy(Network, MaskableActorCriticPolicy):
    """For the sequential mode: `MaskablePPO(ScorerPolicy, env, policy_kwargs={"width": 64})`.

    It reads an announced length and the history where they are observed.

    Args:
        arguments: Those that Stable-Baselines3 passes to every policy.
        width: The units in each layer.
        use_round: Read an observed round even where neither of those two is observed.
        options: Those of `MaskableActorCriticPolicy`. `activation_fn` is ReLU by default.
            `net_arch` lists the layers that encode a move, and the critic's. By default they are
            two and one of `width`.
    """

    any_slots = has_critic = True
    observes = MappingProxyType({"observe_summary": False})
    plays_subsets = False
    bytes_per_move = 130
    _version = 2  # which torch stores with the weights
    mlp_extractor: MoveScorer  # type: ignore[assignment]

    def __init__(
        self, *arguments: Any, width: int = 64, use_round: bool = False, **options: Any
    ) -> None:
        self.width, self.use_round = width, use_round
        super().__init__(*arguments, **{**self._usual_layers(), **options, "ortho_init": False})

    def _usual_layers(self) -> dict[str, Any]:
        return {"activation_fn": nn.ReLU, "net_arch": {"pi": [self.width] * 2, "vf": [self.width]}}

    def load_state_dict(self, state_dict: Any, *arguments: Any, **options: Any) -> Any:
        """Weights of version 1 are those of the usual layers, whatever their options say.

        Args:
            state_dict: The weights.
            arguments: As in torch.
            options: As in torch.
        """
        usual = self._usual_layers()
        if getattr(state_dict, "_metadata", {}).get("", {}).get("version") == 1:
            self._version = 1
            if any(getattr(self, name) != option for name, option in usual.items()):
                device, rate = self.device, self.optimizer.param_groups[0]["lr"]
                vars(self).update(usual)
                self._build(lambda _: rate)
                self.to(device)
        return super().load_state_dict(state_dict, *arguments, **options)

    @classmethod
    def build(
        cls, observation_space: spaces.Box, action_space: spaces.Space[Any], width: int
    ) -> Network:
        return cls(observation_space, action_space, lambda _: 0.0, width=width, use_round=True)

    def inputs(self, decisions: Decisions) -> Inputs:
        assert decisions.masks is not None
        shape = decisions.settings.shape
        return self.mlp_extractor.describe(decisions.observations, shape, decisions.masks)

    def unmasked_logits(self, inputs: Inputs) -> torch.Tensor:
        return self.mlp_extractor.scores(inputs)

    def calibrate(self, inputs: Inputs) -> None:
        self.mlp_extractor.calibrate(inputs)

    def _build_mlp_extractor(self) -> None:
        if not isinstance(self.action_space, spaces.Discrete):
            raise InputError('the scorer needs an environment with action_mode="sequential"')
        shape = _shape_of(self.observation_space)
        extras = (shape.extras.stop - shape.extras.start) * (shape.tagged or self.use_round)
        self.mlp_extractor = MoveScorer(self, shape, int(self.action_space.n), extras)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scorer's output is the logits already
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"width": self.width, "use_round": self.use_round}
        return {**super()._get_constructor_parameters(), **own}


def _widths(net_arch: Any) -> tuple[list[int], list[int]]:
    by_part = net_arch if isinstance(net_arch, dict) else dict.fromkeys(("pi", "vf"), net_arch)
    if not (by_part.get("pi") and by_part.get("vf")):
        raise InputError(f"net_arch is {net_arch!r}; give the scorer and its critic a layer each")
    return by_part["pi"], by_part["vf"]


def _shape_of(space: spaces.Space[Any]) -> Shape:
    """The shape of the environment's own observations. Any other space is refused."""
    if isinstance(space, spaces.Box) and len(space.shape) == 1:
        with suppress(InputError):
            shape = Shape.of(space.low)
            own = shape.space(Fraction(1))
            # Only the room's upper bound depends on the problem.
            shape.columns(own.high[None]).room[:] = shape.columns(space.high[None]).room
            if np.array_equal(own.low, space.low) and np.array_equal(own.high, space.high):
                return shape
    raise InputError(
        "ScorerPolicy reads sizes and values from the environment's own observation, but this "
        f"one is a {type(space).__name__} of shape {space.shape} with other bounds. Remove "
        "VecFrameStack, mask_in_observation=True, or whatever else changes the observation; for "
        "a memory of past items pass observe_history=True, and for any other input use MlpPolicy"
    )


def _check_not_rescaled(columns: Columns) -> None:
    """VecNormalize leaves the observation space as it was, so only the numbers give it away."""
    shares = columns.item_size, columns.item_value, columns.slot_sizes, columns.slot_values
    in_range = all(((share >= 0) & (share <= 1)).all() for share in shares)
    if not (in_range and ((columns.fits == 0) | (columns.fits == 1)).all()):
        raise InputError(
            "ScorerPolicy reads sizes and values from the observation, but this one has been "
            "rescaled, as VecNormalize does. Pass norm_obs=False to VecNormalize, or remove the "
            "wrapper that rescales it; rewards may still be normalised"
        )
