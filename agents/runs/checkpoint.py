"""Stored policies: safetensors weights beside a versioned JSON description. No pickle."""

import hashlib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.torch
import torch

from agents.networks import check_known
from agents.networks.architecture import Architecture
from agents.networks.base import Network
from agents.runs.files import DESCRIPTION, PAST, POLICY_FORMAT, SEEN_ITEMS, VERSION, WEIGHTS
from agents.runs.locating import SHIPPED, locate
from agents.runs.profile import Profile, Ranges
from agents.runs.rules import RULES, KeptRule
from agents.runs.upgrading import read_description
from baselines.guarding import Guarded
from baselines.registry import learns
from baselines.timing import Timed
from bufknap_env import InputError, Policy, Situation
from bufknap_env.acting.decisions import Decisions
from bufknap_env.basics.errors import quoted
from bufknap_env.basics.storage import write_atomically, write_json
from bufknap_env.files import read_instances, write_instances
from bufknap_env.opponents.arrivals import Arrivals
from bufknap_env.policies.counting import Counting
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.problem.rules import Answer


class Checkpoint(NamedTuple):
    """`trained_on` describes the stream. It is None for a policy of every problem and stream.

    `steps` are those taken and those planned. `arrivals` give the length to a network that plays
    by the clock. A `rule` plays in the network's place.
    """

    architecture: Architecture
    weights: Mapping[str, torch.Tensor]
    trained_on: Ranges | None
    seen_items: SeenItems | None = None
    steps: tuple[int, int] | None = None
    arrivals: Arrivals | None = None
    rule: KeptRule | None = None

    def policy(self, name: str = "the policy") -> Policy:
        """A copy of the weights as a policy, under the guard if that is how they were trained."""
        architecture, frozen = self.architecture, _Frozen(self.architecture, self.weights)
        digest = hashlib.sha256(_serialised(self.weights)).hexdigest()[:12]
        weights = f"{name} (sha256 {digest})"
        if self.steps and self.steps[0] < self.steps[1]:
            weights += ", unfinished at {:,} of {:,} steps".format(*self.steps)
        ranges = dict(self.trained_on or {})
        if frozen.network.any_variant or architecture.observe_summary:  # no input has a unit
            ranges.pop("value", None)
        problem = None if self.trained_on is None else architecture.problem
        profile = Profile(name, problem, ranges, architecture.density_unit is None)
        if self.rule:
            player, profile.ranges = self.rule.policy(architecture.problem), {}
            weights += f", which kept the rule {self.rule.name}"
        else:
            player = frozen.network.as_policy(frozen, architecture.settings())
            player = Timed(player, self.arrivals) if self.arrivals else player
        policy = TrainedPolicy(player, weights, profile, self.seen_items)
        guard = architecture.guard
        return Guarded(policy, architecture.problem, guard) if guard else policy


class TrainedPolicy:
    """A network's `player`, with what results and warnings need to know of its training.

    It has the player's other attributes too, such as `reset` where that has memory.
    """

    def __init__(
        self, player: Policy, weights: str, profile: Profile, seen_items: SeenItems | None
    ) -> None:
        self._player, self._profile = player, profile
        self.weights, self.seen_items = weights, seen_items
        self.check_use, self.check_opening = profile.check_use, profile.check_opening

    def keep(self, situation: Situation) -> Answer:
        player = self._player
        answer = player.keep(situation)
        if self._profile.problem is None and isinstance(player, Counting):
            self._profile.check_length(player.length or player.seen)
        return answer

    def __getattr__(self, name: str) -> Any:
        if name == "_player" or name.startswith("__"):  # as while it is copied or unpickled
            raise AttributeError(name)
        return getattr(self._player, name)


class _Frozen:
    """Takes a network's most likely action every time."""

    def __init__(self, architecture: Architecture, weights: Mapping[str, torch.Tensor]) -> None:
        self._architecture = architecture
        with torch.random.fork_rng(devices=[]):
            self.network: Network = architecture.build()
        self.network.load_state_dict(weights)
        self.network.freeze()

    def __call__(self, decisions: Decisions) -> Any:
        return self.network.best_actions(decisions)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Frozen, (self._architecture, self.network.state_dict())

    def __deepcopy__(self, memo: dict[int, object]) -> "_Frozen":
        return self  # it never changes, and a batch copies a policy with memory for every row


def save(folder: Path, checkpoint: Checkpoint) -> None:
    # The description is written last, so that it never counts steps that the weights lack.
    architecture, seen = checkpoint.architecture, checkpoint.seen_items
    if seen:
        write_atomically(folder / SEEN_ITEMS, seen.checksums.astype("<u4").tobytes())
    past = checkpoint.rule.past if checkpoint.rule else ()
    if past:
        write_instances(folder / PAST, past, overwrite=True)
    write_tensors(folder / WEIGHTS, checkpoint.weights)
    description = {
        "format": POLICY_FORMAT,
        "version": VERSION,
        **architecture.to_dict(),
        "trained_on": checkpoint.trained_on,
        "seen_items": len(seen.checksums) if seen else 0,
        "steps": checkpoint.steps,
        "arrivals": checkpoint.arrivals.to_dict() if checkpoint.arrivals else None,
        "kept_rule": checkpoint.rule.name if checkpoint.rule else None,
    }
    write_json(folder / DESCRIPTION, description)
    if not past:
        (folder / PAST).unlink(missing_ok=True)


def load(source: str | os.PathLike[str]) -> Policy:
    """Return the policy in a run folder, or the shipped one of that name. This runs no code.

    `agents.load("generalist")` plays any problem and stream. Other policies warn when they are
    played far from what they were trained on.

    Args:
        source: A run folder, or the name of shipped weights. A run with a network of your own
            loads once `register_network` has been called with the name that it was trained under.
    """
    folder = locate(source)
    name = f"shipped:{folder.name}" if folder.parent == SHIPPED else str(folder)
    stored = read(folder)
    if stored.steps and stored.steps[0] < stored.steps[1]:
        taken, planned = stored.steps
        untrained = "" if taken else ", so its weights are those it started from"
        warnings.warn(
            f"{name} is unfinished: it took {taken:,} of its {planned:,} steps{untrained}; go on "
            "with --resume",
            stacklevel=2,
        )
    return stored.policy(name)


def read(folder: Path) -> Checkpoint:
    description = read_description(folder)
    check_known(str(description.get("network")), folder)
    weights = read_tensors(folder / WEIGHTS)
    try:
        architecture = Architecture.from_dict(description)
        # Counted before anything is built, so that a false description cannot exhaust memory.
        stored = sum(tensor.numel() for tensor in weights.values())
        if architecture.network == "mlp" and architecture.slots * architecture.width > stored:
            raise ValueError("the weights are too few for its slots and width")
        _Frozen(architecture, weights)
        ranges = description["trained_on"]
        if ranges is not None:
            ranges = {name: (float(low), float(high)) for name, (low, high) in ranges.items()}
        steps = None
        if description["steps"]:
            taken, planned = map(int, description["steps"])
            steps = taken, planned
        seen = _seen_items(folder, description["seen_items"])
        arrivals = Arrivals.from_dict(description["arrivals"]) if architecture.by_clock else None
        rule = _kept_rule(folder, description["kept_rule"])
        return Checkpoint(architecture, weights, ranges, seen, steps, arrivals, rule)
    except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{folder / DESCRIPTION} does not describe the weights beside it "
            f"({error!r:.300}); restore both files from one run"
        ) from None


def _kept_rule(folder: Path, name: str | None) -> KeptRule | None:
    if name is None:
        return None
    if name not in RULES:
        raise ValueError(f"a run cannot keep the rule {quoted(name)}")
    if not learns(name):
        return KeptRule(name, ())
    if not (folder / PAST).is_file():
        raise InputError(
            f"{folder / PAST} is missing, and the run's {name} learns from it; copy it from where "
            "the run came from"
        )
    return KeptRule(name, tuple(read_instances(folder / PAST)))


def _seen_items(folder: Path, count: int) -> SeenItems | None:
    if not count:
        return None
    if not (folder / SEEN_ITEMS).is_file():
        raise InputError(
            f"{folder / SEEN_ITEMS} is missing, and without it a score could be on the run's "
            "training items; copy it from where the run came from. If you will only play other "
            f'data, set "seen_items" to 0 in {DESCRIPTION}'
        )
    return SeenItems(np.frombuffer((folder / SEEN_ITEMS).read_bytes(), "<u4", count))


def holds_weights(folder: Path, weights: Mapping[str, torch.Tensor]) -> bool:
    path = folder / WEIGHTS
    return path.is_file() and path.read_bytes() == _serialised(weights)


def _serialised(tensors: Mapping[str, torch.Tensor]) -> bytes:
    copies = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    return safetensors.torch.save(copies)


def write_tensors(path: Path, tensors: Mapping[str, torch.Tensor]) -> None:
    write_atomically(path, _serialised(tensors))


def read_tensors(path: Path) -> dict[str, torch.Tensor]:
    try:
        tensors = safetensors.torch.load(path.read_bytes())
    except (safetensors.SafetensorError, FileNotFoundError) as error:
        raise InputError(f"cannot read {path} ({error}); restore it from a copy") from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path} holds numbers that are not finite; train again")
    return tensors
