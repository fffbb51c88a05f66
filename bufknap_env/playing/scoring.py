"""The rewards of dealt episodes, by a quicker way for simple rules."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

from bufknap_env.basics.seeds import policy_rng
from bufknap_env.playing.game import Deal, check_trusted_opt, play_dealt
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.policy import Abilities, Policy
from bufknap_env.problem.rules import Situation, packed_value
from bufknap_env.problem.variant import Problem


class FixedRule:
    """A policy whose class and attributes decide its every move."""


def play_alike(first: Policy, second: Policy) -> bool:
    """Whether one's episodes may stand for the other's, as where `paper` is density-greedy."""
    kind = type(first)
    # A subclass of a finished rule may well have added memory.
    is_plain = any(FixedRule in base.__bases__ for base in kind.__bases__)
    return is_plain and type(second) is kind and vars(first) == vars(second)


class WholeInstanceRule(ABC):
    """A policy that can also play a whole instance in one call."""

    @abstractmethod
    def keep(self, situation: Situation) -> list[bool]:
        """One flag per buffered item, then one for the arriving item."""

    @abstractmethod
    def final_buffer(self, problem: Problem, instance: Instance) -> Sequence[Any] | None:
        """What `keep` would end with, as (size, value) pairs, or None to have it asked."""


def rewards_and_worst(
    policy: Policy,
    problem: Problem,
    batch: Sequence[Deal],
    on_moves: Callable[[int], object] | None,
    announce: bool,
) -> tuple[list[float], int, Episode]:
    """Each episode's reward, and the position and the record of the first of the worst."""
    if _is_plain_rule(policy):
        rewards = rule_rewards(policy, problem, batch, on_moves)
        lowest = rewards.index(min(rewards))
        return rewards, lowest, next(play_dealt(policy, problem, [batch[lowest]]))
    episodes = play_dealt(policy, problem, batch, on_moves, announce=announce)
    lowest, worst = 0, next(episodes)
    rewards = [worst.reward]
    for position, episode in enumerate(episodes, 1):
        rewards.append(episode.reward)
        if rewards[position] < rewards[lowest]:
            lowest, worst = position, episode
    return rewards, lowest, worst


def _is_plain_rule(policy: object) -> TypeGuard[WholeInstanceRule]:
    """Not so for a subclass of a rule, or a patched one, whose moves may be different."""
    return WholeInstanceRule in type(policy).__bases__ and "keep" not in vars(policy)


def rule_rewards(
    rule: WholeInstanceRule,
    problem: Problem,
    batch: Sequence[Deal],
    on_moves: Callable[[int], object] | None = None,
) -> list[float]:
    """The rewards of the episodes that `play_dealt` gives."""
    rewards, reset = [], Abilities.of(rule).reset
    for seed, dealt in batch:
        if reset:
            reset(policy_rng(seed))
        if isinstance(dealt, Instance) and (held := rule.final_buffer(problem, dealt)) is not None:
            alg = packed_value(problem, dealt.capacity, held)
            check_trusted_opt(problem, alg, dealt.opt)
            rewards.append(alg / dealt.opt if dealt.opt else 1.0)
            if on_moves:
                on_moves(len(dealt.items))
        else:
            rewards.append(next(play_dealt(rule, problem, [(seed, dealt)], on_moves)).reward)
    return rewards
