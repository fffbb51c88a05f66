"""The learning curve: a row per update."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from agents.runs.files import CURVE, CURVE_PICTURE
from baselines import bounds
from bufknap_env import InputError, Problem
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.drawing import optional_picture


class Point(NamedTuple):
    """The training episodes that ended during an update, and how the update went."""

    steps: int
    seconds: float
    episodes: int
    mean_reward: float
    interval: float
    entropy: float = math.nan
    approx_kl: float = math.nan
    illegal_share: float = math.nan
    worst_ratio: float = math.nan

    def summary(self) -> str:
        if not self.episodes:
            return f"worst OPT/ALG found {self.worst_ratio:.4f}"
        text = (
            f"ALG/OPT {self.mean_reward:.4f}, entropy {self.entropy:.2f}, KL {self.approx_kl:.3f}"
        )
        return text + (f", illegal {self.illegal_share:.0%}" if self.illegal_share > 0 else "")


def as_csv(curve: Sequence[Point]) -> str:
    text = io.StringIO()
    attacked = any(point.worst_ratio > 0 for point in curve)  # only then is the last column there
    rows = [row if attacked else row[:-1] for row in (Point._fields, *curve)]
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def from_csv(content: bytes, source: Path) -> list[Point]:
    try:
        rows = list(csv.reader(content.decode().splitlines()))[1:]
        return [Point(int(a), float(b), int(c), *map(float, rest)) for a, b, c, *rest in rows]
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot read {source} ({error}); restore it") from None


def read_curve(folder: Path) -> list[Point]:
    return from_csv((folder / CURVE).read_bytes(), folder / CURVE)


def draw_curve(
    folder: Path, problem: Problem, title: str, evaluation: Evaluation | None = None
) -> None:
    """The mean with the held-out means as lines, and the worst ratio with the bounds."""
    curve, known = read_curve(folder), bounds(problem)
    if not curve:  # a pure clone has had no update
        return
    scores = evaluation.scores if evaluation else {}
    means = sorted(((score.mean, name) for name, score in scores.items()), reverse=True)
    with optional_picture(folder / CURVE_PICTURE):
        from bufknap_env.drawing.charts import save_learning_curve

        save_learning_curve(
            [(point.steps, point.mean_reward, point.interval) for point in curve],
            {f"{name}, held out": mean for mean, name in means},
            f"{title} ({problem})",
            folder / CURVE_PICTURE,
            evaluation.ceiling if evaluation else None,
            [(point.seconds, point.worst_ratio) for point in curve if point.worst_ratio > 0],
            {"the paper's algorithm": known.upper, "no policy does better": known.best_lower},
        )
