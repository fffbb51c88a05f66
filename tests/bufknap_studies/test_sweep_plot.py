import math

import pytest
from scipy import stats

from bufknap_env import Problem
from bufknap_studies.sweeping.plot import PARTIAL, UNBOUNDED, draw, worst_point

LOWER, WITH_COINS = "no deterministic policy is below", "no policy with coins is below"


def row(R, kind="evaluate", **figures):
    axes = {"kind": kind, "task": "", "opponent": "", "policy": "mine", "announced": False}
    means = {} if kind == "audit" else {"mean": 0.9, "interval": 0.01, "confidence": 0.95}
    return {**axes, **Problem(R, proportional=True).to_dict(), **means, **figures}


def legend_of(figure):
    [legend] = figure.legends
    return [text.get_text() for text in legend.get_texts()]


def test_training_seeds_give_students_interval_and_searches_give_the_worst():
    ratios = [1.5, 1.6, 1.8]
    trained = worst_point(2, [row(2, "train", ratio=each) for each in ratios])
    assert trained[2:4] == pytest.approx(stats.ttest_1samp(ratios, 0).confidence_interval())
    assert worst_point(2, [row(2, ratio=each) for each in ratios])[1:4] == (1.8, 1.5, 1.8)
    assert worst_point(2, [row(2, ratio=1.5), row(2, ratio="inf")]).mark == UNBOUNDED


def test_the_worst_ratios_stand_beside_the_bounds():
    figure = draw([row(1, ratio=2.0), row(1.25, ratio=1.6), row(2, ratio="inf")])
    means, ratios = figure.axes
    assert "mean" in means.get_ylabel() and "worst known" in ratios.get_ylabel()
    assert {LOWER, UNBOUNDED} <= set(legend_of(figure)) and WITH_COINS not in legend_of(figure)
    lowest = ratios.lines[-1].get_ydata()
    assert (lowest[0], lowest[-1]) == pytest.approx(((1 + math.sqrt(5)) / 2, 5 / 4))


def test_a_lower_bound_is_drawn_only_where_it_holds():
    tossing = row(1.5, ratio=2.0, expected=True, ratio_low=1.9, ratio_high="inf")
    assert WITH_COINS in legend_of(draw([tossing]))
    for unlike in ({"announced": True}, {"L": 1}):
        assert not {LOWER, WITH_COINS} & set(legend_of(draw([{**tossing, **unlike}])))


def test_an_audit_names_its_grid_and_marks_what_is_not_exhaustive():
    grid = {"kind": "audit", "grid": 20, "min_size": 4, "ratio": 1.25}
    whole, partial = row(2, **grid, exhaustive=True), row(3, **grid, exhaustive=False)
    figure = draw([whole, partial])
    assert "grid of 20 with sizes from 4" in figure.axes[0].get_title()
    assert PARTIAL in legend_of(figure) and PARTIAL not in legend_of(draw([whole]))
    assert figure.axes[0].lines[-1].get_xydata().tolist() == [[3, 1.25]]
