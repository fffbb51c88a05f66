"""What policies do when they hold one item and another arrives."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.limits import MAX_CAPACITY, MAX_LENGTH, whole_number
from bufknap_env.drawing import style
from bufknap_env.policies.protocol import Abilities, Policy, keep_many
from bufknap_env.policies.told import Told
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Answer, Situation, checked_flags, next_buffer, posed
from bufknap_env.problem.variant import Problem, check_problem

# In the order of their codes: 1 for the held item, plus 2 for the arriving one.
KEPT = {
    "neither": style.GREY,
    "the held item": style.BLUE,
    "the arriving item": style.ORANGE,
    "both": "#DDDDDD",
}
_CELLS = 100  # along an axis
_HELD = 0.75, 0.5


def policy_map(
    policies: Mapping[str, Policy],
    problem: Problem,
    held: tuple[float, float] | None = None,
    *,
    capacity: int = 10_000,
    length: int | None = None,
) -> Figure:
    """A matplotlib figure of what each policy keeps of an episode's first two items.

    Args:
        policies: By name, a panel each. The first item is held whatever the policy did with it.
        problem: For proportional items the axes are the two sizes. For general ones they are the
            arriving item's size and value. All are shares of the capacity.
        held: For general items, the held one's size and value. The default is (0.75, 0.5).
        capacity: The one that the policies play at.
        length: The episode's length, to announce it.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies is {quoted(policies)}; give a dict from names to policies")
    capacity = whole_number(capacity, "the capacity", 1, MAX_CAPACITY)
    length = None if length is None else whole_number(length, "the length", 2, MAX_LENGTH)
    cells = min(_CELLS, capacity)
    sizes = [capacity * step // cells for step in range(1, cells + 1)]
    if check_problem(problem).proportional:
        if held is not None:
            raise InputError("for proportional items the held size is an axis; leave held out")
        pairs = [(Item(y, y), Item(x, x)) for y in sizes for x in sizes]
        top, label = 1.0, "held size"
    else:
        size, value = held or _HELD
        numbers = isinstance(size, Real) and isinstance(value, Real)
        if not (numbers and 0 < size <= 1 and 0 < value <= 1e6):
            raise InputError(
                f"the held item is {quoted(held)}; give its size and value as shares of the "
                f"capacity, such as {_HELD}"
            )
        first, top = Item(*(max(1, round(x * capacity)) for x in (size, value))), 2 * value
        pairs = [(first, Item(x, round(y * top))) for y in sizes for x in sizes]
        label = f"arriving value (held: size {size:g}, value {value:g})"
    columns = min(3, len(policies))
    rows = math.ceil(len(policies) / columns)
    figure, colours = style.new_figure(1 + 3.4 * columns, 0.9 + 3.5 * rows), [*KEPT.values()]
    for number, (name, policy) in enumerate(policies.items(), 1):
        codes = np.reshape(_kept(policy, problem, capacity, pairs, length), (cells, cells))
        axes = figure.add_subplot(rows, columns, number, xlabel="arriving size", ylabel=label)
        axes.pcolormesh(
            *(np.linspace(0, end, cells + 1) for end in (1, top)),
            codes,
            cmap=ListedColormap(colours),
            vmin=0,
            vmax=3,
            rasterized=True,
        )
        axes.set_title(style.literal(name), fontsize=10)
    handles = [Patch(color=colour, label=f"keeps {name}") for name, colour in KEPT.items()]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=2 * min(2, columns), frameon=False
    )
    figure.suptitle(f"{problem}; in units of the capacity", fontsize=10)
    return figure


def _kept(
    policy: Policy,
    problem: Problem,
    capacity: int,
    pairs: list[tuple[Item, Item]],
    length: int | None,
) -> list[int]:
    can, limit, told = Abilities.of(policy), problem.buffer_limit(capacity), length is not None
    if can.weights and can.check_use:  # a map shows a baseline as it is, on no stream
        can.check_use(problem, None, told)

    def offer(item: Item, *buffer: Item) -> Situation:
        room = limit - sum(size for size, _ in buffer)
        return posed((problem, capacity, buffer, item), room, length_withheld=not told)

    situations = [offer(arriving, held) for held, arriving in pairs]

    def as_second(situation: Situation) -> Answer:
        can.begin(0, length)
        policy.keep(offer(*situation.buffer))
        return policy.keep(situation)

    remembers = can.remembers(Told(told))
    answers = map(as_second, situations) if remembers else keep_many(policy, situations)
    flags = list(map(checked_flags, situations, answers))
    for situation, move in zip(situations, flags, strict=True):
        next_buffer(situation, move)  # raises if the move is illegal
    return [held + 2 * arriving for held, arriving in flags]
