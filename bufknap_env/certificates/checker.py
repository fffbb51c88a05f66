"""The certificate checker. It uses the standard library alone, and nothing of the solver."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

from bufknap_env.basics.errors import InputError

MAX_NUMBER = 10**15
MAX_NODES = 100_000
MAX_STEPS = 10_000_000  # of work, which shared nodes could otherwise make exponential


class InvalidCertificate(InputError):
    """A certificate that does not prove its claim."""


def check(document: Any) -> None:
    """Raise InvalidCertificate, saying where, unless `document` proves its ratio."""
    _check_form(document)
    capacity, limit, nodes = document["capacity"], document["buffer"], document["nodes"]
    numerator, denominator = document["ratio"]
    steps = 0

    def spend(work: int) -> None:
        nonlocal steps
        steps += work + 10
        _require(steps <= MAX_STEPS, f"too large: it takes over {MAX_STEPS:,} steps to check")

    def parts(sizes: tuple[int, ...], room: int) -> set[tuple[int, ...]]:
        """Every selection from the sorted `sizes` that fits `room`."""
        found: set[tuple[int, ...]] = {()}
        for size in sizes:
            spend(sum(map(len, found)))
            found |= {(*part, size) for part in found if sum(part) + size <= room}
        return found

    # A position is a node, the buffer, and every total that the items so far can pack.
    waiting: list[tuple[int, tuple[int, ...], frozenset[int]]] = [(0, (), frozenset({0}))]
    seen = set(waiting)
    while waiting:
        index, held, totals = waiting.pop()
        item, where = nodes[index]["item"], f"node {index}, with {list(held)} in the buffer"
        totals |= {total + item for total in totals if total + item <= capacity}
        legal = parts(tuple(sorted((*held, item))), limit)
        unanswered = set(legal)
        for number, reply in enumerate(nodes[index]["replies"]):
            keep, at = tuple(sorted(reply["keep"])), f"{where}, reply {number}"
            spend(len(totals))
            _require(sum(keep) <= limit, f"{at}: illegal buffer: its sizes add up to over {limit}")
            _require(keep in legal, f"{at}: illegal buffer: it keeps an item that is not at hand")
            within = parts(keep, limit)
            unanswered -= within
            if reply["next"] is None:
                opt, alg = max(totals), max(sum(part) for part in within if sum(part) <= capacity)
                fault = f"false ratio: OPT/ALG is {opt}/{alg}, below {numerator}/{denominator}"
                _require(opt * denominator >= alg * numerator, f"{at}: {fault}")
            elif (position := (reply["next"], keep, totals)) not in seen:
                seen.add(position)
                waiting.append(position)
        missing = list(max(unanswered, key=sum, default=()))
        _require(not unanswered, f"{where}: missing reply: the policy may keep {missing}")


def _check_form(document: Any) -> None:
    version = _field(document, "version", "the file")
    _require(type(version) is int and version == 1, f"version {version!r:.20} is unknown, not 1")
    capacity = _integer(_field(document, "capacity", "the file"), "capacity", 1, MAX_NUMBER)
    _integer(_field(document, "buffer", "the file"), "buffer", capacity, MAX_NUMBER)
    for term in _list(document, "ratio", "the file", 2, 2):
        _integer(term, "a term of ratio", 1, MAX_NUMBER)
    nodes = _list(document, "nodes", "the file", 1, MAX_NODES)
    graph: TopologicalSorter[int] = TopologicalSorter()
    for index, node in enumerate(nodes):
        _integer(_field(node, "item", f"node {index}"), f"node {index}: item", 1, capacity)
        for number, reply in enumerate(_list(node, "replies", f"node {index}", 0, MAX_NODES)):
            at = f"node {index}, reply {number}"
            for size in _list(reply, "keep", at, 0, MAX_NODES):
                _integer(size, f"{at}: a kept size", 1, capacity)
            if _field(reply, "next", at) is not None:
                graph.add(_integer(reply["next"], f"{at}: next", 0, len(nodes) - 1), index)
    try:
        graph.prepare()
    except CycleError as error:
        raise InvalidCertificate(f"cycle through the nodes {error.args[1]!s:.200}") from None


def _field(owner: Any, key: str, where: str) -> Any:
    _require(isinstance(owner, dict) and key in owner, f'malformed: {where} has no "{key}"')
    return owner[key]


def _list(owner: Any, key: str, where: str, low: int, high: int) -> list[Any]:
    found = _field(owner, key, where)
    length = low if low == high else f"{low} to {high}"
    fault = f'malformed: "{key}" of {where} must be a list of {length} entries'
    _require(isinstance(found, list) and low <= len(found) <= high, fault)
    return found


def _integer(found: Any, what: str, low: int, high: int) -> int:
    fault = f"malformed: {what} is {found!r:.40}; it must be an integer from {low} to {high}"
    _require(type(found) is int and low <= found <= high, fault)
    return found


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise InvalidCertificate(fault)
