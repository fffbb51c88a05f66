"""Small random changes to a sequence. Many aim at a tie, as that is where policies go wrong."""

import math
import random
from collections.abc import Callable, Sequence

from bufknap_env.analysis.searching.player import Items
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.problem.instance import Item
from bufknap_env.problem.promise import Promise
from bufknap_env.problem.variant import Problem

LONGEST = 40
FINE_CAPACITY, FINEST_CAPACITY = 10**4, 10**6
_MOST_DUST, _SHARE_OF_DUST = 12, 0.15
_LIKE_VALUES, _LIKE_DENSITIES, _AN_ENDING = range(3)


def opening_dust(items: Sequence[Item]) -> int:
    """How many items of the least size the sequence begins with."""
    return next((at for at, item in enumerate(items) if item.size > 1), len(items))


class Mutator:
    """Changes sequences for one capacity. Each kind of change edits a list, at or near `at`."""

    def __init__(
        self, problem: Problem, capacity: int, rng: random.Random, promise: Promise | None = None
    ) -> None:
        self.promise = promise
        self.capacity, self.limit = capacity, problem.buffer_limit(capacity)
        self.proportional, self.random = problem.proportional, rng.random
        shares: dict[Callable[[list[Item], int], None], int] = {
            self.nudge_size: 3,
            self.fit_size: 2,
            self.trade_size: 1,
            self.shift_sizes: 1,
            self.insert_new: 2,
            self.insert_similar: 2,
            self.insert_pair: 2,
            self.repeat: 1,
            self.replace: 1,
            self.split: 1,
            self.move: 2,
            self.delete: 2,
        }
        if self.proportional:
            shares |= {self.trade_size: 2, self.shift_sizes: 4}
        else:
            shares |= {self.nudge_value: 4, self.match_value: 2, self.shift_values: 2}
            shares |= {self.scale: 2, self.pour: 4, self.change_unit: 1}
        self._changes = [change for change, share in shares.items() for _ in range(share)]

    def mutant(self, items: Items, dusty: bool = False) -> Items:
        """With `dusty`, the change may be to an opening of dust."""
        changed = list(items)
        if dusty and self.random() < _SHARE_OF_DUST:
            self.change_dust(changed, self.below(len(changed)))
            return tuple(changed[:LONGEST])
        while True:
            dust = min(opening_dust(changed), len(changed) - 1)
            at = dust + self.below(len(changed) - dust)
            self._changes[self.below(len(self._changes))](changed, at)
            if self.random() < 0.6:
                return tuple(changed[:LONGEST])

    def fresh(self) -> Items:
        """A short random sequence to start from."""
        sizes = [1 + self.below(self.capacity) for _ in range(2 + self.below(6))]
        return tuple(self.item(size, size * (0.5 + self.random())) for size in sizes)

    def nudge_size(self, items: list[Item], at: int) -> None:
        size, value = items[at]
        items[at] = self.item(size + self.step(self.capacity), value)

    def fit_size(self, items: list[Item], at: int) -> None:
        items[at] = self.item(self.tight_size(items), items[at][1])

    def trade_size(self, items: list[Item], at: int) -> None:
        """Keep the sum of two sizes."""
        step = self.step(self.capacity)
        for index, change in ((at, step), (self.below(len(items)), -step)):
            items[index] = self.item(items[index][0] + change, items[index][1])

    def shift_sizes(self, items: list[Item], at: int) -> None:
        """Move along a ridge, where several sums must hold at once. Like sizes move alike."""
        step, near = self.step(self.capacity), self.capacity * 0.1 * self.random() ** 2
        previous, factor = -self.capacity, 0
        for index in sorted(range(len(items)), key=items.__getitem__):
            size, value = items[index]
            if size - previous > near:
                factor = (-2, -1, -1, 0, 0, 1, 1, 2)[self.below(8)]
            previous = size
            if factor:
                items[index] = self.item(size + factor * step, value)

    def nudge_value(self, items: list[Item], at: int) -> None:
        size, value = items[at]
        items[at] = self.item(size, value + self.step(2 * max(value, self.pick(items)[1])))

    def match_value(self, items: list[Item], at: int) -> None:
        items[at] = self.item(items[at][0], self.tight_value(items, items[at][0]))

    def scale(self, items: list[Item], at: int) -> None:
        """Keep the density."""
        size, value = items[at]
        resized = size + self.step(self.capacity) if self.random() < 0.7 else self.tight_size(items)
        resized = min(max(resized, 1), self.capacity)
        items[at] = self.item(resized, value * resized / size)

    def pour(self, items: list[Item], at: int) -> None:
        """Move a share of one item into another. Each keeps about its density."""
        other = self.below(len(items))
        amount = math.ceil(items[at][0] * self.random() ** 2)
        for index, change in ((at, -amount), (other, amount)):
            size, value = items[index]
            resized = min(max(size + change, 1), self.capacity)
            # Rounding up keeps a small item ahead of those that it just beats in density.
            items[index] = self.item(resized, -(-value * resized // size))

    def shift_values(self, items: list[Item], at: int) -> None:
        """Scale a group of values together: like values, like densities, or a whole ending."""
        factor, near, kind = 2 ** (self.step(4000) / 1000), 0.3 * self.random() ** 2, self.below(3)
        own_size, own_value = items[at]
        for index, (size, value) in enumerate(items):
            like = own_value * size / own_size if kind == _LIKE_DENSITIES else own_value
            in_group = index >= at if kind == _AN_ENDING else abs(value - like) <= near * like
            if in_group:
                items[index] = self.item(size, value * factor)

    def change_unit(self, items: list[Item], at: int) -> None:
        """Scale all values, which a policy that was trained on one scale may not expect."""
        factor = 10 ** (6 * self.random() - 3)
        items[:] = [self.item(size, value * factor) for size, value in items]

    def insert_new(self, items: list[Item], at: int) -> None:
        items.insert(self.below(len(items) + 1), self.new_item(items))

    def insert_similar(self, items: list[Item], at: int) -> None:
        size, value = items[at]
        similar = self.item(size + self.step(self.capacity), value + self.step(value))
        items.insert(self.below(len(items) + 1), similar)

    def repeat(self, items: list[Item], at: int) -> None:
        items.insert(at, items[at])

    def replace(self, items: list[Item], at: int) -> None:
        items[at] = self.new_item(items)

    def split(self, items: list[Item], at: int) -> None:
        """Cut an item in two, of which the first is at least a hair denser."""
        size, value = items[at]
        first = math.ceil(size * (self.random() if self.random() < 0.7 else 0.5))
        items[at] = part = self.item(first, value * first // size + 1)
        items.insert(at + 1, self.item(size - first, value - part[1]))

    def insert_pair(self, items: list[Item], at: int) -> None:
        """Add both parts of a split item, since only together may they crowd the buffer."""
        pair = [items[at] if self.random() < 0.7 else self.new_item(items)]
        self.split(pair, 0)
        place = len(items) if self.random() < 0.5 else self.below(len(items))
        items[place:place] = pair

    def move(self, items: list[Item], at: int) -> None:
        moved = items.pop(at)
        items.insert(self.below(len(items) + 1), moved)

    def delete(self, items: list[Item], at: int) -> None:
        if len(items) > 1:
            del items[at]

    def change_dust(self, items: list[Item], at: int) -> None:
        """Open with another count of the least items, which only change what the policy sees."""
        size, value = items[at]
        dust = [self.item(1, value / size)] * self.below(_MOST_DUST + 1)
        items[: min(opening_dust(items), len(items) - 1)] = dust

    def new_item(self, items: list[Item]) -> Item:
        size = self.tight_size(items) if self.random() < 0.6 else 1 + self.below(self.capacity)
        if self.random() < 0.6:
            return self.item(size, self.tight_value(items, size))
        return self.item(size, 1.5 * self.random() * self.pick(items)[1])

    def tight_size(self, items: list[Item]) -> int:
        """A size that just fits, or just fails to fit, the knapsack or the buffer beside others."""
        room = self.capacity if self.random() < 0.5 else self.limit
        for _ in range(LONGEST):
            size = self.pick(items)[0]
            if room <= self.capacity and (size > room or self.random() < 0.3):
                break
            room -= size
        if self.random() < 0.15:
            room //= 2 + self.below(2)
        return min(max(room + self.below(2), 1), self.capacity)

    def tight_value(self, items: list[Item], size: int) -> float:
        """A value within a hair of another's value or density, or of a sum or a difference."""
        (other_size, value), kind = self.pick(items), self.random()
        if kind < 0.35:
            value = value * size // other_size
        elif kind < 0.6:
            value = abs(value + (1 if kind < 0.5 else -1) * self.pick(items)[1])
        return value + self.below(3) - 1

    def item(self, size: float, value: float) -> Item:
        """The nearest legal item."""
        size = round(min(max(size, 1), self.capacity))
        if self.proportional:
            return Item(size, size)
        if promise := self.promise:
            density, size = value / size, min(size, int(promise.largest * self.capacity) or 1)
            value = max(math.ceil(promise.L * size), min(density * size, int(promise.U * size)))
        return Item(size, round(min(max(value, 0), MAX_VALUE)))

    def step(self, scale: int) -> int:
        """From a hair to a third of `scale`, up or down, with each order of magnitude as likely."""
        length = 1 + int(scale * 10 ** (-0.5 - 3 * self.random()))
        return length if self.random() < 0.5 else -length

    def pick(self, items: list[Item]) -> Item:
        return items[int(self.random() * len(items))]

    def below(self, count: int) -> int:
        return int(self.random() * count)  # several times as fast as randrange
