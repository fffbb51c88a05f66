"""The keyword arguments that every environment takes, and the spaces that follow from them."""

import math
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import MAX_ITEMS, MAX_VALUE, whole_number
from bufknap_env.compiled import layout as at
from bufknap_env.problem.variant import Problem

ACTION_MODES = ("subset", "sequential")
REWARDS = ("final", "dense")

_LOG_CEILING = math.ceil(math.log1p(MAX_VALUE))


@dataclass(frozen=True)
class Interface:
    """How a policy and an environment talk: the observation, the actions and the reward."""

    problem: Problem
    slots: int
    action_mode: str = "subset"
    reward: str = "final"
    strict: bool = False
    mask_dominated: bool = False
    observe_round: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number(self.slots, "slots", 1, MAX_ITEMS))
        if self.action_mode not in ACTION_MODES:
            raise unknown_name("action_mode", self.action_mode, ACTION_MODES)
        if self.reward not in REWARDS:
            raise unknown_name("reward", self.reward, REWARDS)
        for name in ("strict", "mask_dominated", "observe_round"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}; it must be True or False")
        if self.mask_dominated and not self.sequential:
            raise InputError(
                'mask_dominated needs action_mode="sequential"; set it, or leave it out'
            )

    @classmethod
    def from_keywords(cls, problem: Problem, slots: int, keywords: dict[str, Any]) -> Self:
        own = [field.name for field in fields(cls)][1:]
        for keyword in keywords:
            if keyword not in own:
                raise unknown_name("argument", keyword, [*problem.to_dict(), "opponent", *own])
        return cls(problem, slots, **keywords)

    @property
    def sequential(self) -> bool:
        return self.action_mode == "sequential"

    @property
    def evictions(self) -> int:
        """How many evict actions there are."""
        return self.slots if self.problem.removable else 0

    @property
    def observation_width(self) -> int:
        return at.SEEN_HEADER + 2 * self.slots + self.observe_round

    def action_space(self) -> spaces.Space[Any]:
        if self.sequential:
            return spaces.Discrete(at.FIRST_EVICTION + self.evictions)
        return spaces.MultiBinary(1 + self.evictions)

    def observation_space(self) -> spaces.Box:
        high = np.ones(self.observation_width, dtype=np.float32)
        high[[at.SEEN_LOG_VALUE, at.SEEN_LOG_TOP_VALUE]] = _LOG_CEILING
        high[at.SEEN_ROOM] = math.ceil(self.problem.R + Fraction(1, 10**6))
        high[at.SEEN_HEADER + 2 * self.slots :] = _LOG_CEILING
        return spaces.Box(np.zeros_like(high), high, dtype=np.float32)

    def rules(self, window: int, autoreset: int) -> np.ndarray:
        """The settings as the kernels read them."""
        rules = np.zeros(at.RULE_FIELDS, dtype=np.int64)
        rules[at.SLOTS], rules[at.WINDOW], rules[at.AUTORESET] = self.slots, window, autoreset
        rules[at.REMOVABLE], rules[at.AUGMENTED] = self.problem.removable, self.problem.augmented
        rules[at.SEQUENTIAL], rules[at.DENSE] = self.sequential, self.reward == "dense"
        rules[at.STRICT], rules[at.MASK_DOMINATED] = self.strict, self.mask_dominated
        rules[at.OBSERVE_ROUND] = self.observe_round
        return rules
