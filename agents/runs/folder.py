"""What a training run leaves behind, and takes up again."""

import csv
import io
import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import torch

from agents.networks import Architecture, Network
from agents.runs import checkpoint
from bufknap_env import InputError, Instance
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.basics.errors import missing_extra
from bufknap_env.basics.storage import read_json, write_atomically, write_json
from bufknap_env.files import read_instances, write_instances

CONFIG = "config.json"
CURVE = "curve.csv"
_CURVE_PICTURE = "curve.png"
EVALUATION = "evaluation.json"
_STATE = "trainer.safetensors"
_POOL = "worst-cases.json"
_TENSORBOARD = "tensorboard"
_FILES = (
    checkpoint.DESCRIPTION,
    checkpoint.WEIGHTS,
    CURVE,
    _CURVE_PICTURE,
    EVALUATION,
    _STATE,
    _POOL,
)

_FORMAT = "bufknap-run"
_LIBRARIES = ("bufknap", "gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")


class Point(NamedTuple):
    """One update of the learning curve: the training episodes that ended during it."""

    steps: int
    seconds: float
    episodes: int
    mean_reward: float
    interval: float


class RunFolder:
    def __init__(self, path: Path, tensorboard: bool) -> None:
        self.path = path
        self.curve: list[Point] = []
        self._writer_class: Any = None
        self._writer: Any = None
        if tensorboard:
            try:
                from torch.utils.tensorboard import SummaryWriter
            except ImportError:
                raise missing_extra("tensorboard") from None
            self._writer_class = SummaryWriter

    def check(self, settings: dict[str, Any], resume: bool, overwrite: bool) -> None:
        """Refuse to go on if that would lose or mix up a run. Nothing is written."""
        if resume and overwrite:
            raise InputError("--resume and --overwrite contradict each other; give one")
        if resume:
            self._check_same(settings)
        elif self.path.exists() and any(self.path.iterdir()) and not overwrite:
            raise InputError(
                f"{self.path} is not empty; choose another --out, go on with --resume, "
                "or replace its run with --overwrite"
            )

    def begin(self, settings: dict[str, Any], resume: bool) -> None:
        if not resume:  # only our own files: the folder may hold the user's too
            events = (self.path / _TENSORBOARD).glob("events.out.tfevents.*")
            for path in (*(self.path / name for name in _FILES), *events):
                path.unlink(missing_ok=True)
        versions = {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}}
        document = {"format": _FORMAT, "version": 1, **settings, "versions": versions}
        write_json(self.path / CONFIG, document)
        if self._writer_class:
            self._writer = self._writer_class(str(self.path / _TENSORBOARD))

    def record(self, point: Point) -> None:
        self.curve.append(point)
        if self._writer and point.episodes:
            self._writer.add_scalar("train/mean_reward", point.mean_reward, point.steps)

    def save(self, architecture: Architecture, network: Network, pool: list[Instance]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([Point._fields, *self.curve])
        write_atomically(self.path / CURVE, text.getvalue())
        if pool:
            write_instances(self.path / _POOL, pool, overwrite=True)
        checkpoint.save(self.path, architecture, network.state_dict())
        # Written last, and whole: it says how much of the curve counts.
        state = {f"network/{name}": tensor for name, tensor in network.state_dict().items()}
        for index, moments in network.optimizer.state_dict()["state"].items():
            state |= {f"adam/{index}/{name}": tensor for name, tensor in moments.items()}
        state["updates"] = torch.tensor(len(self.curve))
        checkpoint.write_tensors(self.path / _STATE, state)
        if self._writer:
            self._writer.flush()

    def restore(self, network: Network) -> list[Instance]:
        """Load the weights, the optimiser and the curve. Return the pool of worst cases."""
        state = checkpoint.read_tensors(self.path / _STATE)
        network.load_state_dict(_under("network/", state))
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, tensor in _under("adam/", state).items():
            index, name = key.split("/")
            moments.setdefault(int(index), {})[name] = tensor
        network.optimizer.load_state_dict({**network.optimizer.state_dict(), "state": moments})
        self.curve = read_curve(self.path)[: int(state["updates"])]
        return read_instances(self.path / _POOL) if (self.path / _POOL).exists() else []

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _check_same(self, settings: dict[str, Any]) -> None:
        if not (self.path / _STATE).is_file():
            raise InputError(f"{self.path} holds no run to resume; leave --resume out")
        stored = read_json(self.path / CONFIG, _FORMAT, [1])
        before, now = (
            {"problem": each.get("problem"), "opponent": each.get("opponent"), **each["config"]}
            for each in ({"config": {}, **stored}, json.loads(json.dumps(settings)))
        )
        for name in before.keys() & now.keys() - {"steps", "threads"}:
            if before[name] != now[name]:
                raise InputError(
                    f"{name} is {now[name]!r}, but {self.path} was started with "
                    f"{before[name]!r}; resume with the same flags (only --steps may change)"
                )


def read_curve(folder: Path) -> list[Point]:
    try:
        rows = list(csv.reader((folder / CURVE).read_text().splitlines()))[1:]
        return [Point(int(a), float(b), int(c), float(d), float(e)) for a, b, c, d, e in rows]
    except ValueError as error:
        raise InputError(f"cannot read {folder / CURVE} ({error}); restore it") from None


def _under(prefix: str, state: Mapping[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    return {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}


def draw_curve(folder: Path, evaluation: Evaluation, title: str) -> None:
    """Draw the learning curve, with the held-out means as lines."""
    from bufknap_env.drawing.charts import save_learning_curve

    curve = [(point.steps, point.mean_reward, point.interval) for point in read_curve(folder)]
    means = sorted(((score.mean, name) for name, score in evaluation.scores.items()), reverse=True)
    levels = {f"{name}, held out": mean for mean, name in means}
    save_learning_curve(curve, levels, title, folder / _CURVE_PICTURE)
