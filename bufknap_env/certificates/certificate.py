"""A certificate in memory, and as a file."""

import json
import os
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple, Self

from bufknap_env.basics.errors import InputError
from bufknap_env.certificates.checker import InvalidCertificate, check
from bufknap_env.problem.variant import Problem

MAX_BYTES = 8 * 2**20


class Reply(NamedTuple):
    keep: tuple[int, ...]
    next: int | None


class Node(NamedTuple):
    item: int
    replies: tuple[Reply, ...]


@dataclass(frozen=True)
class Certificate:
    """An adversary's whole strategy, which proves a lower bound for every R below `R_below`.

    Attributes:
        capacity: The knapsack's.
        buffer: The largest total size that the policy may hold.
        ratio: The OPT/ALG that it forces on every deterministic policy.
        nodes: The moves. Each has an item to send, and the next move for each reply.
        name: What reports call it.
        command: The one that made it, if that is known.
    """

    capacity: int
    buffer: int
    ratio: Fraction
    nodes: tuple[Node, ...] = field(repr=False)
    name: str = field(default="", compare=False)
    command: str = field(default="", compare=False, repr=False)

    @property
    def R_below(self) -> Fraction:
        """The ratio is forced for every real R below this one."""
        return Fraction(self.buffer + 1, self.capacity)

    @cached_property
    def depth(self) -> int:
        """The most items that it sends in one episode."""
        onward = [[to for _, to in node.replies if to is not None] for node in self.nodes]
        depths: dict[int, int] = {}
        for index in TopologicalSorter(dict(enumerate(onward))).static_order():
            depths[index] = 1 + max((depths[to] for to in onward[index]), default=0)
        return depths[0]

    def covers(self, problem: Problem) -> bool:
        """Whether it forces its ratio in a problem.

        Args:
            problem: The rules.
        """
        return is_provable(problem) and problem.buffer_limit(self.capacity) <= self.buffer

    def summary(self) -> dict[str, Any]:
        return {
            "ratio": self.ratio,
            "R_below": self.R_below,
            "capacity": self.capacity,
            "buffer": self.buffer,
            "depth": self.depth,
            "nodes": len(self.nodes),
        }

    def __str__(self) -> str:
        return (
            f"ratio {self.ratio} ({rounded_down(self.ratio)}) for every "
            f"R < {self.R_below} ({rounded_down(self.R_below)}); "
            f"{len(self.nodes):,} nodes, at most {self.depth} items"
        )

    def to_json(self) -> str:
        """The file's text, with one node on each line."""
        head = {
            "version": 1,
            "capacity": self.capacity,
            "buffer": self.buffer,
            "ratio": self.ratio.as_integer_ratio(),
            **({"command": self.command} if self.command else {}),
        }
        lines = ",\n ".join(
            json.dumps({"item": item, "replies": [reply._asdict() for reply in replies]})
            for item, replies in self.nodes
        )
        return f'{json.dumps(head)[:-1]}, "nodes": [\n {lines}\n]}}\n'

    @classmethod
    def from_checked(cls, document: dict[str, Any], name: str) -> Self:
        nodes = tuple(
            Node(
                node["item"],
                tuple(Reply(tuple(sorted(each["keep"])), each["next"]) for each in node["replies"]),
            )
            for node in document["nodes"]
        )
        ratio, command = Fraction(*document["ratio"]), str(document.get("command") or "")
        return cls(document["capacity"], document["buffer"], ratio, nodes, name, command)


def is_provable(problem: Problem) -> bool:
    """Whether certificates speak about this variant."""
    return problem.proportional and problem.removable and not problem.augmented


def require_provable(problem: Problem) -> None:
    if not is_provable(problem):
        raise InputError(
            "certificates are for proportional, removable problems without augmentation, but the "
            f"problem is {problem}; choose that variant"
        )


def rounded_down(number: Fraction) -> str:
    """Four decimals that never overstate a lower bound."""
    whole, decimals = divmod(int(number * 10**4), 10**4)
    return f"{whole}.{decimals:04}"


def verify(path: str | os.PathLike[str]) -> Certificate:
    """Read a certificate and check it in full. Raise InvalidCertificate if it proves nothing.

    Args:
        path: The JSON file.
    """
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InvalidCertificate(f"{path}: too large: it has over {MAX_BYTES:,} bytes")
    try:
        document = json.loads(content)
        check(document)
    except InvalidCertificate as error:
        raise InvalidCertificate(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidCertificate(f"{path}: malformed: it is not JSON ({error})") from None
    return Certificate.from_checked(document, Path(path).stem)
