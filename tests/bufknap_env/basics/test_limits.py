"""A number past a limit is refused at once, wherever it enters."""

from decimal import Decimal

import pytest

import baselines
from bufknap_env import (
    Attacker,
    InputError,
    LiveBuffer,
    Problem,
    evaluate,
    find_worst_case,
    make_opponent,
    policy_map,
)

GENERAL, PLAIN = Problem(), Problem(1, removable=False)
GREEDY = baselines.make("greedy", GENERAL)
COUNTS = {
    "trials": lambda x: find_worst_case(GREEDY, GENERAL, trials=x),
    "episodes": lambda x: evaluate({"": GREEDY}, GENERAL, "uncorrelated", episodes=x),
    "a live length": lambda x: LiveBuffer(GREEDY, PLAIN, 9, length=x),
    "an expected length": lambda x: LiveBuffer(GREEDY, PLAIN, 9, expected_length=x),
    "a map's length": lambda x: policy_map({"": GREEDY}, PLAIN, length=x),
    "a stream's length": lambda x: make_opponent("LongSteady", PLAIN, length=x),
    "slots": lambda x: Attacker(GENERAL, "uncorrelated", slots=x),
}
AMOUNTS = {
    "R": Problem,
    "density": lambda x: baselines.make("threshold", PLAIN, density=x),
    "ratio": lambda x: baselines.guard(GREEDY, GENERAL, x),
    "U": lambda x: baselines.make("zcl", PLAIN, L=1, U=x),
    "trust": lambda x: baselines.make("la-ect", PLAIN, L=1, U=2, trust=x),
    "epsilon": lambda x: make_opponent("paper", GENERAL, epsilon=x),
    "weight": lambda x: make_opponent({"paper": x, "varied": x}, GENERAL),
    "error": lambda x: evaluate({"": GREEDY}, GENERAL, "varied", prediction_error=x),
    "capacity": lambda x: LiveBuffer(GREEDY, PLAIN, x),
}
HUGE = {"text": "1e999999999", "decimal": Decimal("1e999999999"), "integer": 10**5000}


@pytest.mark.parametrize("where", COUNTS)
def test_a_huge_count(where):
    for number in (10**24, 1e30, *HUGE.values()):
        with pytest.raises(InputError):
            COUNTS[where](number)


@pytest.mark.parametrize("where", AMOUNTS)
def test_a_huge_amount(where):
    for number in (1e308, "1e-999999999", *HUGE.values()):
        with pytest.raises(InputError):
            AMOUNTS[where](number)


@pytest.mark.parametrize("R", [20_000, 10**6])
@pytest.mark.parametrize("name", ["paper", "strongest", "paper(randomised=True)"])
@pytest.mark.parametrize("variant", [{}, {"proportional": True}, {"removable": False}], ids=str)
def test_an_adversary_that_would_play_for_hours(variant, name, R):
    with pytest.raises(InputError, match="smaller R"):
        make_opponent(name, Problem(R, **variant))


@pytest.mark.parametrize(
    "name", ["guarded-" * 2000 + "greedy", f"threshold(density={'-' * 50_000}1)"], ids=len
)
def test_a_name_that_nests_too_deeply(cli, name):
    with pytest.raises(InputError):
        baselines.make(name, GENERAL)
    assert cli("evaluate", "--policy", name).code == 2
