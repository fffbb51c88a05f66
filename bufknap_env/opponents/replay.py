"""Given instances, played again."""

import hashlib
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.seeds import opponent_rng
from bufknap_env.opponents.base import Numbered, Traits, most_that_fit
from bufknap_env.problem.instance import Instance, check_proportional, item_table
from bufknap_env.problem.variant import Problem


@dataclass(frozen=True, init=False, repr=False)
class Replay(Numbered):
    """Plays given instances, each of them once before any comes again.

    The first episode is number `seed`, modulo their count. With the seed 0 the others follow in
    order. Any other seed has an order of its own, so that parallel environments do not follow
    each other.

    Args:
        instances: The episodes.
        shuffle: Each pass over them is in a new random order, whatever the seed.
        shuffle_items: So are the items of each episode.
    """

    instances: tuple[Instance, ...]
    shuffle: bool
    shuffle_items: bool

    def __init__(
        self, instances: Iterable[Instance], *, shuffle: bool = False, shuffle_items: bool = False
    ) -> None:
        given = tuple(instances)
        if not given:
            raise InputError("there are no instances to replay; give at least one")
        for instance in given:
            if not isinstance(instance, Instance):
                raise InputError(
                    f"{quoted(instance)} is not an Instance; use Instance(capacity, items), "
                    "or Mixture([...]) for several opponents"
                )
        vars(self).update(instances=given, shuffle=shuffle, shuffle_items=shuffle_items)

    def __repr__(self) -> str:
        checksum = 0
        for instance in self.instances:
            content = b"%d%b" % (instance.capacity, item_table(instance).tobytes())
            if instance.free_value:
                content += b"+%d" % instance.free_value
            checksum = zlib.crc32(content, checksum)
        return (
            f"{type(self).__name__}({len(self.instances)} instances with checksum {checksum:08x}, "
            f"shuffle={self.shuffle}, shuffle_items={self.shuffle_items})"
        )

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # immutable and large, and Gymnasium copies its arguments freely

    def number_of(self, seed: int, episode: int = 0) -> int:
        """The position of the instance that an episode plays.

        Args:
            seed: The one that was given to `reset`.
            episode: How many episodes have been played since then.
        """
        passes, turn = divmod(episode, len(self.instances))
        if not self.shuffle:
            first, stride = _walk(seed, passes, len(self.instances))
            return (first + turn * stride) % len(self.instances)
        # Passes count down from 2**64, so their generators differ from those that shuffle items.
        return int(opponent_rng(seed, 2**64 - 1 - passes).permutation(len(self.instances))[turn])

    def _numbered(self, seed: int, episode: int) -> Instance:
        instance = self.instances[self.number_of(seed, episode)]
        if not self.shuffle_items:
            return instance
        order = opponent_rng(seed, episode).permutation(len(instance.items))
        return instance.with_items([instance.items[at] for at in order.tolist()], instance.opt)

    def most_held(self, problem: Problem) -> int:
        return max(
            most_that_fit(item_table(instance)[:, 0], problem.buffer_limit(instance.capacity))
            for instance in self.instances
        )

    def check(self, problem: Problem) -> None:
        if problem.proportional:
            for instance in self.instances:
                check_proportional(instance)

    def traits(self) -> Traits:
        if type(self) is not Replay:  # a subclass may deal anything
            return Traits(given=self.instances)
        return Traits(self.instances, self.instances, self.shuffle_items, oblivious=True)

    def given_instance(self, seed: int) -> Instance | None:
        return self.instances[self.number_of(seed)] if self.traits().replayed else None

    def on_instances(self, instances: Sequence[Instance]) -> "Replay":
        return Replay(instances, shuffle=self.shuffle, shuffle_items=self.shuffle_items)

    def count_episodes(self) -> int | None:
        in_turn = self.traits().replayed and not (self.shuffle or self.shuffle_items)
        return len(self.instances) if in_turn else None


def _walk(seed: int, passes: int, count: int) -> tuple[int, int]:
    """A first position and a stride that visit all of `count`, at a cost that does not grow."""
    if seed == 0:
        return 0, 1
    scrambled = int.from_bytes(hashlib.blake2b(b"%d %d" % (seed, passes), digest_size=16).digest())
    first, stride = divmod(scrambled, count)
    while math.gcd(stride, count) != 1:
        stride += 1
    return (first if passes else seed), stride
