"""A clock for any policy that takes a length."""

import warnings

import numpy as np

from bufknap_env import Abilities, InputError, Opponent, Policy, PolicyWrapper, Problem
from bufknap_env.opponents.arrivals import Arrivals, Countdown, Past, arrivals_of
from bufknap_env.problem.rules import Answer, Situation

_ITEMS_AT_ONE_TIME = 10  # an episode with fewer may have had no clock by chance


class Timed(PolicyWrapper):
    """Before each item, `policy` is told the items so far plus those expected, as its length.

    A length that is announced takes the estimate's place.
    """

    def __init__(self, policy: Policy, arrivals: Arrivals) -> None:
        super().__init__(policy)
        can = Abilities.of(policy)
        if not (can.announce and can.revise_length):
            lacking = "revise_length(length)" if can.announce else "announce(length)"
            raise InputError(
                f"the policy has no {lacking}; it needs announce for the first estimate of an "
                "episode's length, and revise_length for each later one"
            )
        self.arrivals, self.guarantee = arrivals, can.guarantee
        self.deterministic = not can.randomised
        self._reset, self._check_use = can.reset, can.check_use
        self._announce, self._revise_length = can.announce, can.revise_length
        self._countdown, self._announced = Countdown(arrivals), False

    def reset(self, rng: np.random.Generator) -> None:
        self._countdown, self._announced = Countdown(self.arrivals), False
        if self._reset:
            self._reset(rng)

    def announce(self, length: int) -> None:
        self._announced = True
        self._announce(length)

    def check_use(self, problem: Problem, opponent: Opponent | None, announce: bool) -> None:
        if self._check_use:
            self._check_use(problem, opponent, True)

    def keep(self, situation: Situation) -> Answer:
        if not self._announced:
            self._tell_length(situation.elapsed)
        return self.policy.keep(situation)

    def _tell_length(self, elapsed: float | None) -> None:
        length, seen = self._countdown.length(elapsed), self._countdown.seen
        tell = self._announce if seen == 1 else self._revise_length
        tell(length)
        if elapsed is None and seen == _ITEMS_AT_ONE_TIME:
            warnings.warn(
                "the policy plays by the clock, and without one it has only the past's lengths to "
                "go by; give the times (--time-column and --every, or period= in LiveBuffer) or "
                "the length",
                stacklevel=3,
            )


def timed(policy: Policy, past: Past) -> Timed:
    """Let a policy that takes a length play by the clock.

    Args:
        policy: One with `announce(length)` and `revise_length(length)`, such as the generalist.
            It gets the first estimate of an episode's length by the one, and before each further
            item a new estimate by the other.
        past: Earlier episodes with times, oldest first. Only their times are used.

    Example:
        `policy = baselines.timed(agents.load("generalist"), past)`
    """
    return Timed(policy, arrivals_of(past))
