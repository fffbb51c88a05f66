"""Any policy, one item at a time, in the caller's own units."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple

from bufknap_env.basics.amounts import in_units
from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_LENGTH, MAX_TOTAL, MAX_VALUE, whole_number
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.offline import optimum
from bufknap_env.offline.subset_sums import fullest_subset
from bufknap_env.playing.exact import Exact, best_of_many, best_packing, exact, fitting_units
from bufknap_env.playing.period import Period
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.instance import STEPS, Instance, Item, Units
from bufknap_env.problem.promise import positive
from bufknap_env.problem.rules import Buffer, Situation, after, posed, read_answer, total_size
from bufknap_env.problem.variant import Problem, check_problem

_OPENING = 10  # items, which a trained policy compares with its training
_FEW = 16  # items, whose subsets can all be tried
_LARGEST_CHECKED = 11  # held items, which with the arriving one `fullest_subset` packs exactly
_REFITS = 4  # held items per offer that may be counted again, so that the cost stays linear


class Decision(NamedTuple):
    """What `LiveBuffer.offer` decided.

    Attributes:
        accepted: Whether the item is now held.
        evicted: The keys of the items that were given up.
    """

    accepted: bool
    evicted: tuple[Any, ...] = ()


class Packed(NamedTuple):
    """What `LiveBuffer.pack` found.

    Attributes:
        keys: Those of the packed items, in order of arrival.
        value: Their total, as the kind of number that was offered.
    """

    keys: tuple[Any, ...]
    value: Any


class _Held(NamedTuple):
    number: int
    size: Exact
    value: Exact
    kind: type  # of the value, as it was given


class LiveBuffer:
    """Decides items as they come, with any policy: `live.offer(2.7, 9.5, key="job-7").accepted`.

    Amounts are integers, floats, Decimals or Fractions. A float means its shortest decimal. Whole
    numbers reach the policy as they are. Others reach it in steps, which may change in mid-stream,
    as `situation.units` shows. They are rounded only if that would take over 10¹⁵ steps.

    Args:
        policy: Any policy. It is reset here, and must serve no other stream meanwhile.
        problem: The rules.
        capacity: The knapsack's, in the units of the sizes.
        length: How many items will be offered, if that is known. One more is an error.
        expected_length: In its place, a guess that may be wrong.
        period: In its place, the start and the end of the stream, as datetimes or numbers. Each
            offer then needs its `time`.
        prediction: The expected density of the least dense item worth packing.
        seed: For a policy that tosses coins, as in `play`.

    Attributes:
        guarantee: The ratio that the policy's guard proves. It is None once an item breaks the
            promise, or rounding has hidden from the guard whether a packing fits.

    Example:
        ```python
        import baselines
        from bufknap_env import LiveBuffer, Problem

        budget = Problem(R=1, removable=False)
        live = LiveBuffer(baselines.make("greedy", budget), budget, capacity=8.0)
        assert live.offer(6, 40, key="first").accepted
        assert not live.offer(2.5, 30).accepted
        assert live.pack() == (("first",), 40)
        ```
    """

    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        capacity: float | Decimal | Fraction,
        *,
        length: int | None = None,
        expected_length: int | None = None,
        period: tuple[Any, Any] | None = None,
        prediction: float | None = None,
        seed: int = 0,
    ) -> None:
        can = Abilities.of(policy)
        self._policy, self._problem = policy, check_problem(problem)
        self._capacity = exact(capacity, "the capacity")
        if not self._capacity:
            raise InputError("the capacity is 0; give a number above 0")
        self._length = None if length is None else whole_number(length, "the length", 0, MAX_LENGTH)
        self._expected = self._length  # of the items that the policy sees
        if expected_length is not None:
            if length is not None or period is not None:
                raise InputError("expected_length replaces both length and period; leave one out")
            self._expected = whole_number(expected_length, "expected_length", 1, MAX_LENGTH)
        self._period, self._elapsed = None if period is None else Period(period), Fraction(0)
        predicted = None if prediction is None else positive("the prediction", prediction)
        if predicted and not can.advise:
            raise InputError("the policy has no advise(density), so leave the prediction out")
        self._promise = can.guarantee and can.guarantee.promise
        self.guarantee = can.guarantee.ratio if can.guarantee else None
        self._offered = self._unseen = self._recounted = 0
        self._revise_length, self._counts = can.revise_length, bool(can.announce)
        self._held: dict[Any, _Held] = {}  # by key
        self._size_kinds: set[type] = {type(capacity)}
        self._keys: list[Any] = []  # in the order of the buffer. Items of size 0 are not in it.
        self._buffer: Buffer = ()
        self._room, self._free = 0, problem.R * self._capacity  # in steps, and exactly
        self._worth, self._rounded = 0, False  # the buffer's steps of value; any size is rounded
        whole = self._capacity.denominator == 1 and self._capacity <= MAX_CAPACITY
        self._recount(STEPS if whole else self._fitting_units([]))
        self._opening: list[_Held] = []
        self._check_opening = can.check_opening
        if can.check_use:
            can.check_use(problem, None, self._expected is not None)
        can.begin(episode_seed(seed), self._expected, predicted)

    @property
    def keys(self) -> tuple[Any, ...]:
        """Those of the items held, in order of arrival."""
        return tuple(self._held)

    @property
    def room(self) -> Any:
        """The size that is still free in the buffer, as the kind of number that was given."""
        return _as_given(self._free, self._size_kinds)

    def offer(self, size: Any, value: Any = None, key: Any = None, *, time: Any = None) -> Decision:
        """Decide one item. Bad input changes nothing.

        An item above the capacity is rejected, and one of size 0 accepted, without asking the
        policy.

        Args:
            size: In the units of the capacity.
            value: In a proportional problem it may be left out.
            key: What results call the item. The default is its number, from 0.
            time: When it came. Give it if, and only if, the buffer has a `period`.
        """
        proportional, key = self._problem.proportional, self._offered if key is None else key
        value = size if value is None and proportional else value
        held = _Held(self._offered, exact(size, "the size"), exact(value, "the value"), type(value))
        if proportional and held.value != held.size:
            raise InputError(f"the value is {value}, but a proportional item's is its size, {size}")
        try:
            if key in self._held:
                raise InputError(f"the key {quoted(key)} is already held; give another")
        except TypeError:
            raise InputError(f"the key {quoted(key)} is unhashable; give another") from None
        if self._offered == self._length:
            raise InputError(f"{self._length:,} items were announced, and this is one more")
        if (time is None) != (self._period is None):
            raise InputError("each offer's time= and the buffer's period= go together; give both")
        elapsed = self._period.elapsed(time, self._elapsed) if self._period else None
        decision = Decision(held.size == 0)
        if 0 < held.size <= self._capacity:
            decision = self._decide(held, key, None if elapsed is None else float(elapsed))
        else:
            self._pass_over()
        if decision.accepted:
            self._held[key] = held
            self._size_kinds.add(type(size))
        self._offered, self._elapsed = self._offered + 1, elapsed or self._elapsed
        return decision

    def pack(self) -> Packed:
        """The best packing of what is held now. The stream may go on afterwards."""
        left_out = {*self._keys} - {self._keys[slot] for slot in self._best_slots()}
        packed = {key: held for key, held in self._held.items() if key not in left_out}
        total = sum(held.value for held in packed.values())
        return Packed(tuple(packed), _as_given(total, {held.kind for held in packed.values()}))

    def _best_slots(self) -> Sequence[int]:
        items, capacity = [self._held[key] for key in self._keys], self._capacity
        if self._problem.augmented:
            return range(len(items))
        if sum(each.size for each in items) <= capacity:
            return [slot for slot, each in enumerate(items) if each.value]
        units, amounts = self._fitting_units(items), [(each.size, each.value) for each in items]
        if all(_is_whole(each, units) for each in items):
            steps = [self._in_steps(each, units) for each in items]
            return optimum(steps, capacity // units.size).indices
        if len(items) <= _FEW:
            return best_packing(amounts, capacity) or []
        return best_of_many(amounts, capacity, units)

    def _pass_over(self) -> None:
        """The policy does not see this item, so it will meet fewer than it was told."""
        self._unseen += 1
        if self._expected and self._revise_length:
            self._expected = max(self._expected - 1, self._offered + 1 - self._unseen)
            self._revise_length(self._expected)
        elif self._length and self._counts and self._unseen == 1:
            warnings.warn(
                "an item of size 0 or above the capacity is not shown to the policy, so its "
                "announced length is too high; give it a revise_length(length) method",
                stacklevel=3,
            )

    def _decide(self, held: _Held, key: Any, elapsed: float | None) -> Decision:
        self._refit(held)
        if self._offered - self._unseen == self._expected and self._revise_length:  # a low guess
            self._expected += 1 + self._expected // 4
            self._revise_length(self._expected)
        if self._check_opening and len(self._opening) < _OPENING:
            self._opening.append(held)
            if len(self._opening) == min(_OPENING, self._length or _OPENING):
                self._check_opening(self._as_instance(self._opening))
        item, keys = self._in_steps(held, self._units), self._keys
        # Rounding never keeps out an item that fits.
        lent = max(0, item.size - self._room) if held.size <= self._free else 0
        fields = self._problem, self._steps, self._buffer, item
        situation = posed(fields, self._room + lent, self._units, self._expected is None, elapsed)
        vars(situation)["density"] = float(min(Fraction(held.value, held.size), Fraction(1e300)))
        accept, slots = read_answer(situation, self._policy.keep(situation))
        self._buffer, room, _ = after(situation, accept, slots)
        self._rounded |= held.size % self._units.size != 0
        if self.guarantee and self._voids_guarantee(held, situation):
            self.guarantee = None
        self._room, evicted = room - lent, tuple(keys[slot] for slot in slots)
        for slot in reversed(slots):
            self._free += self._held.pop(keys.pop(slot)).size
            self._worth -= situation.buffer[slot].value
        if accept:
            keys.insert(bisect_right(self._buffer, item) - 1, key)
            self._free, self._worth = self._free - held.size, self._worth + item.value
        return Decision(accept, evicted)

    def _voids_guarantee(self, held: _Held, situation: Situation) -> bool:
        if self._promise:
            share = float(held.size / self._capacity)
            return bool(held.value and self._promise.is_broken_by(share, situation.density))
        if not self._rounded:
            return False
        largest = [*map(self._held.__getitem__, self._keys[-_LARGEST_CHECKED:]), held]
        sizes = [size for size, _ in (*situation.buffer[-_LARGEST_CHECKED:], situation.item)]
        if not fullest_subset(sorted(sizes), self._steps + len(sizes), self._steps + 1):
            return False  # nothing misses the knapsack by a hair
        best = best_packing([(each.size, each.value) for each in largest], self._capacity)
        return sum(sizes[position] for position in best or ()) > self._steps

    def _refit(self, held: _Held) -> None:
        """Change the steps if this item overflows them, or is not whole in them."""
        steps, count = held.value / self._units.value, len(self._keys)
        if steps <= min(MAX_VALUE, MAX_TOTAL - self._worth):
            dear = count > 2 * _FEW and self._recounted + count > _REFITS * self._offered
            if dear or _is_whole(held, self._units):
                return
        if count > 2 * _FEW:
            self._recounted += count
        units = self._fitting_units([held, *map(self._held.__getitem__, self._keys)])
        if units != self._units:
            self._recount(units)

    def _fitting_units(self, items: Sequence[_Held]) -> Units:
        sizes, values = [each.size for each in items], [each.value for each in items]
        return fitting_units(self._capacity, sizes, values, self._problem.proportional)

    def _in_steps(self, held: _Held, units: Units) -> Item:
        size = min(math.ceil(held.size / units.size), self._capacity // units.size)
        value = max(round(held.value / units.value), int(held.value > 0))
        return Item(size, size if self._problem.proportional else value)

    def _as_instance(self, items: list[_Held]) -> Instance:
        units = self._fitting_units(items)
        steps = [self._in_steps(each, units) for each in items]
        return Instance(
            self._capacity // units.size, steps, size_unit=units.size, value_unit=units.value
        )

    def _recount(self, units: Units) -> None:
        self._units, self._steps = units, self._capacity // units.size
        items = {key: self._in_steps(self._held[key], units) for key in self._keys}
        self._keys.sort(key=items.__getitem__)
        self._buffer = tuple(map(items.__getitem__, self._keys))
        self._room = self._problem.buffer_limit(self._steps) - total_size(self._buffer)
        self._worth = sum(value for _, value in self._buffer)
        self._rounded = any(self._held[key].size % units.size for key in self._keys)


def _as_given(amount: Exact, kinds: set[type]) -> Any:
    if Decimal in kinds and "/" not in (text := in_units(1, Fraction(amount))):
        return Decimal(text)
    if amount.denominator == 1 and all(issubclass(kind, Integral) for kind in kinds):
        return int(amount)
    return Fraction(amount) if Fraction in kinds else float(amount)


def _is_whole(held: _Held, units: Units) -> bool:
    return not (held.size % units.size or held.value % units.value)
