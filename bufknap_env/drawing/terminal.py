"""A person in the policy's seat."""

import sys

from bufknap_env.basics.amounts import counted
from bufknap_env.basics.errors import InputError
from bufknap_env.drawing.scene import Scene
from bufknap_env.drawing.text import describe
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Situation, after, read_answer


class Person:
    """Asks on stderr and reads stdin until the move is legal."""

    def reset(self, rng: object) -> None:
        self._decided = 0
        self._dropped: tuple[Item, ...] = ()

    def announce(self, length: int) -> None:
        _say(f"The stream has {counted(length, 'item')}.\n")

    def advise(self, density: float) -> None:
        _say(f"The least dense item worth packing is predicted at {density:.6g} per size.\n")

    def keep(self, situation: Situation) -> list[bool]:
        problem, capacity, buffer, item = situation
        scene = Scene(
            problem, capacity, self._decided, buffer, item, self._dropped, units=situation.units
        )
        _say("\n" + describe(scene))
        evictions = (
            ", then any slots to evict (as in: a 0 2)" if problem.removable and buffer else ""
        )
        while True:
            _say(f"a to accept or r to reject{evictions}; q to quit > ")
            try:
                keep = _parse(sys.stdin.readline(), situation)
                self._dropped = after(situation, *read_answer(situation, keep))[2]
            except InputError as error:
                _say(f"{error}\n")
                continue
            self._decided += 1
            return keep


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def _parse(line: str, situation: Situation) -> list[bool]:
    verb, *slots = line.lower().replace(",", " ").split() or [""]
    if not line or verb in ("q", "quit"):
        raise EOFError
    if verb not in ("a", "accept", "r", "reject"):
        raise InputError(f"{line.strip()!r} is not a move")
    numbers = [str(slot) for slot in range(len(situation.buffer))]
    for slot in slots:
        if slot not in numbers:
            raise InputError(f"there is no slot {slot!r}")
    return [*(number not in slots for number in numbers), verb[0] == "a"]
