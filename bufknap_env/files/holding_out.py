"""Keeping training and evaluation apart."""

import re
from collections.abc import Sequence
from itertools import accumulate
from statistics import median

from bufknap_env.basics.errors import InputError
from bufknap_env.problem.instance import Instance

DEFAULT_SHARE = 0.2

_WINDOW = re.compile(r"(.*)#\d+", re.DOTALL)
_SCRAP = 0.25  # of a usual episode


def check_share(share: float) -> None:
    if not 0 < share < 1:
        raise InputError(f"the held-out share is {share}; it must be above 0 and below 1")


def split_off(instances: Sequence[Instance], share: float) -> tuple[list[Instance], list[Instance]]:
    """The training part and the last `share`, so that a trace is tested on its future.

    Copies of a held-out instance are not trained on, so the training part may be empty.
    """
    check_share(share)
    count = max(1, min(len(instances) - 1, round(share * len(instances))))
    count = max(count, _fewest_to_hold_out(instances))
    held_out = list(instances[-count:])
    unseen = set(held_out)
    return [each for each in instances[:-count] if each not in unseen], held_out


def _fewest_to_hold_out(instances: Sequence[Instance]) -> int:
    """More than what a cut left over at the end, on which all policies may score alike."""
    lengths = [len(each.items) for each in instances]
    if len(lengths) < 2:
        return 1
    before, last = (_WINDOW.fullmatch(each.name) for each in instances[-2:])
    if before and last and before[1] == last[1] and lengths[-1] < lengths[-2]:
        return 2
    enough = _SCRAP * median(lengths[:-1])
    held = enumerate(accumulate(reversed(lengths)), 1)
    return next(count for count, items in held if items >= enough)
