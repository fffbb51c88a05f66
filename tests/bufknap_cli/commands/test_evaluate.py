"""No result depends on hidden units, hides its training data, or looks surer than it is."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from toolkit import JOBS, TINY

import baselines
from bufknap_env import (
    Problem,
    play,
    read_instances,
)
from bufknap_env.basics.version import VERSION

PLAIN = Problem(1, removable=False)
RAW = ["--no-draw", "--json"]
pytestmark = pytest.mark.usefixtures("jobs")


def scores(cli, *flags):
    result = cli("evaluate", *flags, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)["policies"]


def test_densities_are_in_the_files_units(cli):
    [day] = read_instances({"size": [2.12, 2.0], "value": [3.561, 3.361]}, 10)
    episode = play(baselines.make("threshold(density=1.68)", PLAIN), PLAIN, day)
    assert episode.alg * day.value_unit == Fraction("3.361")
    cli("train", "jobs.csv", *JOBS, *TINY, "--out", "run")
    names = ["run", "threshold", "zcl(L=0.25, U=8)", "planner", "generalist", "pacer"]
    coarse, fine = (scores(cli, x, *JOBS, "--policy", *names) for x in ("jobs.csv", "finer.csv"))
    for name in names:
        assert coarse[name]["mean"] == pytest.approx(fine[name]["mean"], abs=1e-6), name
    assert 1 < coarse["threshold"]["density"] < 4


def test_a_run_is_scored_on_what_it_did_not_train_on_whatever_the_window(cli):
    trained = json.loads(cli("train", "jobs.csv", *JOBS, *TINY, "--out", "run", "--json").out)

    def result(*flags):
        return json.loads(cli("evaluate", "jobs.csv", *JOBS, *flags, "--json").out)

    found = result("--policy", "run")
    assert (found["episodes"], found["left_out"]) == (4, 16)
    for name in ("keep-best", "threshold", "pacer"):
        assert found["policies"][name]["mean"] == trained["policies"][name]["mean"]
    own = found["policies"]["run"]
    assert (own["mean"], own["trained_on"]) == (trained["policies"]["learned"]["mean"], 0)
    assert own["worst"]["episode"] >= 16
    again = cli(
        "replay", "jobs.csv", *JOBS, "--policy", "run", "--seed", own["worst"]["seed"], *RAW
    )
    assert json.loads(again.out)["reward"] == own["worst"]["reward"]

    both = ["--policy", "run", "greedy"]
    assert result(*both, "--part", "held-out", "--held-out", 0.5)["episodes"] == 4
    assert result(*both, "--window", 25)["episodes"] == 1
    assert result(*both, "--shuffle-items", "--episodes", 30)["instances"] == 4
    assert result(*both, "--part", "all")["policies"]["run"]["trained_on"] == 16
    assert "Not held out" in cli("evaluate", "jobs.csv", *JOBS, *both, "--part", "training").out
    refused = cli("evaluate", "jobs.csv", *JOBS, *both, "--window", 100)
    assert refused.code == 2 and "no held-out figure" in refused.err


def test_a_sample_of_ones_has_an_interval(cli):
    flags = ["--opponent", "uncorrelated(length=1)", "--policy", "greedy", "--episodes", 100]
    assert "1.0000 ± 0.0296" in cli("evaluate", *flags).out


def test_results_name_the_package_and_the_guarantee(cli):
    flags = ["evaluate", "--policy", "greedy", "--episodes", 200, "--json", "--guard"]
    results = json.loads(cli(*flags).out)
    assert results["bufknap_version"] == VERSION
    assert results["policies"]["guarded-greedy"]["guarantee"] == 2


def test_a_promise_from_the_training_part_counts_later_items_outside(cli):
    flags = [*JOBS, "--policy", "pacer", "--guard", "--part", "held-out", "--announce"]
    assert "--promise-from-training" in cli("evaluate", "jobs.csv", *flags).err
    [kept] = scores(cli, "jobs.csv", *flags, "--L", 0.25, "--U", 8, "--largest", 0.4).values()
    assert kept["guarantee"] > 1 / kept["worst"]["reward"] and kept["outside"] == 0
    Path("jobs.csv").write_text(Path("jobs.csv").read_text() + "\n1,50\n5,5\n")
    [broken] = scores(cli, "jobs.csv", *flags, "--promise-from-training").values()
    assert broken["guarantee"] is None and broken["outside"] >= 2


def test_a_policy_with_coins_gets_an_expected_ratio_beside_the_bounds_with_coins(cli):
    flags = ["--task", "ProportionalRemovable", "--policy", "one-bit", "paper", "--no-baselines"]
    flags += ["--episodes", 200, "--worst-case", "--trials", 0]
    text = cli("evaluate", *flags).out
    assert (
        text.count(" expected (") == 1 and "With coins every policy can be forced to 1.0526" in text
    )
    results = json.loads(cli("evaluate", *flags, "--json").out)["policies"]
    tossing, plain = results["one-bit"]["worst_case"], results["paper"]["worst_case"]
    assert tossing["expected"] and tossing["interval"][0] < tossing["ratio"] < 2.1
    assert tossing["bounds_with_coins"]["lower"] == 1 + 1 / 19 and "expected" not in plain
