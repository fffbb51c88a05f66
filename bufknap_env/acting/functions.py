"""A function from observations to actions as a `keep` policy, whatever library made it."""

import copy
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces

from bufknap_env.acting.decisions import Decisions
from bufknap_env.acting.layers import Calling, Rows, stacked, unstacked
from bufknap_env.acting.policies import AdvisedPolicy, acting_policy
from bufknap_env.acting.posing import NeedsMemory, Pose
from bufknap_env.acting.unwrapping import Unwrapped, unwrap
from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.basics.seeds import policy_rng
from bufknap_env.envs.board import Board
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.feeding import TooFewSlots
from bufknap_env.envs.settings import Settings
from bufknap_env.envs.state import Move
from bufknap_env.opponents.base import Opponent
from bufknap_env.policies.protocol import Policy
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import Situation
from bufknap_env.problem.variant import Problem

_FIRST_ROW = np.zeros(1, np.int64)


def as_policy(
    function: Callable[..., Any],
    env: Any,
    *,
    batched: bool = False,
    reset: Callable[[], object] | None = None,
) -> Policy:
    """Turn a function that acts in `env` into a policy to play, evaluate, audit or guard.

    The policy makes the moves that the function would make in `env`. It plays through our wrappers,
    through Gymnasium's observation and action wrappers and frame stack, and through SB3's
    `VecNormalize` and `VecFrameStack`. Running statistics are frozen as they are now. A wrapper of
    another kind that has its own `step` or `reset` is refused.

    Args:
        function: Takes an observation as `env` gives it, and returns an action. If it has a second
            parameter that is required or has "mask" in its name, that gets the legal actions as
            bools. An illegal action rejects the item, as in `env`. A function that samples should
            have a parameter named `rng`, which gets the episode's NumPy generator.
        env: The environment, batch or VecEnv that the function was made for, with its wrappers.
            Its episodes are left as they are.
        batched: The function takes and returns arrays with a row per environment. This makes
            evaluating a network many times faster.
        reset: For a function with memory: `reset()` is called before each episode. The function is
            then asked at every step, one episode at a time, exactly as in `env`. By default it is
            the `reset` of the function or of the object whose method that is, if there is one.

    Example:
        `policy = as_policy(lambda seen: model.predict(seen, deterministic=True)[0], env)`
    """
    if not callable(function):
        raise InputError(f"{quoted(function)} is not a function; call as_policy(function, env)")
    if reset is not None and not callable(reset):
        raise InputError(f"reset is {quoted(reset)}; give a function that clears the memory")
    unwrapped = unwrap(env)
    settings, layers = unwrapped.core.settings, unwrapped.layers
    actor, forget = _FunctionActor(function, unwrapped, batched), reset or _own_reset(function)
    any_slots = any(layer.any_slots for layer in layers)
    if forget or actor.takes_rng:
        return _OneByOnePolicy(actor, settings, any_slots, forget)
    counts = any(layer.remembers for layer in layers) or actor.reads_the_round()
    actor.counted = counts or settings.needs_memory
    # A move that is masked but legal is one that a function without the mask may make.
    blind = settings.mask_dominated and not (actor.takes_mask or settings.mask_in_observation)
    always = counts or blind or actor.changes_actions
    return acting_policy(actor, settings, any_slots, always=always, counts=counts)


def _own_reset(function: Any) -> Callable[[], object] | None:
    function = getattr(function, "func", function)  # inside a `partial`
    reset = getattr(getattr(function, "__self__", function), "reset", None)
    if not callable(reset):
        return None
    try:
        inspect.signature(reset).bind()
    except TypeError:
        raise InputError(
            "the function has a reset() that needs arguments; call as_policy(function, env, "
            "reset=...) with a function of none that clears its memory"
        ) from None
    return reset


class _FunctionActor:
    """Asks the function what it would be asked in the wrapped environment."""

    def __init__(self, function: Callable[..., Any], unwrapped: Unwrapped, batched: bool) -> None:
        self._function, self._batched = function, batched
        core, self._layers, self._space = unwrapped
        self._settings, self._inner_space = core.settings, core.settings.action_space()
        self.changes_actions = any(layer.changes_actions for layer in self._layers)
        reads_the_core = any(isinstance(layer, Calling) for layer in self._layers)
        self._core = _Shared(core if reads_the_core else None)
        self._masker = next((each for each in self._layers[::-1] if each.has_masks), None)
        parameters = _parameters_of(function)
        self.takes_rng = parameters.pop("rng", None) is not None
        has_masks = core.settings.sequential or self._masker is not None
        self.takes_mask = _takes_mask(list(parameters.values())[1:], has_masks)
        self.counted = True
        self.keywords: dict[str, Any] = {}

    def __call__(self, decisions: Decisions) -> np.ndarray | Move:
        pose = Pose(decisions, self._core.thing, self.counted)
        seen, masks = self._seen(pose), decisions.masks
        if self.takes_mask and self._masker:
            masks = self._masker.masks(pose)
        actions: Any
        if self._batched:
            actions = self._checked(self._ask(stacked(seen), masks), (len(seen),))
        else:
            pairs = zip(seen, [None] * len(seen) if masks is None else masks, strict=True)
            actions = [self._checked(self._ask(*pair), ()) for pair in pairs]
        for layer in reversed(self._layers):
            actions = layer.act(actions, pose)
        if isinstance(actions, Move):
            return actions
        if self.changes_actions:
            return _checked_actions(actions, self._inner_space, (len(seen),))
        return np.asarray(actions)

    def play_episode(self, engine: Engine, observation: np.ndarray) -> float:
        """Play an engine's only row to its end, at little more than the environment's cost."""
        board, settings = engine.board, engine.settings
        plain, sequential = not (self._layers or self._batched), settings.sequential
        while True:
            mask = board.masks[0].astype(np.bool_) if sequential else None
            if plain:
                action = self._ask(settings.presented(observation, mask), mask)
            else:
                masks = None if mask is None else mask[None]
                action = self(Decisions(board, _FIRST_ROW, observation[None], masks))
                action = action if isinstance(action, Move) else action[0]
            try:
                observation, reward, _, scores = engine.step_one(action)
            except InputError:
                if plain:
                    self._checked(action, ())
                raise
            if scores:
                return reward

    def reads_the_round(self) -> bool:
        """Whether a wrapper does, when it is shown a decision."""
        if self._core.thing is None:
            return False
        board = Board(self._settings, 1)
        board.put(0, Situation(self._settings.problem, 2, (), Item(1, 1)), length=1)
        board.predict(0, 1.0)
        observations = board.observe()
        masks = board.action_masks() if self._settings.sequential else None
        try:
            self._seen(
                Pose(Decisions(board, _FIRST_ROW, observations, masks), self._core.thing, False)
            )
        except NeedsMemory:
            return True
        return False

    def _seen(self, pose: Pose) -> Rows:
        seen: Rows = pose.decisions.observations
        if self._settings.mask_in_observation:
            seen = list(map(self._settings.presented, seen, pose.decisions.masks))  # type: ignore[arg-type]
        for layer in self._layers:
            seen = layer.see(seen, pose)
        return seen

    def _ask(self, observation: Any, mask: np.ndarray | None) -> Any:
        if self.takes_mask:
            return self._function(observation, mask, **self.keywords)
        return self._function(observation, **self.keywords)

    def _checked(self, answer: Any, rows: tuple[int, ...]) -> Any:
        if isinstance(self._space, spaces.Discrete | spaces.MultiBinary):
            return _checked_actions(answer, self._space, rows)
        return unstacked(answer) if rows else answer


class _Shared:
    """Something that copies of a policy have in common."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __deepcopy__(self, memo: dict[int, object]) -> "_Shared":
        return self


def _checked_actions(answer: Any, space: Any, rows: tuple[int, ...]) -> Any:
    is_number = isinstance(space, spaces.Discrete) and isinstance(answer, int | np.integer)
    if is_number and not rows and 0 <= answer - space.start < space.n:
        return answer  # without the cost of NumPy's checks
    shape = (*rows, *space.shape)
    low, high = (
        (space.start, space.start + space.n) if isinstance(space, spaces.Discrete) else (0, 2)
    )
    try:
        actions = np.asarray(answer)
    except ValueError:  # ragged, such as the pair that SB3's `predict` returns
        actions = np.asarray(None)
    if not (
        actions.shape == shape
        and actions.dtype.kind in "biuf"
        and ((actions >= low) & (actions < high) & (actions % 1 == 0)).all()
    ):
        raise InputError(
            f"the function returned {quoted(answer)}; it must return only the action, as "
            f"integers of shape {shape} from {space}"
        )
    return actions.astype(space.dtype)[()]


def _parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those of a torch module are in its `forward`. Some built-in functions do not tell theirs."""
    with suppress(ValueError):
        return dict(inspect.signature(getattr(function, "forward", function)).parameters)
    return {}


def _takes_mask(later_parameters: Sequence[inspect.Parameter], has_masks: bool) -> bool:
    if not later_parameters:
        return False
    second = later_parameters[0]
    if second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
        return False
    required = second.default is second.empty
    if required and not has_masks:
        raise InputError(
            f"the function needs {second.name!r}, but the subset mode has no masks; take "
            'the observation alone, or give an environment with action_mode="sequential"'
        )
    return has_masks and (required or "mask" in second.name)


class _OneByOnePolicy(AdvisedPolicy):
    """For a function with a memory of its own, which `forget` clears, or with coins."""

    _actor: _FunctionActor
    _forget: Callable[[], object] | None = None

    def __init__(
        self,
        actor: _FunctionActor,
        settings: Settings,
        any_slots: bool,
        forget: Callable[[], object] | None,
    ) -> None:
        super().__init__(actor, settings, any_slots, always=True)
        self._forget, self.deterministic = forget, not actor.takes_rng

    def reset(self, rng: object = None) -> None:
        super().reset()
        if self._actor.takes_rng:
            self._actor.keywords = {"rng": np.random.default_rng() if rng is None else rng}
        if self._forget:
            self._forget()

    def rewards_on(
        self,
        opponent: Opponent,
        problem: Problem,
        seeds: Sequence[int],
        announce: bool = False,
        prediction_error: float | None = None,
    ) -> np.ndarray | None:
        """What `play` would give for each seed, without posing every decision anew."""
        most_held = max(1, opponent.most_held(problem))
        rewards = np.empty(len(seeds))
        try:
            slots = min(most_held, self.slots or most_held)
            engine = Engine(
                self._settings_to_play(problem, slots, announce, prediction_error), opponent
            )
            for position, seed in enumerate(seeds):
                self.reset(policy_rng(seed) if self._actor.takes_rng else None)
                observation = engine.reset([seed], [None])[0]
                rewards[position] = self._actor.play_episode(engine, observation)
        except TooFewSlots:  # `keep` finds more, or says in its own words that it cannot
            return None
        return rewards

    def __deepcopy__(self, memo: dict[int, object]) -> "_OneByOnePolicy":
        if self._forget:
            raise InputError(
                "copies of this policy would share the function's memory; play one episode at a "
                "time, in a single environment"
            )
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin
