import json

import pytest
from small_streams import SMALL, played_mean

import baselines
from bufknap_env import TASKS, InputError, Problem, RandomStream, best_online, play


@pytest.mark.parametrize("task", SMALL)
def test_by_default_it_is_solved_for_the_problems_small_task(task):
    problem = TASKS[task].problem
    named, solved = baselines.make("best-online", problem), best_online(problem, task).policy
    for seed in range(20):
        assert play(named, problem, task, seed).buffer == play(solved, problem, task, seed).buffer


def test_it_is_solved_for_the_given_stream_and_can_be_guarded():
    problem = Problem(1.25, proportional=True)
    stream = RandomStream("subset-sum", capacity=12, length=3, sizes=(4, 10))
    free, guarded = (
        played_mean(baselines.make(name, problem, opponent=stream), problem, stream)
        for name in ("best-online", "guarded-best-online")
    )
    assert free == pytest.approx(best_online(problem, stream).value, abs=1e-12)
    assert 0.9 < guarded <= free + 1e-12


def test_it_needs_a_stream_within_its_budget():
    with pytest.raises(InputError, match="opponent="):
        baselines.make("best-online", Problem(3))
    with pytest.raises(InputError, match="max_states=10;"):
        baselines.make("best-online(max_states=10)", Problem(1.1))


def test_the_command_solves_the_stream_that_it_plays(cli):
    task = "SmallGeneralNonRemovable"
    done = cli("evaluate", "--task", task, "--policy", "best-online", "--episodes", 300, "--json")
    score = json.loads(done.out)["policies"]["best-online"]
    assert abs(score["mean"] - SMALL[task]) < 1.5 * score["interval"]
    refused = cli("evaluate", "--task", "GeneralNonRemovable", "--policy", "best-online")
    assert refused.code != 0
    assert "shrink" in refused.err
