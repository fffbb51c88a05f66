"""Reading an observation back."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import demand, history
from bufknap_env.envs.observation import Columns, Shape
from bufknap_env.envs.settings import Settings


class Observed(NamedTuple):
    """An observation by name, over the capacity and to float32's precision.

    Attributes:
        item: The arriving item's size and value, or None after the stream's end.
        buffer: The size and value of each item held.
        room: The free room in the buffer.
        fits: Whether the item fits that room.
        round: How many items have been decided, if that is observed.
        to_come: How many items follow the arriving one, if the length is announced.
        history: The summary of the items so far by name, if it is observed.
        over_prediction: The item's density over the predicted one, if one is given.
        summary: With `observe_summary`, its numbers by name. `item` and `buffer` are then empty.
    """

    item: tuple[float, float] | None
    buffer: tuple[tuple[float, float], ...]
    room: float
    fits: bool
    round: int | None = None
    to_come: int | None = None
    history: dict[str, float] | None = None
    over_prediction: float | None = None
    summary: dict[str, float] | None = None


def decode(observation: ArrayLike, settings: Settings | None = None) -> Observed:
    """Name the numbers in one observation.

    Args:
        observation: One row, as the environment made it.
        settings: The environment's `settings`. With them, numbers that a wrapper has appended are
            passed over. Without them the observation must be the environment's own.
    """
    numbers = np.asarray(observation, dtype=np.float64)
    if numbers.ndim != 1 or len(numbers) < (settings.shape if settings else Shape(1)).width:
        raise InputError(f"the observation has shape {numbers.shape}; give one whole row at a time")
    shape = settings.shape if settings else Shape.of(numbers)
    parts = {name: numbers[place].tolist() for name, place in shape.parts.items()}
    if shape.observe_summary:
        summary = dict(zip(demand.SUMMARY, parts["summary"], strict=True))
        found = Observed(None, (), math.expm1(summary["log_room"]), summary["fits"] > 0)
        found = found._replace(summary=summary)
    else:
        found = _listed(shape.columns(numbers[None]))
    for name in parts.keys() & {"round", "to_come"}:
        found = found._replace(**{name: round(math.expm1(min(parts[name][0], 50)))})  # type: ignore[arg-type]
    if "history" in parts:
        found = found._replace(history=dict(zip(history.SUMMARY, parts["history"], strict=True)))
    if "prediction" in parts:
        found = found._replace(over_prediction=math.exp(parts["prediction"][0]))
    if settings is None and not _is_possible(found, parts):
        raise InputError(
            f"these {len(numbers)} numbers are not an observation of the environment itself; if a "
            "wrapper has appended some, call decode(observation, env.unwrapped.settings)"
        )
    return found


def _listed(columns: Columns) -> Observed:
    named = Columns._make(column[0].tolist() for column in columns)
    item = float(named.item_size), math.expm1(named.log_item_value)
    pairs, top = zip(named.slot_sizes, named.slot_values, strict=True), named.log_top_value
    buffer = tuple((size, relative * math.expm1(top)) for size, relative in pairs if size)
    return Observed(item if item[0] else None, buffer, float(named.room), bool(named.fits))


def _is_possible(found: Observed, parts: dict[str, list[float]]) -> bool:
    """Whether the slots and the round make sense. Appended numbers would be taken for those."""
    slots = parts.get("slots", [])
    sizes, held = slots[::2], len(found.buffer)
    in_order = sizes[:held] == sorted(size for size in sizes if size)
    if not in_order or any(slots[2 * held :]) or not all(0 <= share <= 1 for share in slots):
        return False
    if found.round is None:
        return True
    return found.round >= held and math.isclose(
        math.log1p(found.round), *parts["round"], rel_tol=1e-6
    )
