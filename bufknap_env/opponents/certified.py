"""Certificates as opponents, and the strongest known opponent for a problem."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.certificates import Certificate, best_certificate, shipped_certificates, verify
from bufknap_env.certificates.certificate import require_provable, rounded_down
from bufknap_env.opponents.adversaries import best_construction
from bufknap_env.opponents.adversaries.choosing import checked_epsilon
from bufknap_env.opponents.adversaries.randomised import MOST_DECOYS
from bufknap_env.opponents.adversaries.rising import RisingDensities
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.instance import Item
from bufknap_env.problem.promise import Promise
from bufknap_env.problem.variant import Problem

_DEFAULT_EPSILON = Fraction(1, 50)


@dataclass(frozen=True)
class _Certified(Opponent):
    certificate: Certificate

    @property
    def name(self) -> str:
        return f"certificate {self.certificate.name}".strip()

    @property
    def bound(self) -> float:
        return float(self.certificate.ratio)

    @property
    def longest_episode(self) -> int:
        return self.certificate.depth + self._most_decoys

    @property
    def _most_decoys(self) -> int:
        return 0

    def most_held(self, problem: Problem) -> int:
        kept = (len(reply.keep) for node in self.certificate.nodes for reply in node.replies)
        return max(kept) + self._most_decoys

    def check(self, problem: Problem) -> None:
        require_provable(problem)
        if not self.certificate.covers(problem):
            below = self.certificate.R_below
            raise InputError(
                f"this certificate holds for R < {below} ({rounded_down(below)}), but the problem "
                f"is {problem}; lower R, or make another with `bufknap prove`"
            )


@dataclass(frozen=True)
class CertificateAdversary(_Certified, Adversary):
    """Forces the certificate's ratio on every deterministic policy, less what decoys add to ALG.

    `opening` is the certificate's opening in another order. `decoys` maps positions in the stream
    to sizes, each below all of the certificate's.
    """

    opening: tuple[int, ...] = ()
    decoys: Mapping[int, int] = field(default_factory=dict, hash=False)
    capacity: int = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update(capacity=self.certificate.capacity)

    @property
    def _most_decoys(self) -> int:
        return len(self.decoys)

    def next_item(self, items: Sequence[Item], buffer: Sequence[Item]) -> Item | None:
        sent = [item.size for at, item in enumerate(items) if at not in self.decoys]
        held = [item.size for item in buffer if item.size not in self.decoys.values()]
        if len(sent) < len(self.opening):
            size: int | None = self.opening[len(sent)]
        else:
            in_order = _opening(self.certificate) if self.opening else []
            size = self._next_size(in_order + sent[len(in_order) :], held)
        if size is None:
            return None
        size = self.decoys.get(len(items), size)
        return Item(size, size)

    def _next_size(self, sent: list[int], held: list[int]) -> int | None:
        # Several paths may send the same items, and the earlier buffers are not known. Any will do
        # whose last reply contains the buffer: the proof from there on needs nothing else.
        nodes = self.certificate.nodes
        if not sent:
            return nodes[0].item
        onward: list[int | None] = [0]
        for size in sent:
            here = (nodes[index] for index in dict.fromkeys(onward) if index is not None)
            replies = [reply for node in here if node.item == size for reply in node.replies]
            onward = [reply.next for reply in replies]
        for keep, index in replies:
            if all(held.count(size) <= keep.count(size) for size in held):
                return None if index is None else nodes[index].item
        raise InputError(
            f"the certificate has no line with the items {sent} and the buffer {held}; "
            "play it from the start, on a problem that it covers"
        )


@dataclass(frozen=True)
class RandomisedCertificate(_Certified):
    """Shuffles the opening and mixes in decoys. Each draw forces (1 − epsilon) × `bound`."""

    epsilon: Fraction

    @property
    def _most_decoys(self) -> int:
        return MOST_DECOYS

    @cached_property
    def _largest_decoy(self) -> int:
        # OPT is at least the first item, so the decoys add at most epsilon/ratio to ALG/OPT.
        sizes = [node.item for node in self.certificate.nodes]
        budget = self.epsilon * sizes[0] / self.certificate.ratio
        return min(budget // MOST_DECOYS, min(sizes) - 1)

    def draw(self, rng: np.random.Generator) -> CertificateAdversary:
        opening = rng.permutation(_opening(self.certificate)).tolist()
        count = rng.integers(MOST_DECOYS + 1) if self._largest_decoy else 0
        places = rng.permutation(self.certificate.depth)[:count].tolist()
        decoys = {at: int(rng.integers(self._largest_decoy)) + 1 for at in places}
        return CertificateAdversary(self.certificate, tuple(opening), decoys)


def _opening(certificate: Certificate) -> list[int]:
    """The first items, which are sent whatever the policy does, so that any order works."""
    node = certificate.nodes[0]
    sizes = [node.item]
    while len(node.replies) == 1:
        keep, index = node.replies[0]
        if index is None or len(keep) < len(sizes):
            break
        node = certificate.nodes[index]
        sizes.append(node.item)
    return sizes


def _playing(certificate: Certificate, epsilon: float | None, randomised: bool) -> Opponent:
    if not isinstance(randomised, bool | np.bool_):
        raise InputError(f"randomised is {randomised!r}; it must be True or False")
    exact = _DEFAULT_EPSILON if epsilon is None else checked_epsilon(epsilon)
    if randomised:
        return RandomisedCertificate(certificate, exact)
    return CertificateAdversary(certificate)


def _certificate(
    problem: Problem,
    *,
    path: str | os.PathLike[str] | None = None,
    epsilon: float | None = None,
    randomised: bool = False,
) -> Opponent:
    require_provable(problem)
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f'path is {path!r}; give the name of a file, as in path="mine.json"')
    certificate = best_certificate(problem) if path is None else verify(path)
    if certificate is None:
        below = rounded_down(shipped_certificates()[-1].R_below)
        raise InputError(
            f"the shipped certificates hold for R < {below}, but the problem is {problem}; "
            "use the opponent 'strongest', or give path= a file from `bufknap prove`"
        )
    return _playing(certificate, epsilon, randomised)


def _strongest(
    problem: Problem,
    *,
    epsilon: float | None = None,
    randomised: bool = False,
    L: float | None = None,
    U: float | None = None,
    largest: float | None = None,
) -> Opponent:
    if promise := Promise.given(problem, L, U, largest):
        if randomised:
            raise InputError("the adversary for a promise has no randomised form; leave that out")
        return RisingDensities(problem, promise.L, promise.U, promise.largest, epsilon)
    certificate = best_certificate(problem)
    if certificate is not None and certificate.ratio > best_construction(problem).bound:
        return _playing(certificate, epsilon, randomised)
    return best_construction(problem, epsilon=epsilon, randomised=randomised)


CERTIFIED: tuple[Entry[Opponent], ...] = (
    Entry(
        "certificate",
        _certificate,
        "a checked strategy: the file at path=, or the best shipped one",
        "proportional, removable problems within the certificate's R",
    ),
    Entry("strongest", _strongest, "the best known: a certificate, one of ours or the paper's"),
    Entry(
        RisingDensities.name,
        RisingDensities,
        "small items whose density rises from L to U; forces 1 + ln(U/L) at R = 1",
        RisingDensities.applies_to,
    ),
)
