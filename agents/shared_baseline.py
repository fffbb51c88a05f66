"""A policy gradient that plays each instance several times, with their mean as the baseline.

Most of a reward's variance is the luck of the instance. Comparing plays of one instance removes
that without a critic, which cannot see the items to come.
"""

import numpy as np
import torch

from agents.config import TrainConfig
from agents.guarded_engine import GuardedEngine
from agents.networks import Architecture, logits_of
from baselines import bounds
from bufknap_env import Opponent
from bufknap_env.compiled import layout as at
from bufknap_env.envs.engine import Engine

_MAX_GRADIENT_NORM = 0.5


class SharedBaselineTrainer:
    def __init__(self, architecture: Architecture, config: TrainConfig, opponent: Opponent) -> None:
        self._architecture, self._config = architecture, config
        self._engine = self._new_engine(opponent)
        self._guaranteed = 1 / bounds(architecture.problem).upper
        self.network = architecture.build()

    def update(self, opponent: Opponent, seeds: range, rate: float) -> tuple[int, list[float]]:
        """Return the steps taken and each instance's mean reward: its plays are not independent."""
        config = self._config
        if opponent is not self._engine.opponent:
            self._engine = self._new_engine(opponent)
        steps, rewards, decisions = self._play(
            [seeds[i // config.plays] for i in range(config.envs)]
        )
        by_instance = rewards.reshape(-1, config.plays)
        worth = by_instance - config.caution * np.maximum(0, self._guaranteed - by_instance)
        advantages = (worth - worth.mean(axis=1, keepdims=True)).ravel()
        if decisions and advantages.std() > 1e-12:
            for group in self.network.optimizer.param_groups:
                group["lr"] = rate
            scaled = torch.from_numpy(advantages / advantages.std()).float()
            self._learn(scaled, *(torch.cat(column) for column in zip(*decisions, strict=True)))
        return steps, by_instance.mean(axis=1).tolist()

    def _new_engine(self, opponent: Opponent) -> Engine:
        return (GuardedEngine if self._config.guard else Engine)(
            self._config.envs,
            at.NEVER,
            opponent=opponent,
            **self._architecture.problem.to_dict(),
            **self._architecture.settings(),
        )

    @torch.no_grad()
    def _play(self, seeds: list[int]) -> tuple[int, np.ndarray, list[tuple[torch.Tensor, ...]]]:
        """One episode per row. Only the steps that offer a choice are recorded."""
        board = self._engine.board
        seen = self._engine.reset(seeds, [None] * len(seeds))
        steps, rewards = 0, np.zeros(len(seeds))
        decisions: list[tuple[torch.Tensor, ...]] = []
        while (playing := board.rows[:, at.STAGE] == at.READY).any():
            masks = board.action_masks()
            board.choices[:] = masks.argmax(axis=1)
            rows = np.flatnonzero(playing & (masks.sum(axis=1) > 1))
            if rows.size:
                observed, allowed = torch.from_numpy(seen[rows]), torch.from_numpy(masks[rows])
                log_odds = logits_of(self.network, observed, allowed).log_softmax(dim=1)
                actions = torch.multinomial(log_odds.exp(), 1)
                board.choices[rows] = actions[:, 0].numpy()
                taken = log_odds.gather(1, actions)[:, 0]
                decisions.append((torch.from_numpy(rows), observed, allowed, actions, taken))
            seen = self._engine.step()
            steps += int(playing.sum())
            rewards += board.rewards
        return steps, rewards, decisions

    def _learn(
        self,
        advantages: torch.Tensor,
        rows: torch.Tensor,
        seen: torch.Tensor,
        masks: torch.Tensor,
        actions: torch.Tensor,
        taken: torch.Tensor,
    ) -> None:
        config, network = self._config, self.network
        informative = advantages[rows].abs().gt(1e-9).nonzero()[:, 0]
        for _ in range(config.epochs if len(informative) else 0):
            shuffled = informative[torch.randperm(len(informative))]
            for batch in shuffled.tensor_split(max(1, len(shuffled) // config.batch_size)):
                log_odds = logits_of(network, seen[batch], masks[batch]).log_softmax(dim=1)
                change = (log_odds.gather(1, actions[batch])[:, 0] - taken[batch]).exp()
                clipped = change.clamp(1 - config.clip_range, 1 + config.clip_range)
                advantage = advantages[rows[batch]]
                gain = torch.minimum(change * advantage, clipped * advantage).mean()
                entropy = -(log_odds.exp() * log_odds).sum(dim=1).mean()
                network.optimizer.zero_grad()
                (-gain - config.entropy * entropy).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
                network.optimizer.step()
