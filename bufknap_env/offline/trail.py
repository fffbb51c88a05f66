"""Which items each state has flipped, at a quarter of a byte per state and step."""

import numpy as np

from bufknap_env.offline.fronts import LEG_STEPS

_FLIPS = (1 << LEG_STEPS) - 1


class Trail:
    """The finished legs of a search: the items of each, and its states' links at its end."""

    def __init__(self) -> None:
        self.leg = np.zeros(LEG_STEPS, dtype=np.int64)
        self.bytes = 0
        self._items: list[list[int]] = []
        self._links: list[np.ndarray] = []

    def end_leg(self, links: np.ndarray) -> None:
        """Store the front's links, and point them at what was stored."""
        self._items.append(self.leg.tolist())
        self._links.append(links.copy())
        self.bytes += links.nbytes
        links[:] = np.arange(0, len(links) << LEG_STEPS, 1 << LEG_STEPS)

    def flipped(self, link: int) -> list[int]:
        found = [item for step, item in enumerate(self.leg.tolist()) if link >> step & 1]
        for items, links in zip(reversed(self._items), reversed(self._links), strict=True):
            link = int(links[link >> LEG_STEPS])
            if link & _FLIPS:
                found += [item for step, item in enumerate(items) if link >> step & 1]
        return found

    def forget_dead_ends(self) -> None:
        """Drop the links from which no state of the last finished leg descends."""
        for leg in range(len(self._links) - 1, 0, -1):
            later, earlier = self._links[leg], self._links[leg - 1]
            rows = (later >> LEG_STEPS).astype(np.int32)
            alive = np.zeros(len(earlier), dtype=np.bool_)
            alive[rows] = True
            rows = alive.cumsum(dtype=np.int32)[rows]
            later &= _FLIPS
            later |= np.left_shift(rows - 1, LEG_STEPS, dtype=np.int64)
            self._links[leg - 1] = earlier[alive]
        self.bytes = sum(links.nbytes for links in self._links)
