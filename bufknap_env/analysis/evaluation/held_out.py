"""Scoring policies only on the given instances that none of them learned from."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.opponents import Opponent
from bufknap_env.policies.protocol import Abilities
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.problem.instance import Instance

_ANYWAY = "pass include_trained=True (--part all) for a figure that is not held out"


class NothingHeldOut(InputError):
    """Every episode holds items that a policy learned from."""


class Training:
    """Which of an opponent's given instances each policy learned from."""

    def __init__(self, opponent: Opponent, can: Mapping[str, Abilities]) -> None:
        self._opponent, given = opponent, opponent.traits().given
        self._positions = {id(each): at for at, each in reversed(list(enumerate(given)))}
        self._seen = {
            name: _found_in(given, each.seen_items)
            for name, each in can.items()
            if each.seen_items and given
        }
        self._seen_by_any = np.zeros(len(given), dtype=bool)
        for seen in self._seen.values():
            self._seen_by_any |= seen

    @property
    def count(self) -> int:
        """How many instances some policy learned from."""
        return int(self._seen_by_any.sum())

    def position_of(self, seed: int) -> int | None:
        """That of the given instance which this seed plays, if it plays one."""
        return self._positions.get(id(self._opponent.given_instance(seed)))

    def held_out(self, seeds: Iterable[int], count: int) -> list[int]:
        """The first `count` of the seeds whose instances no policy learned from."""
        names = " and ".join(name or "the policy" for name, x in self._seen.items() if x.any())
        if self._seen_by_any.all():
            raise NothingHeldOut(
                f"{names} learned from items of every episode here, so there is no held-out "
                f"figure; score it on other data, or {_ANYWAY}"
            )
        if not self._opponent.traits().replayed:
            raise NothingHeldOut(
                f"{names} learned from some of this opponent's instances, which cannot be taken "
                f"out of it here; build it without them, or {_ANYWAY}"
            )
        unseen = (seed for seed in seeds if not self._seen_by_any[self.position_of(seed)])
        return list(islice(unseen, count))

    def episodes_seen_by(self, name: str, seeds: Iterable[int]) -> int:
        if name not in self._seen:
            return 0
        positions = [at for at in map(self.position_of, seeds) if at is not None]
        return int(self._seen[name][positions].sum())


def _found_in(given: Sequence[Instance], seen: SeenItems) -> np.ndarray:
    """Copies of an instance are recorded once, so runs of items are also sought without them."""
    found, distinct = seen.found_in(given), list(dict.fromkeys(given))
    if len(distinct) < len(given):
        by_instance = dict(zip(distinct, seen.found_in(distinct), strict=True))
        found |= np.array([by_instance[each] for each in given])
    return found
