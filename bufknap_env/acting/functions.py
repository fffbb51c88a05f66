"""A function from observations to actions as a `keep` policy, whatever library made it."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector

from bufknap_env.acting.decisions import Decisions
from bufknap_env.acting.policies import RecurrentPolicy, acting_policy
from bufknap_env.basics.errors import InputError
from bufknap_env.envs.core import Core
from bufknap_env.envs.settings import Settings
from bufknap_env.policies.protocol import Policy

_TRANSFORMING = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    vector.VectorObservationWrapper,
    vector.VectorActionWrapper,
)


def as_policy(
    function: Callable[..., Any],
    env: Any,
    *,
    batched: bool = False,
    reset: Callable[[], object] | None = None,
) -> Policy:
    """Turn a function that acts in `env` into a policy to play, evaluate, audit or guard.

    Args:
        function: Takes an observation as `env` gives it, and returns an action. If it has a second
            parameter that is required or has "mask" in its name, that gets the legal actions as
            bools. It is not asked where only one action is legal. An illegal action rejects the
            item, as in `env`. It should be deterministic, as audits take it to be.
        env: The environment, batch or VecEnv that the function was made for. Only its settings
            are read.
        batched: The function takes and returns arrays with a row per environment. This makes
            evaluating a network many times faster.
        reset: For a function with memory: `reset()` is called before each episode. The function is
            then asked at every step, one episode at a time, exactly as in `env`.
    """
    if not callable(function):
        raise InputError(f"{function!r:.100} is not a function; call as_policy(function, env)")
    settings = _settings_of(env)
    actor = _FunctionActor(function, settings, batched)
    if reset is not None:
        if not callable(reset):
            raise InputError(f"reset is {reset!r:.100}; give a function that clears the memory")
        return RecurrentPolicy(actor, settings, reset)
    if callable(getattr(getattr(function, "__self__", function), "reset", None)):
        warnings.warn(
            "the function has a reset() that will never be called, and it will miss the steps "
            "with one legal action; if it has memory, call as_policy(function, env, reset=...)",
            stacklevel=2,
        )
    return acting_policy(actor, settings)


class _FunctionActor:
    def __init__(self, function: Callable[..., Any], settings: Settings, batched: bool) -> None:
        self._function, self._settings, self._batched = function, settings, batched
        self._space = settings.action_space()
        self._takes_mask = _takes_mask(function, settings.sequential)

    def __call__(self, decisions: Decisions) -> np.ndarray:
        seen, masks = decisions.observations, decisions.masks
        if self._batched:
            return self._ask(seen, masks, (len(seen),))
        pairs = zip(seen, [None] * len(seen) if masks is None else masks, strict=True)
        return np.array([self._ask(numbers, mask, ()) for numbers, mask in pairs])

    def _ask(self, numbers: np.ndarray, mask: Any, rows: tuple[int, ...]) -> np.ndarray:
        observation = self._settings.presented(numbers, mask)
        answer = self._function(*(observation, mask)[: 1 + self._takes_mask])
        shape = (*rows, *(self._space.shape or ()))
        count = self._settings.choices or 2
        try:
            actions = np.asarray(answer)
        except ValueError:  # ragged, such as the pair that SB3's `predict` returns
            actions = np.asarray(None)
        if not (
            actions.shape == shape
            and actions.dtype.kind in "biuf"
            and ((actions >= 0) & (actions < count) & (actions % 1 == 0)).all()
        ):
            raise InputError(
                f"the function returned {answer!r:.100}; it must return only the action, as "
                f"integers of shape {shape} from {self._space}"
            )
        return actions


def _takes_mask(function: Callable[..., Any], sequential: bool) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:2]
    except ValueError:  # some built-in functions do not tell
        return False
    for second in parameters:
        if second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
            required = second.default is second.empty
            if required and not sequential:
                raise InputError(
                    f"the function needs {second.name!r}, but the subset mode has no masks; take "
                    'the observation alone, or give an environment with action_mode="sequential"'
                )
            return sequential and (required or "mask" in second.name)
    return False


def _settings_of(env: Any) -> Settings:
    """Look through Gymnasium's and SB3's wrappers, unless one changes what the function sees."""
    layer = env
    while layer is not None:
        own = getattr(layer, "__dict__", {})
        if isinstance(layer, Core):
            return layer.settings
        inner = own.get("env") or own.get("venv") or own.get("batch")
        reshapes = (
            inner is not None
            and "batch" not in own
            and layer.observation_space != inner.observation_space
        )
        if reshapes or isinstance(layer, _TRANSFORMING) or own.get("norm_obs"):
            raise InputError(
                f"{type(layer).__name__} changes the observations or actions, and a policy gets "
                "the plain ones; make that change inside the function, and pass env.unwrapped"
            )
        layer = inner or next(iter(own.get("envs", ())), None)
    raise InputError(
        f"{env!r:.100} is not a bufknap environment in this process; give one from "
        "gymnasium.make with the arguments that the function was trained with"
    )
