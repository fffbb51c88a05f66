"""Rules from the literature on the online knapsack without a buffer."""

import math
from collections.abc import Callable
from fractions import Fraction
from numbers import Real

import numpy as np

from baselines.paper.density_greedy import fill_by_density
from baselines.planning.past import past_episodes
from bufknap_env import InputError, Opponent, Policy, Problem, Situation
from bufknap_env.basics.errors import quoted
from bufknap_env.basics.limits import exact_number
from bufknap_env.opponents.registry import is_our_adversary
from bufknap_env.problem.catalogue import Entry
from bufknap_env.problem.prediction import required
from bufknap_env.problem.promise import Promise, density_range, positive
from bufknap_env.problem.rules import as_flags, checked

# The least and the greatest density in the general tasks.
_TASK_DENSITIES = (1 / 7000, 10_000 / 1000)
_ITEMS_SAMPLED = 1000
_SPARE_RANGE = 10  # the factor by which a guessed U may lie above the greatest density


class RisingThreshold:
    """Zhou, Chakrabarty and Lukose's rule for densities in [L, U].

    It accepts an item that fits if its density is at least (Ue/L)^z × L/e, where z is the filled
    share of the buffer. At R = 1, on items that are small, its ratio is ln(U/L) + 1.
    """

    def __init__(self, L: float, U: float, guessed: bool = False) -> None:
        self.L, self.U, self._guessed = L, U, guessed
        self._suited: Opponent | None = None

    def threshold(self, z: float) -> float:
        return math.exp(min(700.0, z * math.log(self.U) + (1 - z) * (math.log(self.L) - 1)))

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        least = self.threshold(_filled(situation))
        return as_flags(situation, situation.fits and situation.density >= least)

    def check_use(self, problem: Problem, opponent: Opponent | None, announce: bool) -> None:
        if not self._guessed or (opponent is not None and opponent == self._suited):
            return
        if not self._guess_suits(problem, opponent):
            raise InputError(
                "rising-threshold needs the least and the greatest value per size of these items; "
                "give L= and U= (--L and --U, or --promise-from-training)"
            )
        self._suited = opponent

    def _guess_suits(self, problem: Problem, opponent: Opponent | None) -> bool:
        """A guess suits our adversaries, and a stream whose training episodes fill its range."""
        if opponent is None or opponent.traits().given:
            return False
        if is_our_adversary(opponent):
            return True
        found = Promise.kept_by(past_episodes(opponent, problem, _ITEMS_SAMPLED))
        return self.L <= found.L and self.U / _SPARE_RANGE <= found.U <= self.U


class Trusting:
    """Accepts every item that fits and is at least as dense as the prediction."""

    deterministic = True
    prediction: float | None = None

    def reset(self, rng: object = None) -> None:
        self.prediction = None

    def advise(self, density: float) -> None:
        self.prediction = positive("the prediction", density)

    def threshold(self, z: float) -> float:
        return required(self.prediction)

    def keep(self, situation: Situation) -> bool:
        situation = checked(situation)
        return situation.density >= self.threshold(_filled(situation)) and situation.fits


class LaEct(Trusting):
    """Lechowicz, Sengupta, Sun, Kamali and Hajiesmaili's rule (ICLR 2024).

    The rising threshold runs through the share 1 − `trust` of the buffer, and pauses at the
    prediction for the rest.
    """

    def __init__(
        self, problem: Problem, L: float | None = None, U: float | None = None, trust: float = 0.5
    ) -> None:
        share = exact_number(trust) if isinstance(trust, Real) else None
        if share is None or not 0 <= share <= 1:
            raise InputError(f"trust is {quoted(trust)}; give a number from 0 to 1")
        if L is None or U is None:
            raise InputError("la-ect needs the least and the greatest density; give L and U")
        self.trust: float = float(trust)
        self._rising: Callable[[float], float] = RisingThreshold(*density_range(L, U)).threshold

    def threshold(self, z: float) -> float:
        prediction, rest = required(self.prediction), 1 - self.trust
        if not rest:
            return prediction
        early = self._rising(z / rest)
        return (
            early if early < prediction else max(prediction, self._rising((z - self.trust) / rest))
        )


def _filled(situation: Situation) -> float:
    limit = situation.limit
    return (limit - situation.room) / limit


class OneBit:
    """One coin picks between two rules, so that the expected ALG is at least OPT/2 for every R.

    For proportional items they are greedy, and greedy begun at the first item that overflows the
    knapsack. For general, removable ones, heads keeps the most valuable item and tails the densest.
    """

    def __init__(self) -> None:
        self.reset(np.random.default_rng())

    def reset(self, rng: np.random.Generator) -> None:
        self._heads = rng.random() < 0.5
        self._seen = Fraction(0)  # in knapsacks

    def keep(self, situation: Situation) -> list[bool]:
        situation = checked(situation)
        if situation.problem.proportional:
            self._seen += Fraction(situation.item[0], situation.capacity)
            return as_flags(situation, (self._heads or self._seen > 1) and situation.fits)
        values = [value for _, value in situation.candidates]
        return fill_by_density(situation, [values.index(max(values))] if self._heads else [])


def _rising_threshold(
    problem: Problem, *, L: float | None = None, U: float | None = None
) -> RisingThreshold:
    low, high = (1.0, 1.0) if problem.proportional else _TASK_DENSITIES
    ends = density_range(low if L is None else L, high if U is None else U)
    return RisingThreshold(*ends, guessed=None in (L, U) and not problem.proportional)


def _one_bit(problem: Problem) -> OneBit:
    if not (problem.proportional or problem.removable):
        raise InputError(
            f"one-bit is for proportional or removable problems, but the problem is {problem}; "
            "for such items there is 'rising-threshold'"
        )
    return OneBit()


CLASSICAL: tuple[Entry[Policy], ...] = (
    Entry(
        "rising-threshold",
        _rising_threshold,
        "Zhou, Chakrabarty and Lukose: a density threshold that rises as the buffer fills",
        aliases=("zcl",),
    ),
    Entry("trusting", lambda problem: Trusting(), "accept from the predicted density up"),
    Entry("la-ect", LaEct, "Lechowicz and others: the rising threshold, paused at the prediction"),
    Entry(
        "one-bit",
        _one_bit,
        "a coin picks one of two greedy rules; the expected ratio is 2",
        "proportional or removable problems",
    ),
)
