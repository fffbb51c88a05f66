"""Opponents by name."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.importing import is_import_path
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.opponents.mixture import Mixture
from bufknap_env.opponents.replay import Replay
from bufknap_env.opponents.streams import FAMILIES, RandomStream, Range
from bufknap_env.opponents.varied import LongStream, VariedStream
from bufknap_env.policies.told import Told
from bufknap_env.problem.catalogue import Entry, look_up
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.tasks import TASKS, VARIED, Task, imported
from bufknap_env.problem.variant import Problem, check_problem

OpponentLike = Opponent | str | Instance | Sequence[Instance] | Mapping[Any, float]


def _stream_entry(name: str, summary: str, default: RandomStream) -> Entry[Opponent]:
    def build(
        problem: Problem,
        capacity: int = default.capacity,
        length: Range = default.length,
        sizes: Range | None = default.sizes,
        values: Range | None = default.values,
        spread: int | None = default.spread,
        order: str = default.order,
    ) -> RandomStream:
        ranges: dict[str, Any] = {"length": length, "sizes": sizes, "values": values}
        stream = replace(default, capacity=capacity, spread=spread, order=order, **ranges)
        return stream.announcing(default.announces)

    scope = "any problem" if default.family == "subset-sum" else "general problems"
    return Entry(name, build, summary, scope)


def _varied_entry(name: str, default: VariedStream) -> Entry[Opponent]:
    def build(
        problem: Problem, capacity: int = default.capacity, length: Range = default.length
    ) -> VariedStream:
        return replace(default, capacity=capacity, length=length, proportional=problem.proportional)

    return Entry(name, build, "a new length, distribution and unit of value in each episode")


def _long_entry(name: str, default: LongStream) -> Entry[Opponent]:
    def build(
        problem: Problem, capacity: int = default.capacity, length: Range = default.length
    ) -> LongStream:
        return replace(default, capacity=capacity, length=length)

    summary = f"{_span(default.length)} small items, with a {default.family} level of density"
    return Entry(name, build, summary, "general problems")


def _task_entry(task: Task) -> Entry[Opponent]:
    """A task on one of our streams takes that stream's options."""
    name, own = task.name, task.opponent
    if type(own) is LongStream:
        return _long_entry(name, own)
    if type(own) is VariedStream:
        return _varied_entry(name, own)
    if type(own) is RandomStream:
        sizes = f" of size {_span(own.sizes)}" if own.sizes else ""
        return _stream_entry(name, f"{_span(own.length)} {own.family} items{sizes}", own)

    def build(problem: Problem) -> Opponent:
        if problem == task.problem:
            return own
        return make_opponent(task.given, problem).announcing(own.announces)

    return Entry(name, build, f"the opponent of the task {name}")


def _span(numbers: Range) -> str:
    return " to ".join(f"{each:,}" for each in np.atleast_1d(numbers).tolist())


_FAMILIES: tuple[Entry[Opponent], ...] = (
    _varied_entry(VARIED, VariedStream()),
    *(
        _stream_entry(family, f"random items, {rule}", RandomStream(family))
        for family, rule in FAMILIES.items()
    ),
)


def named_opponents() -> Iterator[Entry[Opponent]]:
    """The adversaries come last, and are imported only if no stream has the name."""
    yield from map(_task_entry, TASKS.values())
    yield from _FAMILIES
    from bufknap_env.opponents.adversaries import ADVERSARIES
    from bufknap_env.opponents.certified import CERTIFIED

    yield from (*ADVERSARIES, *CERTIFIED)


def names_an_opponent(name: str) -> bool:
    if name[:1].isupper():  # only tasks have capitals, which spares importing the adversaries
        return name in TASKS
    return any(name in (entry.name, *entry.aliases) for entry in named_opponents())


def make_opponent(opponent: OpponentLike, problem: Problem, **options: Any) -> Opponent:
    """Turn any description of where items come from into an `Opponent`.

    Args:
        opponent: A name, an Opponent, an Instance, a list of Instances to replay, or a dict from
            opponents to weights.
        problem: The rules. An opponent that cannot play under them is refused.
        options: Those of the named opponent, or of `Replay` for instances.

    Example:
        ```python
        from bufknap_env import Problem, make_opponent

        short_stream = make_opponent("uncorrelated", Problem(), length=10)
        mixture = make_opponent({"uncorrelated": 3, "paper": 1}, Problem())
        ```
    """
    made: Opponent
    check_problem(problem)
    if isinstance(opponent, str):
        entry, written = look_up("opponent", opponent, named_opponents())
        made = entry.make(problem, written | options)
    elif isinstance(opponent, Instance | Sequence):
        instances: Sequence[Any] = [opponent] if isinstance(opponent, Instance) else opponent

        def replay(problem: Problem, shuffle: bool = False, shuffle_items: bool = False) -> Replay:
            return Replay(instances, shuffle=shuffle, shuffle_items=shuffle_items)

        made = Entry("replay", replay, "given instances").make(problem, options)
    elif options:
        raise InputError(f"the options {options} go with a name or instances; leave them out")
    elif isinstance(opponent, Mapping):
        made = Mixture([make_opponent(part, problem) for part in opponent], opponent.values())
    elif isinstance(opponent, Opponent):
        made = opponent
    else:
        raise InputError(
            f"{quoted(opponent)} is not an opponent; give a name, an Instance, a list of "
            "Instances, or an object of a subclass of Opponent or Adversary"
        )
    made.check(problem)
    return made


def is_announced(opponent: Opponent, announce: bool | None) -> bool:
    """`announce` if it is set, or else whether the opponent announces its episodes' lengths."""
    if announce is not None:
        return announce
    parts = opponent.parts if isinstance(opponent, Mixture) else (opponent,)
    if not opponent.announces and any(part.announces for part in parts) and not adapts(opponent):
        raise InputError(
            "some opponents of this mixture announce their length and others do not; choose for "
            "all with announce=True or announce=False (--announce or --no-announce)"
        )
    return opponent.announces


def adapts(opponent: Opponent) -> bool:
    """Whether it is an adversary that reacts to the buffer, or a mixture with one."""
    parts = Mixture([opponent]).parts
    unknown = [part for part in parts if not part.traits().oblivious]
    return any(isinstance(part.deal(0, 0), Adversary) for part in unknown)


def is_our_adversary(opponent: Opponent) -> bool:
    """Whether it is built-in adversaries alone, which bring no user's items."""
    return all(
        type(part).__module__.startswith("bufknap_env.") and adapts(part)
        for part in Mixture([opponent]).parts
    )


def opponent_and_told(
    opponent: OpponentLike,
    problem: Problem,
    announce: bool | None,
    prediction_error: float | None,
    listens: bool = True,
) -> tuple[Opponent, Told]:
    """A public function's arguments, settled. `listens` says that a policy would use a length."""
    made = make_opponent(opponent, problem)
    if announce is None and not listens:
        announce = made.announces
    return made, Told(is_announced(made, announce), prediction_error)


def find_opponents(
    texts: Sequence[str], problem: Problem, epsilon: float | None = None
) -> list[Opponent]:
    """Opponents from a command line: names, or module:name of a task, an object or a class."""
    opponents, epsilon_used = [], False
    for text in texts:
        found: Any = text
        options = {}
        if is_import_path(text):
            found = imported(text)
        elif (
            epsilon is not None
            and "epsilon" in look_up("opponent", text, named_opponents())[0].options
        ):
            options, epsilon_used = {"epsilon": epsilon}, True
        if isinstance(found, Task):
            found = found.name
        elif isinstance(found, type):
            found = found()
        opponents.append(make_opponent(found, problem, **options))
    if epsilon is not None and not epsilon_used:
        raise InputError(
            f"epsilon is {epsilon}, but {', '.join(texts)} takes none; "
            "name an adversary, as in --opponent paper"
        )
    return opponents
