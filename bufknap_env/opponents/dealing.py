"""Taking episodes and items from an opponent, with the checks that users' opponents need."""

from collections.abc import Sequence

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_CAPACITY, check_totals, checked_pair, whole_number
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.policies.told import Told
from bufknap_env.problem.instance import (
    Instance,
    Item,
    check_proportional,
    item_table,
    unproportional,
)
from bufknap_env.problem.prediction import critical_density, error_factor
from bufknap_env.problem.variant import Problem


def checked_deal(
    opponent: Opponent, problem: Problem, seed: int, episode: int
) -> Instance | Adversary:
    dealt = opponent.deal(seed, episode)
    if not isinstance(dealt, Instance | Adversary):
        raise InputError(
            f"{type(opponent).__name__}.draw returned {quoted(dealt)}; "
            "it must return an Instance or an Adversary"
        )
    if problem.proportional and isinstance(dealt, Instance):
        check_proportional(dealt)
    return dealt


def foretold(
    dealt: Instance | Adversary, told: Told, seed: int, episode: int = 0
) -> tuple[int | None, float | None]:
    """An episode's length and its predicted critical density, each where it is told."""
    if isinstance(dealt, Instance):
        length, error = len(dealt.items) if told.announce else None, told.prediction_error
        if error is None:
            return length, None
        critical = critical_density(item_table(dealt), dealt.capacity, dealt.units)
        return length, critical * error_factor(error, seed, episode)
    if told.announce:
        raise InputError(
            f"the adaptive adversary {type(dealt).__name__} decides as it goes when to stop, so it "
            "has no length to announce; leave announce out, or play a stream or given instances"
        )
    if told.predicts:
        raise InputError(
            f"the adaptive adversary {type(dealt).__name__} picks its items as it goes, so it has "
            "no prediction to give; leave prediction_error out, or play a stream or given instances"
        )
    return None, None


def check_can_tell(opponent: Opponent, problem: Problem, told: Told, seed: int = 0) -> None:
    """Refuse at once what the first episode would."""
    if (told.announce or told.predicts) and not opponent.traits().oblivious:
        foretold(checked_deal(opponent, problem, seed, 0), told, seed)


class Duel:
    """One episode of an adversary: the items that it has sent so far."""

    __slots__ = ("adversary", "capacity", "items", "proportional", "total_size", "total_value")

    def __init__(self, adversary: Adversary, problem: Problem) -> None:
        self.adversary = adversary
        self.capacity = whole_number(
            getattr(adversary, "capacity", None), "the adversary's capacity", 1, MAX_CAPACITY
        )
        self.proportional = problem.proportional
        self.items: list[Item] = []
        self.total_size = self.total_value = 0

    def next_item(self, buffer: Sequence[Item]) -> Item | None:
        sent = self.adversary.next_item(self.items, buffer)
        if sent is None:
            return None
        position = len(self.items)
        item = Item._make(checked_pair(sent, position, self.capacity))
        if self.proportional and item.size != item.value:
            raise unproportional(item, position)
        self.total_size += item.size
        self.total_value += item.value
        check_totals(position + 1, (self.total_size, self.total_value))
        self.items.append(item)
        return item
