"""A network that scores every move with the same weights, whatever the slot count."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from agents.features import FEATURES, describe_moves
from bufknap_env import InputError
from bufknap_env.compiled import layout as at

_NO_SUCH_MOVE = -1e8


class MoveScorer(nn.Module):
    """Encodes each move, pools the encodings, and scores each move beside the pool."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(self, width: int, evicting: bool) -> None:
        super().__init__()
        self.evicting = evicting
        self.latent_dim_pi = self.latent_dim_vf = width
        self.register_buffer("centre", torch.zeros(FEATURES))
        self.register_buffer("scale", torch.ones(FEATURES))
        self.encode = nn.Sequential(
            nn.Linear(FEATURES, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1, bias=False)
        self.appraise = nn.Sequential(nn.Linear(FEATURES, width), nn.ReLU())

    def calibrate(self, seen: torch.Tensor) -> None:
        """Standardise the features on a sample of observations, before training."""
        features = torch.from_numpy(describe_moves(seen.numpy(), self.evicting)[0])
        self.centre.copy_(features.mean(dim=0))
        self.scale.copy_(1 / features.std(dim=0).clamp(min=0.05))

    def forward(self, seen: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features, owners, actions = self._moves(seen)
        return self._logits(seen, features, owners, actions), self._state(features, actions)

    def forward_actor(self, seen: torch.Tensor) -> torch.Tensor:
        return self._logits(seen, *self._moves(seen))

    def forward_critic(self, seen: torch.Tensor) -> torch.Tensor:
        features, _, actions = self._moves(seen)
        return self._state(features, actions)

    def _moves(self, seen: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        described = describe_moves(seen.detach().cpu().numpy(), self.evicting)
        features, owners, actions = (torch.from_numpy(part).to(seen.device) for part in described)
        return (features - self.centre) * self.scale, owners, actions

    def _logits(
        self,
        seen: torch.Tensor,
        features: torch.Tensor,
        owners: torch.Tensor,
        actions: torch.Tensor,
    ) -> torch.Tensor:
        encoded = self.encode(features)
        pooled = encoded.new_zeros(len(seen), encoded.shape[1]).index_add_(0, owners, encoded)
        pooled = pooled / torch.bincount(owners, minlength=len(seen))[:, None]
        context = self.context(pooled).index_select(0, owners)
        scores = self.score(torch.relu(self.own(encoded) + context))
        slots = (seen.shape[1] - at.SEEN_HEADER) // 2
        shape = (len(seen), at.FIRST_EVICTION + self.evicting * slots)
        return scores.new_full(shape, _NO_SUCH_MOVE).index_put((owners, actions), scores[:, 0])

    def _state(self, features: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
        # Accepting drops nothing, so its features describe all the candidates.
        return self.appraise(features[actions == at.ACCEPT])


class ScorerPolicy(MaskableActorCriticPolicy):
    """For the sequential mode: `MaskablePPO(ScorerPolicy, env, policy_kwargs={"width": 64})`."""

    def __init__(self, *arguments: Any, width: int = 64, **options: Any) -> None:
        self.width = width
        super().__init__(*arguments, **{**options, "ortho_init": False})

    def _build_mlp_extractor(self) -> None:
        if not isinstance(self.action_space, spaces.Discrete):
            raise InputError('the scorer needs an environment with action_mode="sequential"')
        evicting = bool(self.action_space.n > at.FIRST_EVICTION)
        self.mlp_extractor = MoveScorer(self.width, evicting)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scorer's output is the logits already
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "width": self.width}
