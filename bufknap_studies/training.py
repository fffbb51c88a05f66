"""A training run, judged beside the baselines and by a search for its worst case."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from agents.runs.opening import Opening, opened
from agents.runs.plan import RunPlan, RunRequest
from bufknap_env import Episode, InputError, Opponent, Policy, find_worst_case
from bufknap_env.analysis.evaluation import Evaluation
from bufknap_env.analysis.evaluation.held_out import NothingHeldOut
from bufknap_env.analysis.searching.worst_case import checked_trials
from bufknap_env.basics.locking import new_folder
from bufknap_env.basics.progress import progress_bar
from bufknap_env.files.holding_out import DEFAULT_SHARE, split_off
from bufknap_studies.comparison import check_comparison, compare, default_line_up
from bufknap_studies.learning import learning_data
from bufknap_studies.naming import Choice, find_weights, resolve

LEARNED = "learned"
NOTHING_HELD_OUT = (
    "Every episode was trained on, so there is no held-out figure. Cut a file into more episodes "
    "with --window, or with --time-column and --every; or evaluate the run on other data."
)
_QUICK_TRIALS = 3000
# A run is behind where its gap exceeds its interval. For that, the interval is clipped to these.
_SMALLEST_GAP, _SURE_GAP = 0.005, 0.02


def split(opponent: Opponent) -> tuple[Opponent, Opponent | None]:
    """What to train on, and what to score on, if anything. A stream serves both, with other seeds.

    Of a replay, such as a user's task may have, the last instances are held out, as a file's are.
    """
    instances = opponent.traits().replayed
    if not instances:
        return opponent, opponent
    training, held_out = split_off(instances, DEFAULT_SHARE)
    if not training:
        return opponent, None
    return opponent.on_instances(training), opponent.on_instances(held_out)


class Comparison(NamedTuple):
    """`notes` say what the baselines learned from, and which were left out."""

    evaluation: Evaluation
    policies: dict[str, Policy]
    notes: list[str]

    def behind(self) -> list[str]:
        """A sentence, if the learned policy is clearly behind a baseline."""
        evaluation = self.evaluation
        own, best = evaluation.scores[LEARNED], evaluation.reference
        gap = -own.difference
        if gap <= max(_SMALLEST_GAP, min(_SURE_GAP, own.difference_interval)):
            return []
        remedy = f"Try more --steps, or use {best}."
        return [f"The learned policy is behind {best} by {gap:.3f}. {remedy}"]


class TrainingStudy:
    """It refuses what cannot be done before anything is trained.

    `task` and `stream` are the names that settle what the policy `trained` means.
    """

    def __init__(
        self,
        request: RunRequest,
        episodes: int | None = None,
        trials: int | None = None,
        task: str | None = None,
        stream: str | None = None,
    ) -> None:
        problem, config = request.problem, request.config
        self._episodes, self._trials, self._task = episodes, trials, task
        self._rivals: list[Choice] = []
        self._left_out: list[str] = []
        if request.held_out:
            self._rivals, self._left_out = default_line_up([], problem, request.held_out, episodes)
        check_comparison(1 + len(self._rivals), episodes)
        if checked_trials(trials or 0) and request.told.predicts:
            raise InputError(
                "an adversary has no prediction to give; leave out --trials or the error"
            )
        if config.start_from is not None:
            request = replace(request, start=find_weights(config.start_from, problem, task, stream))
        if config.imitate is not None:
            teacher = resolve(config.imitate, problem, task, stream)
            request = replace(request, find_teacher=partial(teacher.build, problem))
        self._request = request

    @contextmanager
    def opened(self, out: Path | None, resume: bool, overwrite: bool) -> Iterator[Opening]:
        """Without `out` it takes a new folder under runs/, which goes again if it stays empty."""
        if out is None and resume:
            raise InputError("--resume needs the run's folder; give it with --out")
        if out is None:
            _ = self._request.plan  # which may refuse, before anything is made
        folder = out or new_folder("runs", self._task or "run")
        try:
            with opened(folder, self._request, resume, overwrite) as opening:
                yield opening
        finally:
            if out is None:
                with suppress(OSError):
                    folder.rmdir()

    def starting_policy(self, plan: RunPlan) -> dict[str, Policy]:
        """The policy that fine-tuning starts from. Ask before the run may replace that."""
        from agents.runs.checkpoint import load

        return {"before fine-tuning": load(plan.start)} if plan.start else {}

    def compare(self, own: dict[str, Policy]) -> Comparison | None:
        """Score these beside the baselines. It is None if no episode is held out."""
        request = self._request
        problem, held_out = request.problem, request.held_out
        if held_out is None:
            return None
        past = learning_data(held_out, request.stream.traits().replayed or None)
        policies = own | {each.name: each.build(problem, past) for each in self._rivals}
        try:
            evaluation = compare(policies, problem, held_out, self._episodes, 0, request.told)
        except NothingHeldOut:  # as where the first weights or the teacher had learned from them
            return None
        notes = past.notes([each.name for each in self._rivals if each.learns])
        return Comparison(evaluation, policies, notes + self._left_out)

    def trials(self, plan: RunPlan, comparison: Comparison | None) -> int:
        """How long the closing search is. By default only a run against adversaries has one."""
        if self._trials is not None:
            return self._trials
        if self._request.told.predicts:
            return 0
        attacked = plan.config.adversarial or (comparison and comparison.evaluation.adaptive)
        return int(plan.config.trainer_class.search_trials) or (_QUICK_TRIALS if attacked else 0)

    def search(self, policy: Policy, trials: int, comparison: Comparison | None) -> Episode:
        problem, announce = self._request.problem, self._request.told.announce
        known = [comparison.evaluation.scores[LEARNED].worst] if comparison else []
        with progress_bar(desc="searching", total=trials, unit="trial", delay=1) as bar:
            return find_worst_case(
                policy, problem, known=known, trials=trials, on_trials=bar.update, announce=announce
            )
