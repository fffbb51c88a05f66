"""From a problem to a checked certificate: choose targets, solve the grid, tune the plans."""

import json
import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import Any

from bufknap_env.analysis.proving.plans import Plan, forced_ratio, to_certificate
from bufknap_env.analysis.proving.solver import GridGame, OutOfRoom
from bufknap_env.analysis.proving.tuning import FINE, SymbolicPlan
from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import whole_number
from bufknap_env.certificates.certificate import Certificate, require_provable
from bufknap_env.certificates.checker import check
from bufknap_env.problem.variant import Problem

MAX_GRID = 1000
MAX_DEPTH = 16
DEFAULT_GRID = 60
DEFAULT_PLANS = 200
DEFAULT_MEMORY = 1000
_NEVER_FORCED = Fraction(13, 8)  # above the golden ratio, which a policy meets even at R = 1


@dataclass(frozen=True)
class Proof:
    """What `prove` found.

    Attributes:
        certificate: The best strategy, or None if there is none for this R.
        grid_ratio: The ratio that was forced on the grid, before tuning.
        exhaustive: False if the solver's table filled up and ended the search.
    """

    certificate: Certificate | None
    grid_ratio: Fraction | None
    exhaustive: bool

    def to_dict(self) -> dict[str, Any]:
        found = self.certificate.summary() if self.certificate else {"ratio": None}
        return {**found, "grid_ratio": self.grid_ratio, "exhaustive": self.exhaustive}


def prove(
    problem: Problem,
    *,
    grid: int = DEFAULT_GRID,
    depth: int | None = None,
    ratio: float | str | Fraction | None = None,
    buffer: int | None = None,
    min_size: int | None = None,
    plans: int = DEFAULT_PLANS,
    tune: bool = True,
    memory: int = DEFAULT_MEMORY,
    on_positions: Callable[[int], object] | None = None,
) -> Proof:
    """Find a ratio that an adversary can force on every deterministic policy.

    It first solves the game for small whole sizes. A *plan* is one winning strategy of the
    adversary there. It then *tunes* the plans, by moving their sizes to a capacity of 1,000,000 and
    shifting them so that they force more.

    Args:
        problem: It must be proportional and removable.
        grid: The capacity of the small game. The work grows steeply with it.
        depth: The most items in an episode. The default is ⌈2R⌉ + 4.
        ratio: Look only for plans that force this ratio in the small game, such as "47/37". By
            default the highest is found.
        buffer: The buffer's size in the small game. The default is ⌊R × grid⌋. A plan for a
            slightly different one often tunes better.
        min_size: The smallest size of any item but the last. The default lies just above grid × (1
            − 1/ratio), and 1 allows all.
        plans: How many plans to tune. Each begins with other items.
        tune: Whether to tune them at all.
        memory: The megabytes for the solver's table. A full table ends the search.
        on_positions: Is told how many positions of the game were just searched.
    """
    require_provable(problem)
    grid, plans = whole_number(grid, "grid", 2, MAX_GRID), whole_number(plans, "plans", 1, 10**9)
    least_depth = math.floor(problem.R) + 2  # one item more than fit, then one to punish the drop
    if least_depth > MAX_DEPTH:
        raise InputError(f"R is {problem.R}; the solver's depth only reaches R < {MAX_DEPTH - 1}")
    depth = min(math.ceil(2 * problem.R) + 4, MAX_DEPTH) if depth is None else depth
    depth = whole_number(depth, "depth", least_depth, MAX_DEPTH)
    own_limit = problem.buffer_limit(grid)
    limit = own_limit if buffer is None else buffer
    targets = _Targets(
        grid,
        whole_number(limit, "buffer", grid if tune else own_limit, MAX_DEPTH * grid),
        depth,
        None if min_size is None else whole_number(min_size, "min_size", 1, grid),
        whole_number(memory, "memory (in MB)", 1, 50_000) * 10**6,
        on_positions,
    )
    target = targets.highest() if ratio is None else _checked_target(ratio)
    found = list(islice(targets.plans(target), plans if tune else 1)) if target else []
    if not found:
        return Proof(None, None, targets.exhaustive)
    coarse = to_certificate(max(found, key=lambda plan: forced_ratio(plan, grid)), grid, limit)
    fine = _best_tuned(found, grid, limit, problem.R) if tune else None
    usable = [each for each in (coarse, fine) if each and each.covers(problem) and each.ratio > 1]
    if not usable:
        return Proof(None, coarse.ratio, targets.exhaustive)
    flags = {"R": _written(problem.R), "grid": grid, "buffer": buffer, "depth": depth}
    flags |= {"ratio": ratio and _written(_checked_target(ratio)), "min-size": min_size}
    written = [f"--{name} {value}" for name, value in flags.items() if value is not None]
    command = " ".join(["bufknap prove", *written, f"--plans {plans}" if tune else "--no-tune"])
    certificate = replace(max(usable, key=lambda each: each.ratio), command=command)
    check(json.loads(certificate.to_json()))
    return Proof(certificate, coarse.ratio, targets.exhaustive)


@dataclass
class _Targets:
    """Settles target ratios on one grid, and remembers whether the table always sufficed."""

    grid: int
    limit: int
    depth: int
    min_size: int | None
    table_bytes: int
    on_positions: Callable[[int], object] | None
    exhaustive: bool = True

    def plans(self, target: Fraction) -> Iterator[Plan]:
        game = GridGame(
            self.grid,
            self.limit,
            target,
            depth=self.depth,
            smallest=self.min_size or math.floor(self.grid * (1 - 1 / target)) + 1,
            table_bytes=self.table_bytes,
            on_positions=self.on_positions,
        )
        try:
            yield from game.plans()
        except OutOfRoom:
            self.exhaustive = False

    def highest(self) -> Fraction | None:
        """A target whose plan forces the highest ratio on the grid."""
        pairs = ((opt, alg) for opt in range(self.grid + 1) for alg in range(opt // 2 + 1, opt))
        ratios = sorted({Fraction(*pair) for pair in pairs}, key=float)
        low, high, won = 0, bisect_right(ratios, _NEVER_FORCED), None
        while low < high and (won or self.exhaustive):
            # Low targets cost far more to settle, so come down in small steps until one is won.
            index = (low + high) // 2 if won else high * 9 // 10
            if plan := next(self.plans(ratios[index]), None):
                low, won = bisect_right(ratios, forced_ratio(plan, self.grid)), ratios[index]
            else:
                high = index
        return won


def _best_tuned(plans: list[Plan], grid: int, limit: int, R: Fraction) -> Certificate | None:
    shapes = (SymbolicPlan(plan, grid, limit) for plan in plans)
    tuned = [(shape, sizes) for shape in shapes if (sizes := shape.tuned(R))]
    if not tuned:
        return None
    shape, sizes = max(tuned, key=lambda each: each[1].ratio)
    sizes = shape.widened(sizes)
    return to_certificate(shape.plan(sizes), FINE, sizes.limit)


def _checked_target(ratio: object) -> Fraction:
    text = str(ratio)
    try:
        target = Fraction(text) if "/" in text or 1 < float(text) <= 2 else Fraction(0)
    except (ValueError, ZeroDivisionError):
        target = Fraction(0)
    if not 1 < target <= 2:
        raise InputError(f"ratio is {text}; give one above 1 and at most 2, such as 1.25 or 47/37")
    return target


def _written(number: Fraction) -> str:
    decimal = f"{float(number):.6g}"
    return decimal if Fraction(decimal) == number else str(number)
