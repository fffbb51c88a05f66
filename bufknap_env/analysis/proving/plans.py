"""An adversary's plan, its exact worth, and its certificate."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bufknap_env.analysis.last_item import best_last_size
from bufknap_env.certificates.certificate import Certificate, Node, Reply
from bufknap_env.offline.subset_sums import subset_totals

Sizes = tuple[int, ...]  # in rising order, where it is a buffer


class Plan(NamedTuple):
    """Send `item`, then follow the policy's reply. None leaves the rest to `best_last_size`."""

    item: int
    replies: "dict[Sizes, Plan | None]"


def packable_totals(sizes: Sequence[int], capacity: int) -> list[int]:
    return subset_totals(sizes, capacity)[0]


@lru_cache(maxsize=2**14)
def split_at(sizes: Sizes, room: int) -> tuple[tuple[Sizes, ...], tuple[Sizes, ...]]:
    """The maximal selections from `sizes` that fit `room`, and the minimal ones that do not."""
    fitting: list[tuple[Sizes, int]] = [((), room + 1)]  # each with the smallest size left out
    overflowing: set[Sizes] = set()
    for size in sorted(sizes, reverse=True):
        grown = [((size, *part), left_out) for part, left_out in fitting]
        overflowing.update(part for part, _ in grown if sum(part) > room)
        fitting = [(part, size) for part, _ in fitting]
        fitting = list(dict.fromkeys(fitting + [each for each in grown if sum(each[0]) <= room]))
    maximal = {part for part, left_out in fitting if sum(part) + left_out > room}
    return tuple(sorted(maximal)), tuple(sorted(overflowing))


def maximal_replies(candidates: Sizes, limit: int) -> tuple[Sizes, ...]:
    return split_at(candidates, limit)[0]


def positions(plan: Plan, sent: Sizes = ()) -> Iterator[tuple[Sizes, Sizes, Plan | None]]:
    """After each reply: the items so far, the buffer, and how the plan goes on."""
    for keep, rest in plan.replies.items():
        yield (*sent, plan.item), keep, rest
        if rest is not None:
            yield from positions(rest, (*sent, plan.item))


def forced_ratio(plan: Plan, capacity: int) -> Fraction:
    ends = ((sent, held) for sent, held, rest in positions(plan) if rest is None)
    return min(best_last_size(sent, held, capacity)[0] for sent, held in ends)


def refitted(plan: Plan, limit: int, held: Sizes = ()) -> Plan:
    """List the replies that are maximal under `limit`, each played as one that contains it."""
    replies: dict[Sizes, Plan | None] = {}
    for keep in maximal_replies((*held, plan.item), limit):
        wanted = Counter(keep)
        rest = next((rest for kept, rest in plan.replies.items() if wanted <= Counter(kept)), None)
        replies[keep] = rest and refitted(rest, limit, keep)
    return Plan(plan.item, replies)


def to_certificate(plan: Plan, capacity: int, limit: int) -> Certificate:
    """Write out the endings, stop each line once it reaches the ratio, and share equal nodes."""
    ratio = forced_ratio(plan, capacity)
    numbers: dict[Node, int] = {}

    def number(step: Plan, before: Sizes) -> int:
        sent = (*before, step.item)
        replies = (Reply(keep, follow(rest, sent, keep)) for keep, rest in step.replies.items())
        node = Node(step.item, tuple(replies))
        return numbers.setdefault(node, len(numbers))

    def follow(rest: Plan | None, sent: Sizes, held: Sizes) -> int | None:
        if max(packable_totals(sent, capacity)) >= ratio * max(packable_totals(held, capacity)):
            return None
        forced, item = best_last_size(sent, held, capacity)
        if rest is None or forced >= ratio:
            rest = Plan(item, dict.fromkeys(maximal_replies((*held, item), limit)))
        return number(rest, sent)

    last = number(plan, ())  # children are numbered first, so the order is reversed below
    nodes = (
        Node(item, tuple(Reply(keep, None if to is None else last - to) for keep, to in replies))
        for item, replies in reversed(numbers)
    )
    return Certificate(capacity, limit, ratio, tuple(nodes))
