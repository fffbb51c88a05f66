import json

import numpy as np
import pytest

import agents
import baselines
import bufknap_studies
from bufknap_env import TASKS, InputError, evaluate
from bufknap_studies import suite
from bufknap_studies.sweeping.worker import run_job


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    monkeypatch.setattr(suite, "EPISODES", 100)
    monkeypatch.setattr(suite, "_TRIALS", 10)
    yield
    suite._anchors.cache_clear()


def test_the_scale_runs_from_the_paper_to_the_shipped_network():
    def load(task, seed):
        name = {0: "paper", 2: "random"}.get(seed)
        return baselines.make(name, TASKS[task].problem) if name else agents.load(task)

    found = bufknap_studies.benchmark(load, seeds=(0, 1, 2))
    assert found.matrix[:2].tolist() == [[0] * 5, [1] * 5]
    task = found.tasks[2]
    line_up = {str(seed): load(task, seed) for seed in range(3)}
    zero, one, own = (
        x.mean for x in evaluate(line_up, TASKS[task].problem, task, episodes=100).scores.values()
    )
    assert found.matrix[2, 2] == pytest.approx((own - zero) / (one - zero)) and own < zero
    assert found.score == pytest.approx(np.mean(sorted(found.matrix.flat)[3:12]))
    assert found.interval[0] < found.score - 0.2 < found.score + 0.2 < found.interval[1]
    assert "training luck" not in str(found)


def test_one_seed_has_the_episodes_interval_and_says_so(cli):
    found = json.loads(cli("benchmark", "--policy", "keep-best", "--worst-case", "--json").out)
    assert found["interval"][0] < found["score"] < found["interval"][1]
    assert "training luck" in str(found["notes"])
    assert found["tasks"][2]["worst"] > 1.5 > found["tasks"][2]["best"] == pytest.approx(2**0.5)


def test_a_sweeps_runs_are_scored_by_one_name(cli, tmp_path, monkeypatch):
    def in_this_process(jobs, workers, runs):
        return ((job, run_job(job, runs / job.key).figures) for job in jobs)

    monkeypatch.setattr("bufknap_studies.sweeping.sweep.run_locally", in_this_process)
    flags = ["--kind", "train", "--steps", 1, "--envs", 8, "--episodes", 2, "--seeds", 4]
    cli("sweep", "--out", tmp_path, "--tasks", *suite.SUITE, *flags)
    name = f"{tmp_path}/policies/shared-baseline/{{task}}-{{seed}}"
    assert len(list(tmp_path.glob("runs/*/curve.png"))) == 5  # which `agents.train` draws
    assert "interquartile mean" in cli("benchmark", "--policy", name, "--seeds", 4).out
    assert "CorrelatedRemovable-0" in cli("benchmark", "--policy", name).err


@pytest.mark.parametrize("seeds", [(), (1, 1), 3])
def test_bad_seeds_are_refused(seeds):
    with pytest.raises(InputError, match="the seeds are"):
        bufknap_studies.benchmark(lambda task, seed: agents.load(task), seeds)


def test_the_weights_that_set_the_scale_belong_to_the_version():
    digests = "".join(agents.load(task).weights[-5:-1] for task in suite.SUITE)
    assert (suite.VERSION, digests) == (1, "bfe8c3c9ada5d63b3346")


def test_a_part_of_the_suite_has_its_tasks_figures_and_no_score(cli):
    def result(*flags):
        return json.loads(cli("benchmark", "--policy", "trained", *flags, "--json").out)

    whole, part = result(), result("--tasks", "GeneralNonRemovable", "TightBuffer")
    assert part["tasks"] == [whole["tasks"][1], whole["tasks"][3]]
    assert (part["score"], part["interval"], whole["score"]) == (None, None, 1)
    assert part["tasks"][0]["weights"] == [agents.load("TightBuffer").weights]
    table = cli("benchmark", "--policy", "trained", "--tasks", "TightBuffer").out
    assert "interquartile" not in table and agents.load("TightBuffer").weights in table
    for tasks in (["LongSteady"], []):
        assert cli("benchmark", "--policy", "greedy", "--tasks", *tasks).code == 2


def test_a_policy_with_coins_is_scored_by_its_expected_ratio(monkeypatch):
    monkeypatch.setattr("bufknap_studies.suite._TRIALS", 0)
    task = "ProportionalNonRemovable"
    policy = baselines.make("one-bit", TASKS[task].problem)
    found = suite.benchmark(lambda task, seed: policy, worst_case=True, tasks=[task])
    [row] = found.rows()
    assert row["worst_interval"][0] < row["worst"] < 2.1 and row["best"] == 2
    assert " expected (" in str(found) and "2.0000 with coins" in str(found)
