"""Figures as people read them."""

import math
from fractions import Fraction

from bufknap_env.basics.amounts import in_units, shortened
from bufknap_env.basics.version import VERSION
from bufknap_env.policies.told import Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.promise import Guarantee, shown_guarantee

MADE_BY = f"bufknap {VERSION}"
ROUNDED = "Long amounts are rounded; --json gives every digit."


def weights_line(name: str, weights: str | None) -> list[str]:
    return [f"Weights of {name}: {weights}"] if weights else []


def guarantee_line(name: str, guarantee: Guarantee | None) -> list[str]:
    if guarantee is None:
        return []
    line = f"Guarantee of {name}: OPT/ALG is at most {shown_guarantee(guarantee.ratio)}"
    if guarantee.promise:
        line += f", for {guarantee.promise}; 0 items fell outside"
    return [line]


def what_was_told(told: Told, clock: bool) -> str:
    return f"{told}, clock given" if clock else str(told)


def alg_and_opt(episode: Episode) -> tuple[str, str]:
    unit = episode.instance.value_unit
    return shortened(episode.alg, unit), shortened(episode.opt, unit)


def exact_amounts(episode: Episode) -> tuple[str, str]:
    unit = episode.instance.value_unit
    return in_units(episode.alg, unit), in_units(episode.opt, unit)


def shown_ratio(ratio: Fraction | float) -> str:
    if math.isinf(ratio):
        return "unbounded"
    short = isinstance(ratio, Fraction) and 1 < ratio.denominator < 10**5
    return f"{ratio} = {float(ratio):.4f}" if short else f"{float(ratio):.4f}"
