"""A person in the policy's seat."""

import sys

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.drawing.scene import Scene
from bufknap_env.drawing.text import describe
from bufknap_env.files.units import counted
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.rules import Situation, total_size


class Person:
    """Asks on stderr and reads stdin until the move is legal. Amounts are in `source`'s units."""

    def __init__(self, source: Instance | None = None) -> None:
        self._source = source
        self.reset(None)

    def reset(self, rng: object) -> None:
        self._decided = 0
        self._dropped: tuple[Item, ...] = ()

    def announce(self, length: int) -> None:
        _say(f"The stream has {counted(length, 'item')}.\n")

    def keep(self, situation: Situation) -> list[bool]:
        problem, capacity, buffer, item = situation
        scene = Scene(
            problem, capacity, self._decided, buffer, item, self._dropped, None, self._source
        )
        _say("\n" + describe(scene))
        evictions = (
            ", then any slots to evict (as in: a 0 2)" if problem.removable and buffer else ""
        )
        while True:
            _say(f"a to accept or r to reject{evictions}; q to quit > ")
            try:
                keep = _parse(sys.stdin.readline(), situation, scene)
            except InputError as error:
                _say(f"{error}\n")
                continue
            self._decided += 1
            pairs = zip(situation.candidates, keep, strict=True)
            self._dropped = tuple(candidate for candidate, stays in pairs if not stays)
            return keep


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def _parse(line: str, situation: Situation, scene: Scene) -> list[bool]:
    verb, *slots = line.lower().replace(",", " ").split() or [""]
    if not line or verb in ("q", "quit"):
        raise EOFError
    if verb not in ("a", "accept", "r", "reject"):
        raise InputError(f"{line.strip()!r} is not a move")
    if slots and not situation.problem.removable:
        raise IllegalMove("nothing can be evicted in this problem")
    numbers = [str(slot) for slot in range(len(situation.buffer))]
    for slot in slots:
        if slot not in numbers:
            raise InputError(f"there is no slot {slot!r}")
    keep = [*(number not in slots for number in numbers), verb[0] == "a"]
    kept = [item for item, stays in zip(situation.candidates, keep, strict=True) if stays]
    if total_size(kept) > situation.limit:
        excess = scene.size_text(total_size(kept) - situation.limit)
        raise IllegalMove(f"that overfills the buffer by {excess}")
    return keep
