"""Choosing between a trained network and the baselines, on episodes that none has learned from."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from agents.runs.checkpoint import Checkpoint
from agents.runs.rules import RULES, KeptRule
from baselines.registry import learns
from bufknap_env import Instance, Replay
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.analysis.intervals import student_quantile

_NETWORK = "network"
_MOST_PAST = 200_000  # items, which is as many as any rule reads
_MOST_JUDGED = 10_000  # items
_SLOW_RULES = ("planner", "keep-best")  # which sit out where one episode has more than that
_LONG = 150  # items in an episode
_LARGE_GAIN = 0.02


def kept_rule(name: str, episodes: Sequence[Instance]) -> KeptRule:
    return KeptRule(name, _latest(episodes, _MOST_PAST) if learns(name) else ())


def winning_rule(
    trained: Checkpoint, past: Sequence[Instance], validation: Sequence[Instance]
) -> str | None:
    """The name of the rule to keep, or None for the network.

    Few episodes say little, so a later candidate has to be clearly ahead of the best before it.
    The network comes first, except on long episodes, where the pacer is hard to beat.
    """
    judged, architecture = _latest(validation, _MOST_JUDGED), trained.architecture
    too_long = max(len(each.items) for each in judged) > _MOST_JUDGED
    names = [name for name in RULES if not (too_long and name in _SLOW_RULES)]
    rules = {name: trained._replace(rule=kept_rule(name, past)).policy() for name in names}
    network = {_NETWORK: trained.policy()}
    long = architecture.observe_summary or median(len(each.items) for each in judged) >= _LONG
    candidates = rules | network if long else network | rules
    arena = Arena(architecture.problem, Replay(judged), architecture.told)
    played = arena.play(candidates, range(len(judged)))
    best, *others = candidates
    for name in others:
        if is_clear_gain(played[name].rewards - played[best].rewards):
            best = name
    return None if best == _NETWORK else best


def is_clear_gain(gains: np.ndarray) -> bool:
    """Whether the mean exceeds Student's 95% interval, or is large and exceeds its own error."""
    gain, count = gains.mean(), len(gains)
    if count < 2:
        return bool(gain > _LARGE_GAIN)
    error = gains.std(ddof=1) / np.sqrt(count)
    return bool(gain > student_quantile(count - 1) * error or gain > max(error, _LARGE_GAIN))


def _latest(episodes: Sequence[Instance], items: int) -> tuple[Instance, ...]:
    """The fewest of the last episodes that have so many items, or else all."""
    first, total = len(episodes), 0
    while first and total < items:
        first -= 1
        total += len(episodes[first].items)
    return tuple(episodes[first:])
