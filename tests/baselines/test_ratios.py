import math
from fractions import Fraction
from types import SimpleNamespace

import pytest

import baselines
from baselines import bounds, ratios
from bufknap_env import InputError, Problem, make_opponent, play
from bufknap_env.certificates import shipped_certificates

INF, ROOT2, ROOT3 = math.inf, math.sqrt(2), math.sqrt(3)
ENDS = [(1 + ROOT2) / 2, 2 - ROOT2 / 2, 17 - 9 * ROOT3, 2 * ROOT3 - 2]
VARIANTS = [(r, p, a) for r in (False, True) for p in (False, True) for a in (False, True)]


def sized(R, **more):
    return Problem(R, proportional=True, **more)


@pytest.mark.parametrize(
    ("problem", "lower", "upper", "theorems"),
    [
        (Problem(9, removable=False), INF, INF, ("3.1", "none")),
        (sized(1, removable=False), INF, INF, ("4.1", "none")),
        (sized(1.25, removable=False), 4, 4, ("4.1", "4.3")),
        (sized(9, removable=False), 2, 2, ("4.2", "4.1")),
        (Problem(1), INF, INF, ("5.2", "none")),
        (Problem(1.1), 10, 10, ("5.2", "5.5")),
        (Problem(1.9), 2, 2, ("5.3", "5.5")),
        (Problem(2), 4 / 3, 2, ("5.1", "5.5")),
        (sized(1), 1.618034, 1.618034, ("6.1", "6.2")),
        (sized("10/9"), 1.5, 1.5, ("6.1", "6.2")),
        (sized(1.19), 1 / 0.7, 1 / 0.7, ("6.1", "6.3")),
        (sized(1.25), ROOT2, ROOT2, ("6.4", "6.3")),
        (sized(1.3536), 1 / 0.72, 1 / 0.72, ("6.4", "6.5")),
        (sized(1.45), 1.366025, 1.366025, ("6.6", "6.5")),
        (sized(1.5), 4 / 3, 4 / 3, ("6.6", "6.7")),
        (sized(1.6), 1.25, 4 / 3, ("6.6", "6.7")),
        (sized(2), 1.2, 4 / 3, ("6.8", "6.7")),
        (Problem(1.8, augmented=True), 1.25, 1.25, ("Zhang", "Zhang")),
        (sized(3, removable=False, augmented=True), 1, 1, ("Zhang", "Zhang")),
        (sized(1.3, augmented=True), 1.25, 1.25, ("Zhang", "Zhang")),
        (sized(1.6, augmented=True), 1, 1, ("Zhang", "Zhang")),
    ],
    ids=str,
)
def test_table_1(problem, lower, upper, theorems):
    known = bounds(problem)
    assert (known.lower, known.upper) == pytest.approx((lower, upper))
    assert (known.lower_theorem.split()[-1], known.upper_theorem.split()[-1]) == theorems


@pytest.mark.parametrize("variant", VARIANTS)
def test_bounds_are_ordered_fall_with_r_and_are_the_policys_own(variant):
    earlier = INF
    for R in sorted([1 + step / 50 for step in range(110)] + [*ENDS, 25, 26, 63, 64, 1000]):
        problem = Problem(R, *variant)
        known = bounds(problem)
        assert 1 <= known.lower <= known.best_lower <= known.upper <= earlier * (1 + 1e-12)
        assert baselines.make("paper", problem).ratio == pytest.approx(known.upper)
        assert known.upper <= bounds(Problem(R, *variant[:2])).upper
        earlier = known.upper


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("R", [1, "10/9", 1.15, *ENDS, 1.25, 1.35, 1.44, 1.5, 1.8, 2, 3.5])
def test_paper_against_paper_lands_between_the_bounds(R, variant):
    problem, epsilon = Problem(R, *variant), 0.05
    opponent = make_opponent("paper", problem, epsilon=epsilon)
    ratio, known = play(baselines.make("paper", problem), problem, opponent).ratio, bounds(problem)
    least = 1 / epsilon if known.lower == INF else (1 - epsilon) * known.lower
    assert least <= ratio <= known.upper * (1 + 1e-12)


def test_algorithm_5_against_theorem_61_approaches_the_golden_ratio():
    problem = sized(1)
    for epsilon in (1e-2, 1e-6, 1e-12):
        opponent = make_opponent("theorem-6.1", problem, epsilon=epsilon)
        ratio = play(baselines.make("algorithm-5", problem), problem, opponent).ratio
        assert ratio == pytest.approx((1 + math.sqrt(5)) / 2, rel=epsilon)
        assert ratio**2 < ratio + 1


def test_the_best_lower_bound_goes_beyond_the_paper():
    assert (bounds(Problem(2.5)).best_lower, bounds(Problem(2.5)).lower) == (1.5, 9 / 7)
    assert bounds(Problem(2.5)).best_lower_source == "the ladder"
    assert bounds(sized(50)).best_lower == 1.01
    for certificate in shipped_certificates():
        problem = sized(certificate.R_below - Fraction(1, 10**9))
        assert bounds(problem).best_lower >= float(certificate.ratio)


def test_a_new_certificate_is_picked_up(monkeypatch):
    new = SimpleNamespace(ratio=Fraction(13, 10), name="new")
    monkeypatch.setattr(ratios, "best_certificate", lambda problem: new)
    known = bounds(sized(1.9))
    assert (known.best_lower, known.best_lower_source, known.lower) == (1.3, "certificate new", 1.2)


def test_bounds_need_a_problem():
    with pytest.raises(InputError, match="not a Problem"):
        bounds(1.5)
