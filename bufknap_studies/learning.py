"""What the baselines that learn may see: never an episode that they are scored on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from bufknap_env import Instance, Opponent, Policy, Replay
from bufknap_env.analysis.evaluation.folds import PerFold
from bufknap_env.basics.amounts import counted
from bufknap_env.files.holding_out import DEFAULT_SHARE, split_off

_NOTHING = "With no other episode to learn from, {} played untuned; cut the file with --window."


@dataclass(frozen=True)
class LearningData:
    """The scored episodes fall into folds, and `sources` holds each fold's data, or None.

    `account` is a sentence that says so, with a place for the learners' names.
    """

    sources: tuple[Opponent | None, ...]
    account: str = ""
    fold_of: Callable[[int], int] = field(default=lambda seed: 0, repr=False)

    def of_episode(self, seed: int) -> "LearningData":
        return replace(self, sources=(self.sources[self.fold_of(seed)],), fold_of=lambda seed: 0)

    def notes(self, learners: Sequence[str]) -> list[str]:
        if not (self.account and learners):
            return []
        *others, last = learners
        return [self.account.format(f"{', '.join(others)} and {last}" if others else last)]

    def teach(self, build: Callable[[Opponent | None], Policy]) -> Policy:
        policies = [build(source) for source in self.sources]
        return policies[0] if len(policies) == 1 else PerFold(policies, self.fold_of)


def past_of_part(
    scored: Opponent, part: str | None, training: Callable[[], list[Instance]], held_out: float
) -> LearningData:
    """What may be learned from, where `scored` plays that part of a file, or all of it."""
    if part == "held-out":
        return learning_data(scored, training())
    return learning_data(scored, held_out=None if part == "training" else held_out)


def learning_data(
    scored: Opponent,
    training: Sequence[Instance] | None = None,
    held_out: float | None = DEFAULT_SHARE,
) -> LearningData:
    """What may be learned from by a policy that is scored on `scored`.

    `training` is a file's training part, where `scored` is its held-out part. Without it, given
    instances are cross-fitted, and the last `held_out` of them are never learned from. Any other
    opponent is learned from on training seeds.
    """
    instances = scored.traits().replayed
    if not instances:
        return LearningData((scored,))
    if training is None:
        return _cross_fitted(scored, held_out)
    source = _replay(scored, training, apart_from=instances)
    if source is None:
        return LearningData((None,), _NOTHING)
    count = counted(len(source.traits().replayed), "instance")
    return LearningData((source,), f"The training part ({count}) is all that {{}} learned from.")


def _cross_fitted(scored: Opponent, held_out: float | None) -> LearningData:
    instances = scored.traits().replayed
    training, last = split_off(instances, held_out) if held_out else (list(instances), [])
    distinct = list(dict.fromkeys(training))
    if len(distinct) + bool(last) < 2:
        return LearningData((None,), _NOTHING)
    half = len(distinct) // 2
    folds = [fold for fold in (distinct[:half], distinct[half:], last) if fold]
    sources = tuple(_replay(scored, training, apart_from=fold) for fold in folds)
    number = {instance: at for at, fold in enumerate(folds) for instance in fold}
    numbers = {id(instance): number[instance] for instance in instances}  # hashing one is slow
    account = "{} never learned from the episode being scored."
    if half:
        first = counted(len(training), "episode")
        account += f" For each half of the first {first}, the data was the other half."
    if last:
        account += f" For the last {len(last):,}, the data was all earlier episodes."
    return LearningData(sources, account, lambda seed: numbers[id(scored.given_instance(seed))])


def _replay(
    like: Opponent, instances: Sequence[Instance], apart_from: Sequence[Instance]
) -> Replay | None:
    unseen = set(apart_from)
    rest = [each for each in instances if each not in unseen]
    return Replay(rest, shuffle_items=like.traits().shuffles_items) if rest else None
