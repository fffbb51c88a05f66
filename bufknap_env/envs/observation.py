"""Reading an observation back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bufknap_env.basics.errors import InputError
from bufknap_env.compiled import layout as at


class Observed(NamedTuple):
    """Sizes, values and room in units of the capacity, to float32's precision."""

    item: tuple[float, float] | None
    buffer: tuple[tuple[float, float], ...]
    room: float
    fits: bool
    round: int | None


def decode(observation: ArrayLike) -> Observed:
    """Name the numbers in one observation. `item` is None after the stream's end."""
    seen = np.asarray(observation, dtype=np.float64)
    if seen.ndim != 1 or len(seen) < at.SEEN_HEADER + 2:
        raise InputError(f"the observation has shape {seen.shape}; give one row at a time")
    slots, has_round = divmod(len(seen) - at.SEEN_HEADER, 2)
    top = float(np.expm1(seen[at.SEEN_LOG_TOP_VALUE]))
    pairs = seen[at.SEEN_HEADER :][: 2 * slots].reshape(slots, 2).tolist()
    item = (float(seen[at.SEEN_SIZE]), float(np.expm1(seen[at.SEEN_LOG_VALUE])))
    return Observed(
        item=item if item[0] else None,
        buffer=tuple((size, relative * top) for size, relative in pairs if size),
        room=float(seen[at.SEEN_ROOM]),
        fits=bool(seen[at.SEEN_FITS]),
        round=round(float(np.expm1(seen[-1]))) if has_round else None,
    )
