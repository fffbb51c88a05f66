"""One moment of an episode, as the text and the pictures show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bufknap_env.offline import optimum
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem


@dataclass(frozen=True)
class Scene:
    """`dropped` left with the last move. `opt` is known only once the stream has ended."""

    problem: Problem
    capacity: int
    decided: int
    buffer: tuple[Item, ...]
    item: Item | None
    dropped: tuple[Item, ...] = ()
    opt: int | None = None

    @property
    def limit(self) -> int:
        return self.problem.buffer_limit(self.capacity)

    @cached_property
    def packed(self) -> tuple[bool, ...]:
        """For each buffered item, whether it is in the best packing."""
        if self.problem.augmented:
            return (True,) * len(self.buffer)
        chosen = set(optimum(self.buffer, self.capacity).indices)
        return tuple(slot in chosen for slot in range(len(self.buffer)))

    @property
    def alg(self) -> int:
        return sum(item.value for item, used in zip(self.buffer, self.packed, strict=True) if used)

    @property
    def verdict(self) -> str:
        if self.opt is None:
            return f"best packing held: {self.alg:,}"
        share = self.alg / self.opt if self.opt else 1.0
        return f"ALG {self.alg:,}   OPT {self.opt:,}   ALG/OPT {share:.4f}"


def scenes_of(episode: Episode) -> Iterator[Scene]:
    """A scene as each item arrives, and one after the last."""
    problem, capacity = episode.problem, episode.capacity
    arrivals = (*episode.items, None)
    yield Scene(problem, capacity, 0, (), arrivals[0], (), None if episode.items else episode.opt)
    for decided, buffer in enumerate(episode.buffers(), 1):
        item, dropped = arrivals[decided], episode.dropped[decided - 1]
        yield Scene(
            problem, capacity, decided, buffer, item, dropped, None if item else episode.opt
        )
