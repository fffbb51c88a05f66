import json
import math
from fractions import Fraction
from functools import cache
from itertools import combinations

import pytest

from bufknap_env import InputError, Problem
from bufknap_env.analysis.proving import prove, solver
from bufknap_env.certificates.checker import check


def at(R):
    return Problem(R=R, proportional=True)


def selections(sizes, room):
    parts = (part for count in range(len(sizes) + 1) for part in combinations(sizes, count))
    return {part for part in parts if sum(part) <= room}


@cache
def packed(sizes, capacity):
    return max(map(sum, selections(sizes, capacity)))


def minimax(capacity, limit, depth):
    """The game's value, over every size and every legal buffer."""

    @cache
    def value(sent, held):
        best = Fraction(packed(sent, capacity), packed(held, capacity)) if held else 1
        if sent and not held:
            return math.inf
        for item in range(1, capacity + 1) if len(sent) < depth else ():
            longer, worst = tuple(sorted((*sent, item))), math.inf
            for keep in sorted(selections(sorted((*held, item)), limit), key=sum, reverse=True):
                worst = min(worst, value(longer, keep))
                if worst <= best:
                    break
            best = max(best, worst)
        return best

    return value((), ())


@pytest.mark.parametrize(
    ("capacity", "limit", "depth"),
    [
        (5, 5, 5),
        (7, 8, 5),
        (7, 12, 6),
        (8, 11, 5),
        (8, 16, 6),
        (9, 13, 5),
        (11, 14, 4),
        (13, 19, 4),
    ],
)
def test_the_solver_equals_plain_minimax(capacity, limit, depth):
    problem = at(Fraction(limit, capacity))
    proof = prove(problem, grid=capacity, depth=depth, min_size=1, tune=False, memory=10)
    assert proof.exhaustive
    assert (proof.grid_ratio or 1) == minimax(capacity, limit, depth)


@pytest.mark.parametrize("capacity", [62, 63, 64, 126, 200])
def test_sets_of_several_words_give_the_value_of_three_items(capacity):
    # Two items that overflow the buffer, then the complement of the one that was dropped.
    limit = capacity * 11 // 10
    expected = max(
        min(Fraction(capacity, large), Fraction(large, small))
        for large in range(limit // 2 + 1, capacity)
        for small in range(limit + 1 - large, large)
    )
    assert prove(at(1.1), grid=capacity, depth=3, tune=False, memory=10).grid_ratio == expected


@pytest.mark.parametrize(
    ("R", "tight"),
    [
        (1, (1 + math.sqrt(5)) / 2),
        (1.1, (1 + math.sqrt(5.4)) / 2.2),
        (1.25, math.sqrt(2)),
        (1.35, (math.sqrt(22.6) - 1) / 2.7),
        (1.44, (1 + math.sqrt(3)) / 2),
        (1.5, 4 / 3),
    ],
)
def test_tuning_rediscovers_the_papers_tight_bounds(R, tight):
    certificate = prove(at(R), plans=40).certificate
    assert tight - 2e-4 < certificate.ratio <= tight
    assert certificate.covers(at(R))


@pytest.mark.parametrize(("R", "grid", "ratio"), [(1.8, 60, "47/37"), (2.01, 70, "65/53")])
def test_the_best_ratios_on_two_grids(R, grid, ratio):
    certificate = prove(at(R), grid=grid, depth=7, tune=False).certificate
    assert (certificate.ratio, certificate.capacity) == (Fraction(ratio), grid)
    check(json.loads(certificate.to_json()))


def test_tuning_reaches_the_root_of_a_cubic():
    certificate = prove(at(1.75), depth=5, ratio="47/37").certificate
    r = 1 / certificate.ratio
    assert 3 * r**3 + r**2 == pytest.approx(2, abs=5e-4)
    assert certificate.R_below == pytest.approx(1 + r, abs=2e-4)


def test_plans_from_a_smaller_buffer_are_fitted_to_R():
    proof = prove(at(1.87), buffer=108, ratio="47/37")
    assert proof.certificate.covers(at(1.87))
    assert 1.25 < proof.certificate.ratio < proof.grid_ratio


def test_a_target_out_of_reach_gives_no_certificate():
    proof = prove(at(1.5), ratio="1.334")  # above the paper's upper bound
    assert (proof.certificate, proof.exhaustive) == (None, True)


def test_a_full_table_is_reported():
    assert not prove(at(3), memory=1).exhaustive


def test_pausing_changes_nothing(monkeypatch):
    whole, paused = [], []
    expected = prove(at(1.8), grid=30, on_positions=whole.append)
    monkeypatch.setattr(solver, "_POSITIONS_PER_CALL", 7)
    assert prove(at(1.8), grid=30, on_positions=paused.append) == expected
    assert max(paused) == 7
    assert sum(paused) == sum(whole)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (Problem(), {}, "proportional, removable"),
        (Problem(proportional=True, removable=False), {}, "proportional, removable"),
        (Problem(proportional=True, augmented=True), {}, "without augmentation"),
        (at(20), {}, "R is 20"),
        (at(2), {"grid": 1}, "grid is 1"),
        (at(2), {"depth": 3}, "depth is 3"),
        (at(2), {"ratio": "1"}, "ratio is 1"),
        (at(2), {"ratio": "1/0"}, "ratio is 1/0"),
        (at(2), {"ratio": "1e999999999"}, "ratio is 1e"),
        (at(2), {"buffer": 100, "tune": False}, "buffer is 100"),
        (at(2), {"min_size": 0}, "min_size is 0"),
        (at(2), {"plans": 0}, "plans is 0"),
    ],
)
def test_bad_input_is_named(problem, options, words):
    with pytest.raises(InputError, match=words):
        prove(problem, **options)
