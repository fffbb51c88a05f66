"""The flags that say where items come from."""

from dataclasses import dataclass, field
from typing import Annotated

import tyro

from bufknap_cli.file_flags import FileFlags
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_env import InputError, Instance, Mixture, Opponent, make_opponent
from bufknap_env.basics.amounts import counted
from bufknap_env.basics.importing import is_import_path
from bufknap_env.basics.seeds import episode_seed, held_out_seeds
from bufknap_env.opponents.registry import find_opponents, is_announced
from bufknap_env.policies.told import Told
from bufknap_env.problem.tasks import find_task
from bufknap_studies.naming import Choice, resolve
from bufknap_studies.provenance import digests

# Takes both `--flag a b` and `--flag a --flag b`.
Names = Annotated[
    list[list[str]], tyro.conf.UseAppendAction, tyro.conf.arg(metavar="NAME [NAME ...]")
]


def flat(names: list[list[str]]) -> list[str]:
    return [name for group in names for name in group]


def numbered(seed: int, count: int) -> int:
    """Which of a file's episodes a seed picks. Those that `evaluate` reports are meant to wrap."""
    if count <= episode_seed(seed) < held_out_seeds(0, 1).start:
        raise InputError(
            f"--seed is {seed}, but the file has {counted(count, 'episode')}; give a number from "
            f"0 to {count - 1}"
        )
    return episode_seed(seed) % count


@dataclass(frozen=True)
class OpponentFlags:
    """The items come from opponents, or from a file."""

    opponent: Names = field(default_factory=list)
    """Play against a name (see `bufknap list`), 'name(option=value)' or module:attribute. Several
    are mixed. The default is the task's stream."""
    weights: tuple[float, ...] = ()
    """Mix the opponents with these weights. By default they are equal."""
    epsilon: float | None = None
    """Make each adversary force at least (1 − epsilon) × its bound."""
    files: FileFlags = field(default_factory=FileFlags)
    shuffle_items: bool = False
    """Give a file's items in a new random order in each episode."""
    announce: Annotated[bool | None, tyro.conf.DisallowNone] = None
    """Tell the policy how many items will come. By default the Unknown and Long streams do."""
    prediction_error: float | None = None
    """Give policies a prediction of each episode's critical density, off by a log-normal factor
    with this σ. 0 is a perfect one."""

    def told(self, problem: ProblemFlags) -> Told:
        error = self.prediction_error
        if error is None and problem.task:
            error = find_task(problem.task).arguments.get("prediction_error")
        if self.files.file:
            return Told(bool(self.announce), error)
        return Told(is_announced(self.build(problem), self.announce), error)

    def name(self, problem: ProblemFlags) -> str:
        return self.files.title if self.files.file else " + ".join(self._names(problem))

    def files_for(self, problem: ProblemFlags) -> FileFlags:
        return self.files.for_problem(problem.problem())

    def build(self, problem: ProblemFlags) -> Opponent:
        if self._from_file():
            return self._replay(self.files_for(problem).instances(), problem)
        parts = find_opponents(self._names(problem), problem.problem(), self.epsilon)
        return (
            parts[0]
            if len(parts) == 1 and not self.weights
            else Mixture(parts, self.weights or None)
        )

    def for_seed(self, problem: ProblemFlags, seed: int) -> Opponent:
        """`build`, where one episode is to be played."""
        opponent = self.build(problem)
        if opponent.traits().replayed and not opponent.traits().shuffles_items:
            numbered(seed, len(opponent.traits().replayed))
        return opponent

    def split(self, problem: ProblemFlags) -> tuple[Opponent, Opponent | None]:
        """The opponents for training and for evaluation, if a file has anything to hold out."""
        if self._from_file():
            training, held_out = self.files_for(problem).split()
            scored = self._replay(held_out, problem) if held_out else None
            return self._replay(training, problem), scored
        opponent = self.build(problem)
        return opponent, opponent

    def sources(self, problem: ProblemFlags) -> dict[str, str]:
        """The SHA-256 of the user's modules that make the task or the opponents, by path."""
        names = [problem.task or "", *flat(self.opponent)]
        return {path: digest for name in names for path, digest in digests(name).items()}

    def stream(self, problem: ProblemFlags) -> str | None:
        """The opponent's name, if it is a single built-in one."""
        [name, *others] = self._names(problem)
        plain = not (others or self.files.file or is_import_path(name) or self.epsilon is not None)
        return name if plain else None

    def resolve(self, policy: str, problem: ProblemFlags) -> Choice:
        """What a policy's name means on this task and stream."""
        return resolve(policy, problem.problem(), problem.task_name, self.stream(problem))

    def _names(self, problem: ProblemFlags) -> list[str]:
        return flat(self.opponent) or [problem.default_opponent()]

    def _from_file(self) -> bool:
        if self.files == FileFlags() and not self.shuffle_items:
            return False
        if self.opponent or self.weights or self.epsilon is not None:
            raise InputError(
                "a file is the opponent; leave out --opponent, --weights and --epsilon"
            )
        return True

    def _replay(self, instances: list[Instance], problem: ProblemFlags) -> Opponent:
        return make_opponent(instances, problem.problem(), shuffle_items=self.shuffle_items)
