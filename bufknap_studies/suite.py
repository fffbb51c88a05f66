"""The standard benchmark: fixed tasks and episodes, one scale, and one aggregate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from baselines import bounds
from baselines.ratios import bounds_with_coins
from bufknap_env import TASKS, Abilities, InputError, Policy, evaluate, find_worst_case
from bufknap_env.analysis.report import MADE_BY, shown_ratio
from bufknap_env.analysis.searching.judging import shown_worst
from bufknap_env.basics.amounts import counted
from bufknap_env.basics.errors import quoted, unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.seeds import MAX_RUN_SEED
from bufknap_env.basics.tables import Table
from bufknap_studies.aggregating import Ends, interquartile_mean, overall_interval, task_interval
from bufknap_studies.attacking import EVIDENCE, EXPECTED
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
        interval: The two ends of the 95% interval of `score`. None for a part of the suite.
        task_intervals: The same for each task's mean score.
        worst: Each task's worst known OPT/ALG of any run, if that was searched for.
        notes: What a reader of the figures has to know.
        tasks: The tasks, one for each column.
        weights: What was played, with its SHA-256, runs by tasks. It is None for a baseline.
        worst_intervals: For each of `worst`, its 95% interval if it is the expected ratio of a
            policy with coins, or else None.
    """

    seeds: tuple[int, ...]
    matrix: np.ndarray
    means: np.ndarray
    interval: Ends | None
    task_intervals: list[Ends]
    worst: list[float]
    notes: list[str]
    tasks: tuple[str, ...]
    weights: list[list[str | None]]
    worst_intervals: list[Ends | None]

    @property
    def score(self) -> float | None:
        """The interquartile mean of `matrix`. A part of the suite has none."""
        return float(interquartile_mean(self.matrix.ravel())) if self.tasks == SUITE else None

    def rows(self) -> list[dict[str, Any]]:
        """A dict for each task, with means over the runs."""
        rows = []
        for at, task in enumerate(self.tasks):
            row = {
                "task": task,
                "score": float(self.matrix[:, at].mean()),
                "interval": self.task_intervals[at],
                "mean": float(self.means[:, at].mean()),
                "weights": [run[at] for run in self.weights],
            }
            if self.worst:
                problem = TASKS[task].problem
                row |= {"worst": self.worst[at], "best": bounds(problem).best_lower}
                if interval := self.worst_intervals[at]:
                    row |= {"expected": True, "worst_interval": interval}
                    row["best"], row["best_upper"] = bounds_with_coins(problem)
            rows.append(row)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values."""
        return {
            "format": "bufknap-benchmark",
            "version": 2,
            "suite": VERSION,
            "episodes": EPISODES,
            "score": self.score,
            "interval": self.interval,
            "seeds": self.seeds,
            "tasks": self.rows(),
            "matrix": self.matrix.tolist(),
            "notes": self.notes,
        }

    def table(self, name: str = "the policy") -> Table:
        columns = ["task", "score", "95% interval", "mean ALG/OPT"]
        if self.worst:
            columns += ["worst known OPT/ALG", "best possible"]
        rows = [
            [row["task"], f"{row['score']:.3f}", _shown(row["interval"]), f"{row['mean']:.4f}"]
            + (_worst_cells(row) if self.worst else [])
            for row in self.rows()
        ]
        if self.interval:
            rows.append(["interquartile mean", f"{self.score:.3f}", _shown(self.interval)])
        played = dict.fromkeys(each for row in self.rows() for each in row["weights"] if each)
        notes = [*self.notes, *(f"Played: {each}" for each in played), MADE_BY]
        suite = f"Suite {VERSION}" if self.interval else f"Part of suite {VERSION}"
        title = f"{suite}, {name}: {counted(len(self.seeds), 'seed')}, {EPISODES:,} episodes a task"
        return Table(title, columns, rows, notes)

    def __repr__(self) -> str:
        if not self.interval:
            return f"<Benchmark of a part of suite {VERSION}: {', '.join(self.tasks)}>"
        return f"<Benchmark of suite {VERSION}: {self.score:.3f} ({_shown(self.interval)})>"

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().html()


def _worst_cells(row: dict[str, Any]) -> list[str]:
    best = shown_ratio(row["best"])
    if "expected" in row:
        ends = dict.fromkeys([best, shown_ratio(row["best_upper"])])
        best = f"{' to '.join(ends)} with coins"
    return [shown_worst(row["worst"], row.get("worst_interval")), best]


def _shown(interval: Sequence[float]) -> str:
    return f"{np.floor(1000 * interval[0]) / 1000:.3f} to {np.ceil(1000 * interval[1]) / 1000:.3f}"


def benchmark(
    load: Callable[[str, int], Policy],
    seeds: Sequence[int] = (0,),
    *,
    worst_case: bool = False,
    tasks: Sequence[str] = SUITE,
) -> Benchmark:
    """Score a policy on the standard suite, with the same held-out episodes for everyone.

    Args:
        load: `load(task, seed)` gives the policy that was trained on that task from that seed.
        seeds: The training seeds. The intervals allow for the luck of the episodes and, from two
            seeds on, for that of training.
        worst_case: Also search for each run's worst case, with 10,000 trials.
        tasks: Score only these tasks of the suite. A part of it has no overall score.
    """
    if not callable(load) or hasattr(load, "keep"):
        raise InputError(f"load is {quoted(load)}; give a function of (task, seed) to a policy")
    listed, chosen = _checked_seeds(seeds), _checked_tasks(tasks)
    policies = [[load(task, seed) for seed in listed] for task in chosen]  # so that it fails early
    by_run = zip(*policies, strict=True)
    weights = [[Abilities.of(policy).weights for policy in run] for run in by_run]
    notes = ["0 is the paper's algorithm, and 1 is the task's shipped network."]
    if len(listed) == 1:
        notes.append("With one seed, the intervals leave training luck out.")
    if chosen != SUITE:
        notes.append("This is a part of the suite, so it has no overall score.")
    if worst_case:
        notes.append(EVIDENCE)

    means, scores, resampled, worst = [], [], [], []
    bar = progress_bar(iterable=chosen, unit="task", delay=1)
    for task, runs in zip(bar, policies, strict=True):
        rewards = np.column_stack([*_anchors(task), *(_rewards(policy, task) for policy in runs)])
        means.append(rewards.mean(axis=0)[2:])
        scores.append(_scaled(rewards.mean(axis=0)))
        rng = np.random.default_rng(SUITE.index(task))  # the same for a part of the suite
        counts = rng.multinomial(EPISODES, np.full(EPISODES, 1 / EPISODES), _RESAMPLES)
        resampled.append(_scaled(counts @ rewards))
        if worst_case:
            found = [find_worst_case(x, TASKS[task].problem, trials=_TRIALS) for x in runs]
            worst.append(max(found, key=lambda case: case.ratio))
            notes += {f"On {task}, {each.untried}." for each in found if each.untried}
    interval = overall_interval(scores, resampled) if chosen == SUITE else None
    by_task = list(map(task_interval, scores, resampled))
    matrices = np.array(scores).T, np.array(means).T
    ratios, ends = [float(case.ratio) for case in worst], [case.interval for case in worst]
    if any(ends):
        notes.append(EXPECTED)
    return Benchmark(listed, *matrices, interval, by_task, ratios, notes, chosen, weights, ends)


def _checked_seeds(seeds: Sequence[int]) -> tuple[int, ...]:
    given = seeds if np.ndim(seeds) == 1 else ()
    listed = tuple(whole_number(each, "a seed", 0, MAX_RUN_SEED) for each in given)
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"the seeds are {quoted(seeds)}; give different ones, such as (0, 1, 2)")
    return listed


def _checked_tasks(tasks: Sequence[str]) -> tuple[str, ...]:
    """In the suite's order."""
    given = [tasks] if isinstance(tasks, str) else list(tasks)
    if not given:
        raise InputError(f"there is no task to score; name some of {', '.join(SUITE)}")
    for task in given:
        if task not in SUITE:
            raise unknown_name("task of the suite", task, SUITE)
    return tuple(task for task in SUITE if task in given)


def _scaled(means: np.ndarray) -> np.ndarray:
    """The last axis has the paper's algorithm, the shipped network, and then the runs."""
    scores: np.ndarray = (means[..., 2:] - means[..., :1]) / (means[..., 1:2] - means[..., :1])
    return scores


def _rewards(policy: Policy, task: str) -> np.ndarray:
    return evaluate({"": policy}, TASKS[task].problem, task, episodes=EPISODES).scores[""].rewards


@cache
def _anchors(task: str) -> list[np.ndarray]:
    problem = TASKS[task].problem
    return [_rewards(built_in(name, problem).build(problem), task) for name in ("paper", task)]
