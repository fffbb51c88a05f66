"""No result depends on hidden units, hides its training data, or looks surer than it is."""

import json
import random
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import agents
import baselines
from agents.runs import checkpoint
from bufknap_env import (
    InputError,
    Instance,
    Item,
    Problem,
    Replay,
    Situation,
    evaluate,
    play,
    read_instances,
)
from bufknap_env.analysis.intervals import half_width

PLAIN = Problem(1, removable=False)
FILE = ["--capacity", 10, "--window", 10, "--R", 1, "--no-removable"]
TINY = ["--steps", 2000, "--envs", 16]


@pytest.fixture(autouse=True)
def jobs(tmp_path, monkeypatch):
    """Two files that differ in one cell's far decimals."""
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    rows = [f"{rng.uniform(1, 4):.2f},{rng.uniform(1, 8):.3f}" for _ in range(200)]
    Path("jobs.csv").write_text("\n".join(["size,value", *rows]))
    Path("finer.csv").write_text("\n".join(["size,value", *rows]) + "00001")


def scores(cli, *flags):
    result = cli("evaluate", *flags, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)["policies"]


def test_densities_are_in_the_files_units(cli):
    [day] = read_instances({"size": [2.12, 2.0], "value": [3.561, 3.361]}, 10)
    episode = play(baselines.make("threshold(density=1.68)", PLAIN), PLAIN, day)
    assert episode.alg * day.value_unit == Fraction("3.361")
    cli("train", "jobs.csv", *FILE, *TINY, "--out", "run")
    names = ["run", "threshold", "zcl(L=0.25, U=8)", "planner", "generalist", "pacer"]
    coarse, fine = (scores(cli, x, *FILE, "--policy", *names) for x in ("jobs.csv", "finer.csv"))
    for name in names:
        assert coarse[name]["mean"] == pytest.approx(fine[name]["mean"], abs=1e-6), name
    assert 1 < coarse["threshold"]["density"] < 4


@pytest.mark.parametrize(
    "name", ["generalist", "planner", "pacer", "guarded-greedy", "keep-best", "paper", "random"]
)
def test_floats_in_a_situation_get_one_clear_error(name):
    policy = agents.load(name) if name == "generalist" else baselines.make(name, Problem())
    with pytest.raises(InputError, match=r"2\.7"):
        policy.keep(Situation(Problem(), 10, (), Item(2.7, 9.5)))


@pytest.mark.parametrize("name", ["generalist", "planner", "pacer"])
def test_a_missing_reset_or_announcement_is_named(name):
    policy = agents.load(name) if name == "generalist" else baselines.make(name, PLAIN)
    situation = Situation(PLAIN, 10, (), Item(3, 9))
    with pytest.warns(UserWarning, match="was not reset"):
        policy.keep(situation)
    policy.reset(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="not told the length"):
        policy.keep(situation)


def test_a_result_on_training_items_says_so_whatever_the_window(cli):
    cli("train", "jobs.csv", *FILE, *TINY, "--out", "run")

    def trained_on(*flags):
        return scores(cli, "jobs.csv", *FILE, "--policy", "run", *flags)["run"]["trained_on"]

    assert trained_on() == 16
    assert trained_on("--part", "held-out") == 0
    assert trained_on("--part", "held-out", "--held-out", 0.5) == 6
    assert trained_on("--window", 25) == 7
    assert "Not held out" in cli("evaluate", "jobs.csv", *FILE, "--policy", "run").out


def test_a_policy_with_coins_of_its_own_is_not_exact():
    class Coin:
        rng = random.Random(0)

        def keep(self, situation):
            return situation.fits and self.rng.random() < 0.5

    with pytest.warns(UserWarning, match="scored as randomised"):
        score = evaluate({"coin": Coin()}, PLAIN, Instance(10, [(7, 7), (9, 9)])).scores["coin"]
    assert score.interval > 0.05


@pytest.mark.parametrize("noise", [0, 0.5])
def test_intervals_cover_on_correlated_windows_and_stay_narrow_on_independent_ones(noise):
    shocks = np.random.default_rng(0).normal(size=(3, 1000, 40))
    level = shocks[0].copy()
    for at in range(1, 40):
        level[:, at] = 0.8 * level[:, at - 1] + 0.6 * level[:, at]
    series = level + noise * shocks[1]
    assert np.mean([abs(x.mean()) <= half_width(x, serial=True) for x in series]) >= 0.85
    assert np.mean([half_width(x, serial=True) / half_width(x) for x in shocks[2]]) <= 1.15


def test_shuffles_of_a_window_are_one_unit_of_evidence():
    rng = np.random.default_rng(0)
    days = [Instance(20, [(5, 10)] * 8 + [(5, int(rng.integers(10, 300)))]) for _ in range(12)]
    policy = {"": baselines.make("threshold", PLAIN, density=2.1)}
    once = evaluate(policy, PLAIN, days).scores[""].interval
    often = evaluate(policy, PLAIN, Replay(days, shuffle_items=True), episodes=1200)
    assert often.scores[""].interval == pytest.approx(once, rel=0.2)


def test_a_sample_of_ones_has_an_interval(cli):
    flags = ["--opponent", "uncorrelated(length=1)", "--policy", "greedy", "--episodes", 100]
    assert "1.0000 ± 0.0296" in cli("evaluate", *flags).out


def test_a_stated_guarantee_is_never_below_a_ratio_that_is_reached():
    problem = Problem(2.93, proportional=True)
    policy = baselines.make("best-proven", problem)
    reached = play(policy, problem, Instance(13, [(10, 10), (6, 6), (7, 7)])).ratio
    assert Fraction(13, 10) == reached <= policy.ratio
    problem = Problem(1.25, proportional=True)
    guarded = baselines.guard(baselines.make("threshold", problem, density=9), problem, 1.7)
    assert play(guarded, problem, Instance(17, [(10, 10), (17, 17)])).ratio <= guarded.ratio == 1.7


def test_results_name_the_package_and_the_guard(cli):
    flags = ["evaluate", "--policy", "greedy", "--episodes", 200, "--json"]
    old, new = (json.loads(cli(*flags, "--guard-version", each).out) for each in (1, 2))
    assert old["bufknap_version"] == "0.3.0"
    [old], [new] = old["policies"].values(), new["policies"].values()
    assert (old["guard_version"], new["guard_version"]) == (1, 2)
    assert old["mean"] > 0.98 > 0.93 > new["mean"]


def test_overwriting_keeps_the_old_run_until_the_new_one_is_stored(cli, monkeypatch):
    flags = ["train", *TINY, "--episodes", 2, "--out", "run", "--guard-ratio", "5/2"]
    assert cli(*flags).code == 0
    before = shutil.copytree("run", "before")

    def fail(*given):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint, "save", fail)
    assert cli(*flags, "--overwrite", "--seed", 1).code == 2
    for path in Path(before).iterdir():
        assert Path("run", path.name).read_bytes() == path.read_bytes()


def test_a_seed_past_the_files_episodes_is_named(cli):
    result = cli("replay", "jobs.csv", *FILE, "--seed", 99, "--no-draw")
    assert "this is number 19" in result.err


def test_a_promise_from_the_training_part_counts_later_items_outside(cli):
    flags = [*FILE, "--policy", "pacer", "--guard", "--part", "held-out", "--announce"]
    assert "--promise-from-training" in cli("evaluate", "jobs.csv", *flags).err
    [kept] = scores(cli, "jobs.csv", *flags, "--L", 0.25, "--U", 8, "--largest", 0.4).values()
    assert kept["guarantee"] > 1 / kept["worst"]["reward"] and kept["outside"] == 0
    Path("jobs.csv").write_text(Path("jobs.csv").read_text() + "\n1,50\n5,5\n")
    [broken] = scores(cli, "jobs.csv", *flags, "--promise-from-training").values()
    assert broken["guarantee"] is None and broken["outside"] >= 2


def test_a_long_episode_is_drawn_as_one_chart(cli):
    assert cli("replay", "--task", "LongDrifting", "--policy", "pacer").code == 0
    assert Image.open("replay.gif").n_frames == 1
