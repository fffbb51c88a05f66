import random

import pytest
from small_streams import played_mean, tiny_cases
from toolkit import Whim

import baselines
from bufknap_env import TASKS, IllegalMove, InputError, exact_mean, make_opponent

TASK = "SmallProportionalNonRemovable"
PROBLEM = TASKS[TASK].problem


class Accepting:
    """Accepts an item that fits whenever `wants()` says so."""

    def __init__(self, wants):
        self.wants = wants

    def keep(self, situation):
        return [True] * len(situation.buffer) + [self.wants() and situation.fits]


def test_the_mean_is_that_of_playing_every_sequence():
    for seed, case in enumerate(tiny_cases(25)):
        expected = pytest.approx(played_mean(Whim(seed), *case), abs=1e-12)
        assert exact_mean(Whim(seed), *case) == expected, case


@pytest.mark.parametrize("name", ["keep-best", "paper", "guarded-keep-best"])
def test_the_baselines_means_are_the_same_in_any_size_of_batch(name, monkeypatch):
    monkeypatch.setattr("bufknap_env.analysis.move_table._QUESTIONS_AT_ONCE", 7)
    problem = TASKS["SmallProportionalRemovable"].problem
    stream = make_opponent("SmallProportionalRemovable", problem, length=3, sizes=(6, 13))
    policy = baselines.make(name, problem)
    assert exact_mean(policy, problem, stream) == pytest.approx(
        played_mean(policy, problem, stream), abs=1e-12
    )


def test_an_empty_stream_pays_one():
    assert exact_mean(Whim(0), PROBLEM, TASK, length=0) == 1


def test_policies_with_memory_or_coins_are_sent_to_evaluate():
    coins, calls = random.Random(0), iter(range(10**6))
    for policy in (
        baselines.make("random", PROBLEM),
        baselines.make("best-online", PROBLEM),
        Accepting(lambda: coins.random() < 0.95),
        Accepting(lambda: next(calls) > 0),
    ):
        with pytest.raises(InputError, match=r"memory or is randomised.*evaluate\(\)"):
            exact_mean(policy, PROBLEM, TASK)


def test_an_illegal_move_raises():
    class Hoarder:
        def keep(self, situation):
            return [True] * len(situation.candidates)

    with pytest.raises(IllegalMove):
        exact_mean(Hoarder(), PROBLEM, TASK)


@pytest.mark.parametrize(
    ("stream", "options"), [("ProportionalNonRemovable", {}), (TASK, {"max_states": 100})]
)
def test_a_large_stream_is_refused(stream, options):
    with pytest.raises(InputError, match=r"too large.*shrink"):
        exact_mean(Whim(0), PROBLEM, stream, **options)
