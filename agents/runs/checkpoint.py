"""Stored policies: safetensors weights beside a versioned JSON description. No pickle."""

import os
from collections.abc import Mapping
from pathlib import Path

import safetensors.torch
import torch

from agents.networks import Architecture, as_policy
from agents.runs.locating import DESCRIPTION, WEIGHTS, locate
from bufknap_env import InputError, Policy, Problem
from bufknap_env.basics.storage import read_json, write_atomically, write_json

_FORMAT = "bufknap-policy"


def save(folder: Path, architecture: Architecture, weights: Mapping[str, torch.Tensor]) -> None:
    # The description never changes during a run, so replacing the weights is the one step.
    write_tensors(folder / WEIGHTS, weights)
    description = {**vars(architecture), "problem": architecture.problem.to_dict()}
    write_json(folder / DESCRIPTION, {"format": _FORMAT, "version": 1, **description})


def load(source: str | os.PathLike[str]) -> Policy:
    """Return the policy in a run folder, or the shipped one of that name. This runs no code."""
    folder = locate(source)
    description = read_json(folder / DESCRIPTION, _FORMAT, [1])
    weights = read_tensors(folder / WEIGHTS)
    try:
        fields = {key: description[key] for key in Architecture.__dataclass_fields__}
        architecture = Architecture(**{**fields, "problem": Problem(**fields["problem"])})
        # Counted before anything is built, so that a false description cannot exhaust memory.
        stored = sum(tensor.numel() for tensor in weights.values())
        if architecture.network == "mlp" and architecture.slots * architecture.width > stored:
            raise ValueError("the weights are too few for its slots and width")
        return as_policy(architecture, weights)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{folder / DESCRIPTION} does not describe the weights beside it "
            f"({error!r:.200}); restore both files from one run"
        ) from None


def write_tensors(path: Path, tensors: Mapping[str, torch.Tensor]) -> None:
    copies = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    write_atomically(path, safetensors.torch.save(copies))


def read_tensors(path: Path) -> dict[str, torch.Tensor]:
    try:
        tensors = safetensors.torch.load(path.read_bytes())
    except (safetensors.SafetensorError, FileNotFoundError) as error:
        raise InputError(f"cannot read {path} ({error}); restore it from a copy") from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path} holds numbers that are not finite; train again")
    return tensors
