"""Playing one episode by a policy's name: a dealt one, or a saved one again."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bufknap_env import Abilities, Episode, InputError, Opponent, Problem, Replay, make_opponent
from bufknap_env.analysis.report import alg_and_opt
from bufknap_env.files.stored import Origin
from bufknap_env.opponents.registry import names_an_opponent
from bufknap_env.playing.game import play_one
from bufknap_studies.learning import LearningData, learning_data
from bufknap_studies.naming import Choice, resolve

_NO_DATA = LearningData((None,), "The file holds nothing to learn from, so {} played untuned.")


class Shown(NamedTuple):
    """An episode, who made its moves, and what a reader has to know."""

    episode: Episode
    origin: Origin
    notes: list[str]


@dataclass(frozen=True)
class Changes:
    """What is to differ from a saved episode. None leaves a setting as it was saved."""

    problem: Problem | None = None
    task: str | None = None
    announce: bool | None = None
    prediction_error: float | None = None

    def applied_to(self, episode: Episode, origin: Origin) -> tuple[Problem, Origin]:
        problem = self.problem or episode.problem
        if self.task or problem != episode.problem:
            origin = origin._replace(task=self.task, opponent=self.task)
        if self.announce is not None:
            origin = origin._replace(announced=self.announce)
        if self.prediction_error is not None:
            origin = origin._replace(prediction_error=self.prediction_error)
        return problem, origin


def play_named(
    choice: Choice, problem: Problem, opponent: Opponent, past: LearningData, origin: Origin
) -> Shown:
    """The episode of `origin`'s seed, with what `origin` says that a policy is told."""
    policy = choice.build(problem, past)
    episode = play_one(policy, problem, opponent, origin.seed, origin.told)
    origin = origin._replace(policy=choice.name, weights=Abilities.of(policy).weights)
    return Shown(episode, origin, past.notes([choice.name] if choice.learns else []))


def play_saved(
    episode: Episode,
    origin: Origin,
    policy: str | None,
    changes: Changes,
    guarded: Callable[[Choice, Problem], Choice],
) -> Shown:
    """A saved episode's own moves, or a policy's on its items with the same coins and model."""
    problem, again = changes.applied_to(episode, origin)
    unchanged = problem == episode.problem and again.told == origin.told
    if policy is None:
        if not unchanged:
            raise needs_a_policy(episode, origin)
        return Shown(episode, origin, [])

    choice = guarded(resolve(policy, problem, again.task, again.opponent), problem)
    as_saved, past = unchanged and choice.name == origin.policy, _NO_DATA
    # A user's own task is unknown unless --task names it, as a saved file must run no code.
    if choice.learns and again.opponent and names_an_opponent(again.opponent.partition("(")[0]):
        past = learning_data(make_opponent(again.opponent, problem))
    elif choice.learns and as_saved:
        line = f"What {choice.name} learned from is not in the file, so its saved moves are shown."
        return Shown(episode, origin, [line])
    shown = play_named(choice, problem, Replay([episode.instance]), past, again)
    if as_saved and shown.episode.alg != episode.alg:
        warnings.warn(
            f"{choice.name} packed {alg_and_opt(episode)[0]} when this episode was saved, with "
            "other data, weights or flags; leave out --policy to see those moves",
            stacklevel=1,
        )
    return shown


def needs_a_policy(episode: Episode, origin: Origin) -> InputError:
    return InputError(
        f"the saved moves are for {episode.problem}, {origin.told}; "
        "to play the items in another way, name a --policy"
    )
