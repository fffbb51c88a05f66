"""Learning by self-play. It knows the rules of the game, and nothing of the paper."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

import numpy as np
import torch

from agents.config import AUTO
from agents.minimax import fitting
from agents.minimax.lookahead import Lookahead
from agents.minimax.network import ValueNetwork, check_cap
from agents.minimax.policy import MinimaxPolicy, check_variant
from agents.minimax.positions import CAPACITY, FEATURES, MOST_HELD
from agents.minimax.replay import Replay
from agents.minimax.self_play import Games
from agents.networks.architecture import Architecture
from agents.runs.plan import RunPlan, RunRequest
from agents.trainers.base import Trainer, Update
from bufknap_env import InputError, Instance
from bufknap_env.analysis.searching.worst_case import climb
from bufknap_env.basics.memory import check_memory
from bufknap_env.policies.told import NOTHING_TOLD

_ROUNDS = 100  # of self-play in an update, at most. Each takes a step in every game.
_FEWEST_UPDATES = 8  # so that a short run's learning rate and toll fall too
_BYTES_PER_GAME = 100_000  # of the replies that a turn of lookahead describes


class MinimaxTrainer(Trainer):
    options = (
        *Trainer.options,
        *("batch_size", "epochs", "guard", "guard_ratio"),
        *("toll", "final_toll", "cap", "noise", "game_length", "replay_size"),
    )
    defaults = MappingProxyType(
        {"steps": 320_000, "envs": 128, "width": 160, "learning_rate": 2e-3, "batch_size": 256}
    )
    search_trials = 10_000
    network: ValueNetwork

    def __init__(self, plan: RunPlan, network: ValueNetwork) -> None:
        super().__init__(plan, network)
        config, limit = plan.config, plan.architecture.problem.buffer_limit(CAPACITY)
        self.optimizer = torch.optim.Adam(network.parameters(), fused=True)
        self._lookahead = Lookahead(network.values, limit, config.cap)
        self._games = Games.new(config.envs, config.game_length)
        self._replay = Replay.empty(config.replay_size)
        self._bad_cases: list[Instance] = []

    @classmethod
    def plan(cls, request: RunRequest) -> RunPlan:
        check_variant(request.problem)
        config = request.config.resolved()
        check_cap(config.cap)
        if config.network not in (AUTO, "minimax"):
            raise InputError(f"minimax has its own network; leave out --network {config.network}")
        if request.told != NOTHING_TOLD:
            raise InputError(
                f"minimax is told nothing of an episode, and here it would be: {request.told}; "
                "leave out --announce and --prediction-error"
            )
        if config.envs > config.replay_size:
            raise InputError(
                f"envs is {config.envs:,}; it must be at most replay_size ({config.replay_size:,})"
            )
        needed = (
            config.envs * _BYTES_PER_GAME
            + config.replay_size * 12 * (FEATURES + 1)  # it is copied twice, to be saved
            + config.batch_size * 32 * (FEATURES + config.width)
        )
        check_memory(needed, "this self-play", "lower --envs, --replay-size or --batch-size")
        architecture = Architecture(
            request.problem,
            "minimax",
            config.width,
            MOST_HELD,
            "sequential",
            config.guard_request,
            network_options={"cap": config.cap},
        )
        architecture.rule()  # refuses a ratio that cannot be guaranteed
        return RunPlan(replace(config, network="minimax"), request.stream, architecture)

    def update(self, number: int, rate: float) -> Update:
        config, rng = self.config, np.random.default_rng([self.config.seed, number])
        self.optimizer.param_groups[0]["lr"] = rate
        toll = float(np.interp(rate, (0, config.learning_rate), (config.final_toll, config.toll)))
        rounds = min(_ROUNDS, 1 + config.steps // (_FEWEST_UPDATES * config.envs))
        worst = self._attack(rounds, number)
        for _ in range(rounds):
            self._play_round(toll, rng)
            if self._replay.replay_count:
                self._learn(rng)
        return Update(rounds * config.envs, (), worst_ratio=worst)

    def _play_round(self, toll: float, rng: np.random.Generator) -> None:
        config, games = self.config, self._games
        outlook = self._lookahead.turn(games.positions, rng)
        lowest = outlook.values.min(axis=1)
        games.track_opening(lowest)
        fitting.remember(self.network, games, lowest + toll, self._replay)
        ended = games.move(self._lookahead, outlook, config.noise, rng)
        games.restart(ended, config.game_length, self._replay, rng)

    def _learn(self, rng: np.random.Generator) -> None:
        for _ in range(self.config.epochs):
            features, targets = self._replay.draw_targets(self.config.batch_size, rng)
            self.optimizer.zero_grad()
            fitting.loss(self.network, self._games, features, targets).backward()
            self.optimizer.step()

    def _attack(self, trials: int, seed: int) -> float:
        """A short search that goes on from the last. It is for the curve, and teaches nothing."""
        policy = MinimaxPolicy(self.network.values, self.architecture.problem, self.config.cap)
        starts = [*self._bad_cases, *policy.own_attacks(trials, seed)]
        found = climb(policy, policy.problem, starts, trials, seed)
        self._bad_cases = [episode.instance for episode in found]
        return float(max(episode.ratio for episode in found))

    def save(self, folder: Path) -> dict[str, torch.Tensor]:
        arrays = self._games._asdict() | self._replay._asdict()
        return {name: torch.from_numpy(array) for name, array in arrays.items()}

    def restore(self, folder: Path, state: Mapping[str, torch.Tensor]) -> None:
        self._games = Games(*(state[name].numpy().copy() for name in Games._fields))
        self._replay = Replay(*(state[name].numpy().copy() for name in Replay._fields))
