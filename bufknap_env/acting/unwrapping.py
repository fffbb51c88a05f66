"""Finding the layers of a wrapped environment. Each wrapper is played through, or refused."""

import copy
from operator import itemgetter
from typing import Any, NamedTuple

import gymnasium
from gymnasium import vector

from bufknap_env.acting.layers import (
    Calling,
    Clocking,
    Layer,
    Normalising,
    Offering,
    Replaying,
    Stacking,
)
from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.envs.core import Core
from bufknap_env.wrappers.single import CandidateActions, ClockObservation
from bufknap_env.wrappers.vector import CandidateActions as BatchCandidateActions
from bufknap_env.wrappers.vector import ClockObservation as BatchClockObservation

# The classes whose `step` and `reset` are understood, by package. Stable-Baselines3 is named in
# text, as this package does not import it.
_REPLAYED = {"FrameStackObservation", "DelayObservation", "TimeAwareObservation"}
# fmt: off
_UNDERSTOOD = {
    "gymnasium": {
        "Wrapper", "ObservationWrapper", "ActionWrapper", "RewardWrapper", "VectorWrapper",
        "VectorObservationWrapper", "VectorActionWrapper", "VectorRewardWrapper", "SyncVectorEnv",
        "VectorizeTransformObservation", "NormalizeObservation", "NormalizeReward", *_REPLAYED,
        "PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "DictInfoToList",
        "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering",
    },
    "stable_baselines3": {
        "VecEnv", "VecEnvWrapper", "DummyVecEnv", "VecNormalize", "VecFrameStack",
        "VecExtractDictObs", "Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder",
    },
    "bufknap_env": {
        "BufferKnapsackEnv", "BufferKnapsackBatch", "CandidateActions", "ClockObservation",
        "RegretReward",
    },
    "agents": {"BatchVecEnv"},
}
# fmt: on
_REWARD_WRAPPERS = gymnasium.RewardWrapper, vector.VectorRewardWrapper


class Unwrapped(NamedTuple):
    """`layers` go from the inside out. `action_space` is that of one row, on the outside."""

    core: Core
    layers: list[Layer]
    action_space: gymnasium.Space[Any]


def unwrap(env: Any) -> Unwrapped:
    stack = [env]
    while stack[-1] is not None and not isinstance(stack[-1], Core):
        stack.append(_inside(stack[-1]))
    if stack[-1] is None:
        raise InputError(
            f"{quoted(env)} is not a bufknap environment in this process; give one from "
            "gymnasium.make with the arguments and wrappers that the function was trained with, "
            "in a DummyVecEnv where it had a SubprocVecEnv"
        )
    layers: list[Layer] = []
    for wrapper in reversed(stack):
        _check_understood(wrapper)
        if wrapper is not stack[-1] and (layer := _layer_of(wrapper, layers)):
            layers.append(layer)
    is_batch = isinstance(env, vector.VectorEnv)
    return Unwrapped(stack[-1], layers, env.single_action_space if is_batch else env.action_space)


def _inside(wrapper: Any) -> Any:
    """Of several environments, the first stands for all."""
    own = getattr(wrapper, "__dict__", {})
    inner = [*(own.get(name) for name in ("env", "venv", "batch")), *own.get("envs", ())]
    return next((each for each in inner if each is not None), None)


def _is(kind: type, package: str, *names: str) -> bool:
    return kind.__module__.partition(".")[0] == package and kind.__name__ in names


def _is_a(wrapper: object, package: str, *names: str) -> bool:
    return any(_is(kind, package, *names) for kind in type(wrapper).__mro__)


def _check_understood(wrapper: Any) -> None:
    methods = {"step", "step_async", "step_wait", "reset"}
    if isinstance(wrapper, _REWARD_WRAPPERS):  # one with memory of its own has to clear it
        methods.remove("reset")
    overridden = methods & vars(wrapper).keys()
    for kind in type(wrapper).__mro__:
        if not any(_is(kind, package, *names) for package, names in _UNDERSTOOD.items()):
            overridden |= {
                name
                for name in methods & vars(kind).keys()
                if vars(kind)[name] is getattr(type(wrapper), name)
            }
    if overridden:
        raise InputError(
            f"{type(wrapper).__name__} has its own {min(overridden)}(), and a policy cannot know "
            "what that changes. Write it as Gymnasium's ObservationWrapper, ActionWrapper or "
            "RewardWrapper, or do its work inside the function and leave it out"
        )


def _layer_of(wrapper: Any, inside: list[Layer]) -> Layer | None:
    kind = type(wrapper)
    if isinstance(wrapper, BatchCandidateActions) or kind is CandidateActions:
        return Offering(wrapper.candidates, inside)
    if isinstance(wrapper, ClockObservation | BatchClockObservation):
        return Clocking(wrapper.clock.arrivals)
    if _is_a(wrapper, "gymnasium", *_REPLAYED):
        return Replaying(wrapper)
    if _is_a(wrapper, "stable_baselines3", "VecNormalize"):
        return Normalising(_frozen(wrapper)) if wrapper.norm_obs else None
    if _is_a(wrapper, "stable_baselines3", "VecFrameStack"):
        return Stacking(wrapper.stacked_obs)
    if _is_a(wrapper, "stable_baselines3", "VecExtractDictObs"):
        return Calling(None, see=itemgetter(wrapper.key))
    if isinstance(wrapper, gymnasium.Wrapper | vector.VectorWrapper):
        return _calling(wrapper)
    return None


def _calling(wrapper: Any) -> Calling | None:
    """The methods of one of Gymnasium's wrappers that change what a function sees or does."""
    frozen, see, act = _frozen(wrapper), None, None
    if isinstance(wrapper, gymnasium.ObservationWrapper | CandidateActions):
        see = frozen.observation
    elif isinstance(wrapper, vector.VectorObservationWrapper):
        see = frozen.observations
    if isinstance(wrapper, gymnasium.ActionWrapper | CandidateActions):
        act = frozen.action
    elif isinstance(wrapper, vector.VectorActionWrapper):
        act = frozen.actions
    masks = getattr(frozen, "action_masks", None)
    if see is None and act is None and masks is None:
        return None
    width = wrapper.num_envs if isinstance(wrapper, vector.VectorWrapper) else None
    return Calling(width, see, act, masks)


def _frozen(wrapper: Any) -> Any:
    """A copy whose running statistics stay as they are now."""
    frozen = copy.copy(wrapper)
    if "obs_rms" in vars(frozen):
        frozen.obs_rms = copy.deepcopy(frozen.obs_rms)
        frozen.update_running_mean = False  # Gymnasium's switch. SB3 updates only in its steps.
    return frozen
