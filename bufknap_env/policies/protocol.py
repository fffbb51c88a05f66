"""What a policy must offer, what it may offer, and how to wrap one."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.seeds import policy_rng
from bufknap_env.policies.seen_items import SeenItems
from bufknap_env.policies.told import Told
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.promise import Guarantee
from bufknap_env.problem.rules import Answer, Situation, as_flags
from bufknap_env.problem.variant import Problem

# The optional parts that are data. All others are methods.
_KINDS: dict[str, type] = {
    "deterministic": bool,
    "slots": Integral,
    "weights": str,
    "guarantee": Guarantee,
    "seen_items": SeenItems,
}


class Policy(Protocol):
    """Anything with `keep`. `Abilities` lists what else a policy may offer."""

    def keep(self, situation: Situation) -> Answer:
        """Say what to hold: one bool per buffered item, then one for the arriving item.

        One bool alone accepts or rejects the item, and evicts nothing.

        Args:
            situation: The buffer and the arriving item.
        """


class Abilities(NamedTuple):
    """The optional parts of a policy. Each is None if the policy lacks it.

    An attribute with one of these names but of another kind is the user's own, and is left alone.

    Attributes:
        reset: `reset(rng)`, called before each episode. A policy with memory or randomness has it.
        announce: `announce(length)`, called after `reset` when the length is announced.
        keep_many: `keep_many(situations)`, which answers for several unrelated situations at once.
            It is used only where the policy is neither reset nor told a length.
        rewards_on: `rewards_on(opponent, problem, seeds, announce, prediction_error)`, the rewards
            that `play` would give for those seeds, by a faster way. It returns None where it has
            no such way.
        check_use: `check_use(problem, opponent, announce)`, which warns or raises if the policy was
            made for something else. `play`, `evaluate` and `KeepAdapter` call it. The opponent is
            None if it is not known.
        deterministic: True if `reset` ignores its generator, so one play of an instance tells all.
        slots: The most items that the policy can see in a buffer.
        weights: Which trained weights the policy plays, as text for results.
        advise: `advise(density)`, called after `reset` with a prediction of the episode's critical
            density, in the data's units, when one is given.
        guarantee: What the guard proves of the policy's ratio, for results.
        seen_items: The given items that the policy learned from, so that results can tell.
        check_opening: `check_opening(instance)`, which `LiveBuffer` calls with a stream's first
            items, to warn if they are unlike those that the policy was made for.
        revise_length: `revise_length(length)`, which `LiveBuffer` calls in mid-stream when the
            policy will meet another number of items in all than was announced.
        own_attacks: `own_attacks(trials, seed)`, instances on which the policy expects to do
            badly. `find_worst_case` plays them, and searches on from them.
    """

    reset: Callable[[np.random.Generator], object] | None
    announce: Callable[[int], object] | None
    keep_many: Callable[[Sequence[Situation]], Sequence[Answer]] | None
    rewards_on: Callable[..., np.ndarray | None] | None
    check_use: Callable[[Problem, Any, bool], object] | None
    deterministic: bool | None
    slots: int | None
    weights: str | None
    advise: Callable[[float], object] | None = None
    guarantee: Guarantee | None = None
    seen_items: SeenItems | None = None
    check_opening: Callable[[Instance], object] | None = None
    revise_length: Callable[[int], object] | None = None
    own_attacks: Callable[[int, int], Sequence[Instance]] | None = None

    @classmethod
    def of(cls, policy: Policy) -> "Abilities":
        """Read a policy's optional parts, or raise InputError if it is no policy.

        Args:
            policy: Any object.
        """
        if isinstance(policy, type):
            raise InputError(f"{policy.__name__} is a class; pass an object: {policy.__name__}()")
        if not callable(getattr(policy, "keep", None)):
            raise InputError(
                f"{policy!r} is not a policy: it has no keep(situation) method; "
                "baselines.make(name, problem) gives a policy by name"
            )
        return cls._make(_ability(policy, name) for name in cls._fields)

    @property
    def randomised(self) -> bool:
        """Whether two plays of one instance may differ."""
        return self.reset is not None and not self.deterministic

    def begin(
        self, seed: int, length: int | None, prediction: float | None = None, episode: int = 0
    ) -> None:
        """Reset the policy, and tell it the length and the prediction where they are given.

        Args:
            seed: The one that the episode was dealt with.
            length: The number of items, or None if it is not announced.
            prediction: The predicted critical density, or None.
            episode: How many episodes have been played since that seed was set.
        """
        if self.reset:
            self.reset(policy_rng(seed, episode))
        if self.announce and length is not None:
            self.announce(length)
        if self.advise and prediction is not None:
            self.advise(prediction)

    def remembers(self, told: Told) -> bool:
        """Whether the policy keeps anything from one item of an episode to the next.

        Args:
            told: Whether the length and a prediction are given.
        """
        return bool(
            self.reset or (told.announce and self.announce) or (told.predicts and self.advise)
        )

    def quick_rewards(
        self, opponent: Any, problem: Problem, seeds: Sequence[int], told: Told
    ) -> np.ndarray | None:
        """What `rewards_on` gives, or None if the policy has no such way.

        Args:
            opponent: Where the items come from.
            problem: The rules.
            seeds: One for each episode.
            told: Whether the length and a prediction are given.
        """
        if not self.rewards_on:
            return None
        return self.rewards_on(opponent, problem, seeds, told.announce, told.prediction_error)


def _ability(policy: Policy, name: str) -> Any:
    part = getattr(policy, name, None)
    ours = part is not None and (
        isinstance(part, _KINDS[name]) if name in _KINDS else callable(part)
    )
    return part if ours else None


def keep_many(policy: Policy, situations: Sequence[Situation]) -> Sequence[Answer]:
    """Ask a policy about several situations, in one call if it can take them so."""
    at_once = Abilities.of(policy).keep_many
    return (
        at_once(situations)
        if at_once and situations
        else [policy.keep(each) for each in situations]
    )


class PolicyWrapper:
    """A policy around another. Subclass it and write `amend`.

    The wrapper has the optional parts that `policy` has, and no others.

    Args:
        policy: The inner policy, which is kept in `.policy`.
    """

    def __init__(self, policy: Policy) -> None:
        Abilities.of(policy)
        self.policy = policy

    def amend(self, situation: Situation, proposal: Sequence[bool]) -> Answer:
        """The move to make in place of the inner policy's.

        Args:
            situation: The buffer and the arriving item.
            proposal: What the inner policy wants to keep, as a flag for each candidate.
        """
        return proposal

    def keep(self, situation: Situation) -> Answer:
        """Ask the inner policy, and amend its answer.

        Args:
            situation: The buffer and the arriving item.
        """
        return self.amend(situation, as_flags(situation, self.policy.keep(situation)))

    def __getattr__(self, name: str) -> Any:
        # The inner policy's rewards and guarantee are not the wrapper's.
        passed_on = name in Abilities._fields and name not in ("rewards_on", "guarantee")
        part = _ability(self.policy, name) if passed_on else None
        # Nor are batches, if a subclass's own `keep` would be skipped by them.
        if part is None or (name == "keep_many" and type(self).keep is not PolicyWrapper.keep):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self._keep_many if name == "keep_many" else part

    def _keep_many(self, situations: Sequence[Situation]) -> list[Answer]:
        proposals = zip(situations, keep_many(self.policy, situations), strict=True)
        return [self.amend(each, as_flags(each, proposal)) for each, proposal in proposals]
