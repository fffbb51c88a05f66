"""The base of the trainers that learn by playing environments."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from agents.config import ResolvedConfig
from agents.networks.base import Network
from agents.runs import checkpoint
from agents.runs.checkpoint import Checkpoint
from agents.runs.files import DESCRIPTION, WORST_CASES
from agents.runs.plan import RunPlan, RunRequest
from agents.runs.profile import ranges_of
from agents.runs.record import Agreement
from agents.runs.rules import KeptRule
from agents.trainers import falling_back, fine_tuning
from agents.trainers.base import Trainer, Update
from agents.trainers.calibration import calibrate
from agents.trainers.imitation import imitate
from agents.trainers.planning import plan_to_play
from agents.trainers.remixing import Remixed
from agents.trainers.setups import Setup, every_problem, update_seeds
from baselines.planning.past import past_episodes
from bufknap_env import Abilities, Attacker, Opponent
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.files import read_instances, write_instances
from bufknap_env.opponents.arrivals import Arrivals
from bufknap_env.policies.seen_items import SeenItems


class PlayingTrainer(Trainer):
    """Chooses what each update is played on, and judges fine-tuning. Subclasses write `learn`."""

    options = (
        *Trainer.options,
        *("batch_size", "epochs", "clip_range", "entropy", "imitate", "imitation_steps"),
        *("guard", "guard_ratio", "start_from", "every_problem", "adversarial", "attack_every"),
        *("observe_round", "observe_history", "observe_summary", "slots", "fall_back"),
    )

    def __init__(self, plan: RunPlan, network: Network) -> None:
        super().__init__(plan, network)
        config, architecture = plan.config, plan.architecture
        self.rule = architecture.rule()
        self._start = checkpoint.read(plan.start) if plan.start else None
        in_steps = architecture.density_unit is None
        self._trained_on = None if config.every_problem else ranges_of(plan.opponent, in_steps)
        seen = [SeenItems.of(plan.opponent.traits().given), self._start and self._start.seen_items]
        self._teacher = plan.teacher
        if plan.teacher:  # whatever it learned from, it passes on
            seen.append(Abilities.of(plan.teacher).seen_items)
        checksums = [each.checksums for each in seen if each]
        self._seen_items = SeenItems(np.concatenate(checksums)) if checksums else None
        # What fine-tuning has to beat. Imitation is meant to move away from that.
        meets_the_pacer = config.fall_back and architecture.observe_summary
        begins_as = None if meets_the_pacer else network.begins_as
        self._rival = None if config.imitate else config.start_from or begins_as
        stream = self._judge = self._whole = plan.opponent
        if self._rival or config.fall_back:
            stream, self._judge = fine_tuning.set_aside(stream)
        self._learned_from = stream
        self._prime(network, stream)
        self._first = self._start.weights if self._start else deepcopy(network.state_dict())
        own_arrivals = self._arrivals_in(stream)
        self.arrivals = own_arrivals or self._arrivals_in(self._whole)
        settings = architecture.settings()
        if own_arrivals and network.any_slots:
            stream = Remixed(stream.traits().replayed)
            settings = replace(settings, slots=stream.most_held(architecture.problem))
        self._plain = self._setup = Setup(settings, stream)
        self._attacker = None
        if config.adversarial:
            self._attacker = Attacker(
                architecture.problem,
                stream,
                config.adversarial,
                architecture.slots,
                announce=architecture.told.announce,
            )

    @classmethod
    def plan(cls, request: RunRequest) -> RunPlan:
        return plan_to_play(request)

    @classmethod
    def can_train(cls, kind: type[Network]) -> bool:
        return True

    @classmethod
    def rollout_size(
        cls, config: ResolvedConfig, length: float, observation: int, inputs: int, logits: int
    ) -> tuple[float, int, str]:
        """An update's steps per environment, the bytes kept per step, and the flags that set them.

        By default it plays whole episodes of `length` items, and keeps the network's `inputs`.
        """
        return 1.5 * length, inputs + 8 * logits, "--envs"

    @abstractmethod
    def learn(self, setups: Sequence[Setup], number: int, rate: float) -> Update:
        """Play on these and learn once."""

    def warm_up(self) -> Agreement | None:
        config, plain = self.config, self._plain
        if self._start:
            self.network.load_state_dict(self._start.weights)
            self._prime(self.network, self._learned_from)
        else:
            setups = every_problem(plain.settings, config.seed) if config.every_problem else [plain]
            calibrate(self.network, setups, config.seed)
        return imitate(self.network, plain, self._teacher, config) if self._teacher else None

    def update(self, number: int, rate: float) -> Update:
        config, plain = self.config, self._plain
        seed = update_seeds(config.seed, number, config.envs).start
        worst = None
        if self._attacker and (number % config.attack_every == 0 or self._setup is plain):
            policy = self.present()._replace(seen_items=None).policy()
            self._setup = plain._replace(opponent=self._attacker.attack(policy, seed))
            worst = self._attacker.worst
        setups = every_problem(plain.settings, seed) if config.every_problem else [self._setup]
        update = self.learn(setups, number, rate)
        return update._replace(worst_ratio=float(worst.ratio)) if worst else update

    def present(self) -> Checkpoint:
        stored = super().present()._replace(trained_on=self._trained_on, arrivals=self.arrivals)
        return stored._replace(seen_items=self._seen_items)

    def final(self) -> Checkpoint:
        """What won on the validation episodes. All that needs no training then learns those too."""
        chosen = self._better_weights()
        if self.config.fall_back:
            chosen = chosen._replace(rule=self._winning_rule(chosen))
        if self.network.is_primed:
            network = deepcopy(self.network)
            network.load_state_dict(chosen.weights)
            self._prime(network, self._whole)
            chosen = chosen._replace(weights=network.state_dict())
        return chosen._replace(arrivals=self._arrivals_in(self._whole))

    def _winning_rule(self, network: Checkpoint) -> KeptRule | None:
        past, validation = self._learned_from.traits().replayed, self._judge.traits().replayed
        name = falling_back.winning_rule(network, past, validation)
        if name is None:
            self.verdict = f"No baseline beat the network in validation. {self.verdict}".strip()
            return None
        rule, self.verdict = falling_back.kept_rule(name, self._whole.traits().replayed), ""
        warnings.warn(rule.notice(), stacklevel=5)
        return rule

    def _prime(self, network: Network, stream: Opponent) -> None:
        if network.is_primed and (past := past_episodes(stream, self.architecture.problem)):
            network.prime(past)

    def _arrivals_in(self, stream: Opponent) -> Arrivals | None:
        return Arrivals.of(stream.traits().replayed) if self.architecture.by_clock else None

    def _better_weights(self) -> Checkpoint:
        """The present ones, unless they were fine-tuned and are no better for it."""
        new = self.present()
        if not self._rival:
            return new
        old = new._replace(weights=self._first)
        arena = Arena(self.architecture.problem, self._judge, self.architecture.told)
        if fine_tuning.improves(new.policy(), old.policy(), arena):
            return new
        if self.network.is_primed and not self._start:  # which is usual, and no failure
            self.verdict = f"Its learned correction was no clear gain, so it plays {self._rival}."
            return old
        warnings.warn(
            f"fine-tuning did not beat {self._rival} on the validation episodes, so "
            "its weights are kept as they were; more data or more --steps may help",
            stacklevel=5,
        )
        return old

    def save(self, folder: Path) -> dict[str, torch.Tensor]:
        if self._attacker and self._attacker.pool:
            write_instances(folder / WORST_CASES, self._attacker.pool, overwrite=True)
        return {}

    def restore(self, folder: Path, state: Mapping[str, torch.Tensor]) -> None:
        if self.config.imitate and (folder / DESCRIPTION).exists():  # with the teacher's items
            self._seen_items = checkpoint.read(folder).seen_items
        if self._attacker and (folder / WORST_CASES).exists():
            self._attacker.pool = read_instances(folder / WORST_CASES)
