"""The standard benchmark: fixed tasks and episodes, one scale, and one aggregate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from baselines import bounds
from bufknap_env import TASKS, Abilities, InputError, Policy, evaluate, find_worst_case
from bufknap_env.analysis.report import MADE_BY, shown_ratio
from bufknap_env.basics.amounts import counted
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.tables import Table
from bufknap_studies.comparison import built_in

# Other tasks, episodes or shipped weights for these tasks make another version.
VERSION, EPISODES = 1, 5000
SUITE = (
    "CorrelatedRemovable",
    "TightBuffer",
    "ProportionalRemovable",
    "GeneralNonRemovable",
    "ProportionalNonRemovable",
)
_RESAMPLES, _TRIALS = 1000, 10_000


@dataclass(frozen=True, repr=False, eq=False)
class Benchmark:
    """What `benchmark` found. It prints as the command's table.

    Attributes:
        seeds: The training seeds, one for each row of the arrays.
        matrix: The scores, runs by tasks, as rliable takes them. 0 is the paper's algorithm, and 1
            the task's shipped network.
        means: The mean ALG/OPT, runs by tasks.
        interval: The two ends of the 95% interval of `score`.
        task_intervals: The same for each task's mean score.
        worst: Each task's worst known OPT/ALG of any run, if that was searched for.
        notes: What a reader of the figures has to know.
        tasks: The tasks, one for each column.
    """

    seeds: tuple[int, ...]
    matrix: np.ndarray
    means: np.ndarray
    interval: tuple[float, float]
    task_intervals: list[tuple[float, float]]
    worst: list[float]
    notes: list[str]
    tasks: tuple[str, ...] = SUITE

    @property
    def score(self) -> float:
        """The interquartile mean of `matrix`."""
        return float(interquartile_mean(self.matrix.ravel()))

    def rows(self) -> list[dict[str, Any]]:
        """A dict for each task, with means over the runs."""
        rows = []
        for at, task in enumerate(self.tasks):
            row = {"task": task, "score": float(self.matrix[:, at].mean())}
            row |= {"interval": self.task_intervals[at], "mean": float(self.means[:, at].mean())}
            best = bounds(TASKS[task].problem).best_lower
            rows.append(row | ({"worst": self.worst[at], "best": best} if self.worst else {}))
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values."""
        head = {"format": "bufknap-benchmark", "version": 1, "suite": VERSION, "episodes": EPISODES}
        head |= {"score": self.score, "interval": self.interval, "seeds": self.seeds}
        return head | {"tasks": self.rows(), "matrix": self.matrix.tolist(), "notes": self.notes}

    def table(self, name: str = "the policy") -> Table:
        columns = ["task", "score", "95% interval", "mean ALG/OPT"]
        columns += ["worst known OPT/ALG", "best possible"] * bool(self.worst)
        rows = [
            [row["task"], f"{row['score']:.3f}", _shown(row["interval"]), f"{row['mean']:.4f}"]
            + [shown_ratio(row[key]) for key in ("worst", "best") if key in row]
            for row in self.rows()
        ]
        rows.append(["interquartile mean", f"{self.score:.3f}", _shown(self.interval)])
        title = (
            f"Suite {VERSION}, {name}: {counted(len(self.seeds), 'seed')}, {EPISODES:,} episodes"
        )
        return Table(f"{title} a task", columns, rows, [*self.notes, MADE_BY])

    def __repr__(self) -> str:
        return f"<Benchmark of suite {VERSION}: {self.score:.3f} ({_shown(self.interval)})>"

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().html()


def _shown(interval: Sequence[float]) -> str:
    return f"{np.floor(1000 * interval[0]) / 1000:.3f} to {np.ceil(1000 * interval[1]) / 1000:.3f}"


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """Along the last axis, without the lowest and the highest quarter, rounded down."""
    count = scores.shape[-1]
    middle: np.ndarray = np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1)
    return middle


def benchmark(
    load: Callable[[str, int], Policy], seeds: Sequence[int] = (0,), *, worst_case: bool = False
) -> Benchmark:
    """Score a policy on the standard suite, with the same held-out episodes for everyone.

    Args:
        load: `load(task, seed)` gives the policy that was trained on that task from that seed.
        seeds: The training seeds. The interval is a bootstrap over the episodes and, within each
            task, over the seeds.
        worst_case: Also search for each run's worst case, with 10,000 trials.
    """
    if not callable(load) or hasattr(load, "keep"):
        raise InputError(f"load is {load!r:.100}; give a function of (task, seed) to a policy")
    listed = tuple(whole_number(x, "a seed") for x in seeds) if np.ndim(seeds) == 1 else ()
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"the seeds are {seeds!r:.100}; give different ones, such as (0, 1, 2)")
    policies = [[load(task, seed) for seed in listed] for task in SUITE]  # so that it fails early
    for runs in policies:
        for policy in runs:
            Abilities.of(policy)
    notes = ["0 is the paper's algorithm, and 1 is the task's shipped network."]
    notes += ["With one seed, the intervals leave training luck out."] * (len(listed) == 1)
    notes += ["A worst known ratio is evidence from a search, and no guarantee."] * worst_case
    rng, means, scores, resampled, worst = np.random.default_rng(0), [], [], [], []
    for task, runs in zip(
        progress_bar(iterable=SUITE, unit="task", delay=1), policies, strict=True
    ):
        played = [*_anchors(task), *(_rewards(policy, task) for policy in runs)]
        rewards = np.column_stack(played)
        means.append(rewards.mean(axis=0)[2:])
        scores.append(_scaled(rewards.mean(axis=0)))
        weights = rng.multinomial(EPISODES, np.full(EPISODES, 1 / EPISODES), _RESAMPLES)
        picks = rng.integers(len(runs), size=(_RESAMPLES, len(runs)))
        resampled.append(np.take_along_axis(_scaled(weights @ rewards), picks, axis=1))
        if worst_case:
            found = [find_worst_case(x, TASKS[task].problem, trials=_TRIALS) for x in runs]
            worst.append(float(max(episode.ratio for episode in found)))
            notes += {f"On {task}, {each.untried}." for each in found if each.untried}
    interval = _middle(interquartile_mean(np.hstack(resampled)))
    by_task = [_middle(each.mean(axis=1)) for each in resampled]
    return Benchmark(listed, np.array(scores).T, np.array(means).T, interval, by_task, worst, notes)


def _scaled(means: np.ndarray) -> np.ndarray:
    """The last axis has the paper's algorithm, the shipped network, and then the runs."""
    scores: np.ndarray = (means[..., 2:] - means[..., :1]) / (means[..., 1:2] - means[..., :1])
    return scores


def _middle(samples: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(samples, [2.5, 97.5]).tolist()
    return low, high


def _rewards(policy: Policy, task: str) -> np.ndarray:
    return evaluate({"": policy}, TASKS[task].problem, task, episodes=EPISODES).scores[""].rewards


@cache
def _anchors(task: str) -> list[np.ndarray]:
    problem = TASKS[task].problem
    return [_rewards(built_in(name, problem).build(problem), task) for name in ("paper", task)]
