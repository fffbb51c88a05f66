"""One moment of an episode, as the text and the pictures show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress

from bufknap_env.basics.amounts import in_units, shortened
from bufknap_env.offline import optimum
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import STEPS, Item, Units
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
    units: Units = STEPS
    free_value: int = 0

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
        return self.free_value + sum(item.value for item in compress(self.buffer, self.packed))

    def size_text(self, size: int) -> str:
        """Unrounded, as a fit can turn on one step."""
        unit = self.units.size
        return f"{size:,}" if unit == 1 else in_units(size, unit)

    def value_text(self, value: int) -> str:
        unit = self.units.value
        return f"{value:,}" if unit == 1 else shortened(value, unit)

    @property
    def verdict(self) -> str:
        if self.opt is None:
            return f"best packing held: {self.value_text(self.alg)}"
        share = self.alg / self.opt if self.opt else 1.0
        alg, opt = self.value_text(self.alg), self.value_text(self.opt)
        return f"ALG {alg}   OPT {opt}   ALG/OPT {share:.4f}"


def scenes_of(episode: Episode) -> Iterator[Scene]:
    """A scene as each item arrives, and one after the last."""
    moments = zip(
        chain([()], episode.buffers()), (*episode.items, None), ((), *episode.dropped), strict=True
    )
    problem, capacity = episode.problem, episode.capacity
    units, free_value = episode.instance.units, episode.instance.free_value
    for decided, (buffer, item, dropped) in enumerate(moments):
        opt = None if item else episode.opt
        yield Scene(problem, capacity, decided, buffer, item, dropped, opt, units, free_value)
