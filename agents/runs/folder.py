"""What a training run leaves behind, and takes up again."""

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import torch

from agents.networks.base import Network
from agents.runs import checkpoint
from agents.runs.curve import Point, as_csv, from_csv
from agents.runs.files import CONFIG, CURVE, RESULTS, RUN_FILES, STATE, TENSORBOARD
from agents.runs.opening import Opening
from agents.runs.record import Agreement
from agents.runs.upgrading import upgraded_state
from bufknap_env import InputError
from bufknap_env.basics.errors import missing_extra
from bufknap_env.basics.storage import write_atomically, write_json

_EVENTS = f"{TENSORBOARD}/events.out.*"


class RunFolder:
    def __init__(self, opening: Opening, tensorboard: bool) -> None:
        self._opening, self.path = opening, opening.path
        self.curve: list[Point] = []
        self._writer_class: Any = None
        self._writer: Any = None
        if tensorboard:
            try:
                from torch.utils.tensorboard import SummaryWriter
            except ImportError:
                raise missing_extra("tensorboard") from None
            self._writer_class = SummaryWriter

    @property
    def steps(self) -> int:
        return self.curve[-1].steps if self.curve else 0

    @property
    def _is_draft(self) -> bool:
        return self.path != self._opening.home

    def begin(self) -> None:
        if self._is_draft and not self._opening.has_state:
            shutil.rmtree(self.path, ignore_errors=True)
        write_json(self.path / CONFIG, self._opening.record)

    def note_imitation(self, agreement: Agreement) -> None:
        self._opening.record["imitation"] = agreement._asdict()
        write_json(self.path / CONFIG, self._opening.record)

    def finish(self) -> None:
        """Put a draft in the old run's place. The folder may hold the user's files too."""
        self.close()
        if not self._is_draft:
            return
        home = self._opening.home
        for name in RUN_FILES:  # copied, so that after a kill the draft is whole and resumes
            if (self.path / name).exists():
                write_atomically(home / name, (self.path / name).read_bytes())
            else:
                (home / name).unlink(missing_ok=True)
        for events in home.glob(_EVENTS):
            events.unlink()
        for events in self.path.glob(_EVENTS):
            write_atomically(home / TENSORBOARD / events.name, events.read_bytes())
        (self.path / CONFIG).unlink()
        shutil.rmtree(self.path)

    def record(self, point: Point) -> None:
        self.curve.append(point)
        if self._writer_class and not self._writer:
            self._writer = self._writer_class(str(self.path / TENSORBOARD))
        for name in ("mean_reward", "entropy", "approx_kl", "illegal_share", "worst_ratio"):
            if self._writer and not math.isnan(getattr(point, name)):
                self._writer.add_scalar(f"train/{name}", getattr(point, name), point.steps)

    def save(
        self,
        policy: checkpoint.Checkpoint,
        network: Network,
        optimizer: torch.optim.Optimizer,
        more: Mapping[str, torch.Tensor],
    ) -> None:
        if not checkpoint.holds_weights(self.path, policy.weights):
            for name in RESULTS:
                (self.path / name).unlink(missing_ok=True)
        curve = as_csv(self.curve)
        # The state goes first and is whole: from it, a resumed run writes the rest again.
        state = {f"network/{name}": tensor for name, tensor in network.state_dict().items()}
        for index, moments in optimizer.state_dict()["state"].items():
            state |= {f"adam/{index}/{name}": tensor for name, tensor in moments.items()}
        state |= {f"trainer/{name}": tensor for name, tensor in more.items()}
        state["curve"] = torch.frombuffer(bytearray(curve.encode()), dtype=torch.uint8)
        checkpoint.write_tensors(self.path / STATE, state)
        checkpoint.save(self.path, policy)
        write_atomically(self.path / CURVE, curve)
        if self._writer:
            self._writer.flush()

    def restore(
        self, network: Network, optimizer: torch.optim.Optimizer
    ) -> dict[str, torch.Tensor]:
        """Load the weights, the optimiser and the curve. Return the trainer's own tensors."""
        state = upgraded_state(checkpoint.read_tensors(self.path / STATE), self.path)
        try:
            network.load_state_dict(_under("network/", state))
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key, tensor in _under("adam/", state).items():
                index, name = key.split("/")
                moments.setdefault(int(index), {})[name] = tensor
            optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
            curve = state["curve"].numpy().tobytes()
        except (KeyError, RuntimeError, ValueError) as error:
            raise InputError(
                f"{self.path / STATE} is not this run's ({error!r:.200}); restore it from a copy"
            ) from None
        self.curve = from_csv(curve, self.path / STATE)
        return _under("trainer/", state)

    def close(self) -> None:
        """A run that never saved leaves nothing, but a draft must stay known for --resume."""
        if self._writer:
            self._writer.close()
            self._writer = None
        if not (self._is_draft or (self.path / STATE).exists()):
            with suppress(OSError):
                (self.path / CONFIG).unlink()


def _under(prefix: str, state: Mapping[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    return {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
