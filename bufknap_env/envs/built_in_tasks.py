"""The tasks that come with bufknap."""

from typing import Any

from bufknap_env.opponents import Opponent, RandomStream
from bufknap_env.opponents.varied import LongStream, VariedStream
from bufknap_env.problem.variant import Problem

Definition = tuple[Problem, Opponent, dict[str, Any]]

_UNCORRELATED = RandomStream("uncorrelated", length=20, sizes=(1000, 7000))
_CORRELATED = RandomStream("weakly-correlated", length=20, sizes=(1000, 7000))
_PROPORTIONAL = RandomStream("subset-sum", length=10, sizes=(2000, 8000))
_MANY_CORRELATED = RandomStream("weakly-correlated", length=100, sizes=(500, 3000))


def _unknown(problem: Problem) -> Definition:
    return problem, VariedStream(), {"announce": True, "observe_history": True}


def _small(problem: Problem) -> Definition:
    if problem.proportional:
        stream = RandomStream("subset-sum", capacity=20, length=6, sizes=(4, 16))
    else:
        stream = RandomStream("uncorrelated", capacity=10, length=6, sizes=(3, 7), values=(1, 4))
    return problem, stream, {"observe_round": True}


def _long(R: float, stream: LongStream) -> Definition:
    return Problem(R, removable=False), stream, {"announce": True, "observe_summary": True}


BUILT_IN_TASKS: dict[str, Definition] = {
    "GeneralRemovable": (Problem(1.5), _UNCORRELATED, {}),
    "CorrelatedRemovable": (Problem(1.5), _CORRELATED, {}),
    "ProportionalRemovable": (Problem(1.25, proportional=True), _PROPORTIONAL, {}),
    "GeneralNonRemovable": (Problem(1.5, removable=False), _UNCORRELATED, {}),
    "ProportionalNonRemovable": (
        Problem(1.5, removable=False, proportional=True),
        _PROPORTIONAL,
        {},
    ),
    "LargeBuffer": (Problem(3), _MANY_CORRELATED, {}),
    "TightBuffer": (Problem(1.1), _CORRELATED, {}),
    "UnknownRemovable": _unknown(Problem(1.1)),
    "UnknownNonRemovable": _unknown(Problem(1.5, removable=False)),
    "SmallGeneralRemovable": _small(Problem(1.1)),
    "SmallGeneralNonRemovable": _small(Problem(1.5, removable=False)),
    "SmallProportionalRemovable": _small(Problem(1.25, proportional=True)),
    "SmallProportionalNonRemovable": _small(Problem(1.5, removable=False, proportional=True)),
    "LongSteady": _long(1, LongStream(length=2000)),
    "LongDrifting": _long(1.5, LongStream(length=1000, drifts=True)),
}
