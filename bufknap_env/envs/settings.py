"""The keyword arguments that every environment takes, and the spaces that follow from them."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self, TypedDict

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode

from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import MAX_ITEMS, whole_number
from bufknap_env.compiled import layout
from bufknap_env.compiled.actions import FIRST_EVICTION
from bufknap_env.envs.observation import Shape
from bufknap_env.envs.specs import opponent_from_json
from bufknap_env.opponents.base import Opponent
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.policies.told import NOTHING_TOLD, Told
from bufknap_env.problem.instance import STEPS, Units
from bufknap_env.problem.promise import positive
from bufknap_env.problem.tasks import nearest_task
from bufknap_env.problem.variant import Problem

ACTION_MODES = ("subset", "sequential")
REWARDS = ("final", "dense")
_AUTORESET = {
    AutoresetMode.NEXT_STEP: layout.NEXT_STEP,
    AutoresetMode.SAME_STEP: layout.SAME_STEP,
    AutoresetMode.DISABLED: layout.NEVER,
}


class Arguments(TypedDict, total=False):
    """The keywords of the environment, the batch and the VecEnv. A task presets some of them.

    Attributes:
        R: The buffer's size over the knapsack's, at least 1.
        removable: Whether an accepted item may be evicted later.
        proportional: Whether every item's value equals its size.
        augmented: Whether the whole buffer counts as packed.
        opponent: Where the items come from, as for `make_opponent`.
        slots: The most items that an observation and the actions have places for.
        action_mode: "subset" settles an item in one step, with a bit for it and for each slot.
            "sequential" accepts, rejects or evicts one slot.
        reward: "final" pays ALG/OPT at the end, and "dense" its change in every step.
        strict: An illegal action raises `IllegalMove`. Otherwise it rejects the item.
        mask_dominated: While the item fits and could be evicted later, only accepting is unmasked.
        observe_round: Observe the number of items decided.
        announce: Observe the number of items still to come.
        observe_history: Observe statistics of the episode's items so far, beside the buffer.
        observe_summary: Observe 14 figures in place of the item and the buffer. It is for problems
            without eviction.
        prediction_error: Observe a prediction of the critical density, which is off by a log-normal
            factor with this σ.
        density_unit: Values are observed over this value per size. "steps" observes the integer
            steps.
        mask_in_observation: The observation is a `Dict` of `observation` and `action_mask`.
        constant_info: Every info has the same keys, as some libraries require.
    """

    R: float | str | Fraction | Decimal
    removable: bool
    proportional: bool
    augmented: bool
    opponent: OpponentLike | None
    slots: int | None
    action_mode: str
    reward: str
    strict: bool
    mask_dominated: bool
    observe_round: bool
    announce: bool
    observe_history: bool
    observe_summary: bool
    prediction_error: float | None
    density_unit: float | Literal["steps"] | None
    mask_in_observation: bool
    constant_info: bool


class UnknownArgument(InputError, TypeError):
    """Also a TypeError, in Python's own words, which TorchRL looks for when it probes a keyword."""


def own_keywords(constructor: type) -> list[str]:
    """The keywords that an environment's class takes beside `Arguments`."""
    return list(inspect.signature(constructor).parameters)[:-1]


def pop_fields(given: dict[str, Any], kind: Any) -> dict[str, Any]:
    """Remove the fields of a dataclass from `given`, and return them."""
    return {field.name: given.pop(field.name) for field in fields(kind) if field.name in given}


def problem_in(arguments: Mapping[str, Any]) -> Problem:
    return Problem(**pop_fields(dict(arguments), Problem))


def float_bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@dataclass(frozen=True)
class Settings:
    """How a policy and an environment talk: the observation, the actions and the reward.

    Attributes:
        problem: R and the variant.
        slots: The most items that an observation and the actions have places for.
        action_mode: "subset" settles an item in one step, with a bit for it and for each slot.
            "sequential" accepts, rejects or evicts one slot.
        reward: "final" pays ALG/OPT at the end, and "dense" its change in every step.
        strict: An illegal action raises `IllegalMove`. Otherwise it rejects the item.
        mask_dominated: While the item fits and could be evicted later, only accepting is unmasked.
        observe_round: Observe the number of items decided.
        observe_history: Observe statistics of the episode's items so far, beside the buffer.
        observe_summary: Observe 14 figures in place of the item and the buffer. It is for problems
            without eviction.
        told: The environment's `announce` and `prediction_error`.
        density_unit: Values are observed over this value per size. None stands for "steps".
        mask_in_observation: The observation is a `Dict` of `observation` and `action_mask`.
        constant_info: Every info has the same keys, as some libraries require.
    """

    problem: Problem
    slots: int
    action_mode: str = "subset"
    reward: str = "final"
    strict: bool = False
    mask_dominated: bool = False
    observe_round: bool = False
    observe_history: bool = False
    observe_summary: bool = False
    told: Told = NOTHING_TOLD
    density_unit: float | None = 1.0
    mask_in_observation: bool = False
    constant_info: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number(self.slots, "slots", 1, MAX_ITEMS))
        if self.action_mode not in ACTION_MODES:
            raise unknown_name("action_mode", self.action_mode, ACTION_MODES)
        if self.reward not in REWARDS:
            raise unknown_name("reward", self.reward, REWARDS)
        for field in fields(self):
            flag = getattr(self, field.name)
            if field.type is bool and flag not in (True, False):
                raise InputError(f"{field.name} is {flag!r}; it must be True or False")
        if self.density_unit is not None:
            positive("density_unit", self.density_unit)
        if self.observe_summary and self.problem.removable:
            raise InputError("observe_summary shows no slots to evict; it needs removable=False")
        for name in ("mask_dominated", "mask_in_observation"):
            if getattr(self, name) and not self.sequential:
                raise InputError(f'{name} needs action_mode="sequential"; set it, or leave it out')

    @classmethod
    def resolve(cls, arguments: Arguments, others: Sequence[str] = ()) -> tuple[Self, Opponent]:
        """Check a user's keywords, and fill in those left out.

        Args:
            arguments: The keywords.
            others: Those that the caller takes itself, for the message about an unknown one.
        """
        given: dict[str, Any] = dict(arguments)
        for keyword in sorted(given.keys() - Arguments.__annotations__.keys()):
            error = unknown_name("keyword argument", keyword, [*Arguments.__annotations__, *others])
            raise UnknownArgument(str(error).replace("unknown", "unexpected", 1))
        problem, told = Problem(**pop_fields(given, Problem)), Told(**pop_fields(given, Told))
        chosen, slots = given.pop("opponent", None), given.pop("slots", None)
        chosen = nearest_task(problem) if chosen is None else opponent_from_json(chosen, problem)
        opponent = make_opponent(chosen, problem)
        if slots is None:
            slots = max(1, opponent.most_held(problem))
        if (unit := given.pop("density_unit", None)) is not None:
            given["density_unit"] = None if unit == "steps" else unit
        return cls(problem, slots, told=told, **given), opponent

    def value_scale(self, units: Units) -> int:
        """The factor on a row's observed values, as the bits of a float.

        Args:
            units: Those of the row's episode.
        """
        unit = self.density_unit
        return float_bits(1.0 if unit is None else float(units.density_unit) / float(unit))

    def arguments(self) -> dict[str, Any]:
        """The keywords that give these settings."""
        own = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        own["density_unit"] = self.density_unit or "steps"
        return {**self.problem.to_dict(), **vars(own.pop("told")), **own}

    @property
    def sequential(self) -> bool:
        """Whether the action mode is the sequential one."""
        return self.action_mode == "sequential"

    @property
    def needs_memory(self) -> bool:
        """Whether the observation shows more than the buffer and the item."""
        return self.observe_round or self.shape.tagged

    @property
    def evictions(self) -> int:
        """How many evict actions there are."""
        return self.slots if self.problem.removable else 0

    @property
    def choices(self) -> int:
        """How many actions the sequential mode has; 0 in the subset mode."""
        return FIRST_EVICTION + self.evictions if self.sequential else 0

    @cached_property
    def shape(self) -> Shape:
        extras = self.observe_round, self.told.announce, self.observe_history, self.told.predicts
        return Shape(self.slots, *extras, self.observe_summary)

    @property
    def parts(self) -> Mapping[str, slice]:
        """Where each part of the observation lies, by name and in order."""
        return self.shape.parts

    def action_space(self) -> spaces.Space[Any]:
        if self.sequential:
            return spaces.Discrete(self.choices)
        return spaces.MultiBinary(1 + self.evictions)

    def observation_space(self) -> spaces.Box:
        return self.shape.space(self.problem.R)

    def presented_space(self) -> spaces.Space[Any]:
        """`observation_space`, in a Dict beside the mask's if that is observed."""
        if not self.mask_in_observation:
            return self.observation_space()
        mask = spaces.Box(0, 1, (self.choices,), np.int8)
        return spaces.Dict(observation=self.observation_space(), action_mask=mask)

    def presented(self, numbers: np.ndarray, mask: Any) -> Any:
        """One observation or many, in the form of `presented_space`.

        Args:
            numbers: The flat observations.
            mask: Their action masks, if there are any.
        """
        if not self.mask_in_observation:
            return numbers
        return {"action_mask": mask.astype(np.int8), "observation": numbers}

    def rules(self, window: int, autoreset: AutoresetMode) -> np.ndarray:
        """The settings as the kernels read them.

        Args:
            window: How many items of its stream a row stores at once.
            autoreset: When an ended row begins again.
        """
        by_field = {
            layout.SLOTS: self.slots,
            layout.WINDOW: window,
            layout.REMOVABLE: self.problem.removable,
            layout.AUGMENTED: self.problem.augmented,
            layout.SEQUENTIAL: self.sequential,
            layout.BY_CHOICE: self.sequential,
            layout.DENSE: self.reward == "dense",
            layout.STRICT: self.strict,
            layout.MASK_DOMINATED: self.mask_dominated,
            layout.OBSERVE_ROUND: self.observe_round,
            layout.ANNOUNCE: self.told.announce,
            layout.OBSERVE_HISTORY: self.observe_history,
            layout.OBSERVE_SUMMARY: self.observe_summary,
            layout.PREDICTS: self.shape.predicts,
            layout.EXTRAS: self.shape.extras.start,
            layout.STREAM_SCALE: self.value_scale(STEPS),
            layout.AUTORESET: _AUTORESET[autoreset],
        }
        return np.array([by_field[field] for field in range(layout.RULE_FIELDS)], dtype=np.int64)
