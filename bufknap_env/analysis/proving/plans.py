"""An adversary's plan, its exact worth, and its certificate."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bufknap_env.certificates.certificate import Certificate, Node, Reply

Sizes = tuple[int, ...]  # in rising order, where it is a buffer


class Plan(NamedTuple):
    """Send `item`, then follow the policy's reply. None leaves the rest to `best_ending`."""

    item: int
    replies: "dict[Sizes, Plan | None]"


class Ending(NamedTuple):
    ratio: Fraction
    item: int  # 0 to stop at once


def with_item(totals: frozenset[int], item: int, capacity: int) -> frozenset[int]:
    return totals | {total + item for total in totals if total + item <= capacity}


def packable_totals(sizes: Iterable[int], capacity: int) -> frozenset[int]:
    totals = frozenset({0})
    for size in sizes:
        totals = with_item(totals, size, capacity)
    return totals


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


def best_ending(sent: Sizes, held: Sizes, capacity: int) -> Ending:
    """The highest ratio that one more item at most can force."""
    totals = sorted(packable_totals(sent, capacity))
    packs = sorted(packable_totals(held, capacity))
    # The ratio peaks where the item just fits beside a total, just fails to fit beside a packing
    # of the buffer, or just starts to improve on the buffer's best.
    items = {capacity - total for total in totals}
    items.update(item for pack in packs[1:] for item in (capacity - pack + 1, packs[-1] - pack))
    best = totals[-1], packs[-1], 0
    for item in sorted(items):
        opt = item + totals[bisect_right(totals, capacity - item) - 1]
        alg = max(packs[-1], item + packs[bisect_right(packs, capacity - item) - 1])
        if opt * best[1] > best[0] * alg:
            best = opt, alg, item
    return Ending(Fraction(*best[:2]), best[2])


def positions(plan: Plan, sent: Sizes = ()) -> Iterator[tuple[Sizes, Sizes, Plan | None]]:
    """After each reply: the items so far, the buffer, and how the plan goes on."""
    for keep, rest in plan.replies.items():
        yield (*sent, plan.item), keep, rest
        if rest is not None:
            yield from positions(rest, (*sent, plan.item))


def forced_ratio(plan: Plan, capacity: int) -> Fraction:
    ends = ((sent, held) for sent, held, rest in positions(plan) if rest is None)
    return min(best_ending(sent, held, capacity).ratio for sent, held in ends)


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
        ending = best_ending(sent, held, capacity)
        if rest is None or ending.ratio >= ratio:
            rest = Plan(ending.item, dict.fromkeys(maximal_replies((*held, ending.item), limit)))
        return number(rest, sent)

    last = number(plan, ())  # children are numbered first, so the order is reversed below
    nodes = (
        Node(item, tuple(Reply(keep, None if to is None else last - to) for keep, to in replies))
        for item, replies in reversed(numbers)
    )
    return Certificate(capacity, limit, ratio, tuple(nodes))
