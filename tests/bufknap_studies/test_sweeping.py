import csv
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

import agents
import baselines
from bufknap_env import Problem, evaluate
from bufknap_env.basics import version
from bufknap_studies.sweeping.cluster import Cluster
from bufknap_studies.sweeping.grid import Grid
from bufknap_studies.sweeping.local import run_locally
from bufknap_studies.sweeping.sweep import sweep
from bufknap_studies.sweeping.worker import run_job

SAMPLES = Path(__file__).parents[1] / "samples"
TROUBLE = """
import os, pathlib, time, baselines

def dies():
    os._exit(9)

def dies_once(problem):
    if not pathlib.Path("died").exists():
        pathlib.Path("died").touch()
        os.kill(os.getpid(), 9)
    return baselines.make("greedy", problem)

def hangs_once(problem):
    if not pathlib.Path("hung").exists():
        pathlib.Path("hung").touch()
        time.sleep(100)
    return baselines.make("greedy", problem)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trouble.py").write_text(TROUBLE)


@pytest.fixture
def in_this_process(monkeypatch):
    """Saves the start of a worker. It is the list of the jobs that were run."""
    ran = []

    def run(jobs, workers, runs):
        for job in jobs:
            ran.append(job)
            yield job, run_job(job, runs / job.key).figures

    monkeypatch.setattr("bufknap_studies.sweeping.sweep.run_locally", run)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # edits here come within a second
    return ran


def test_failed_jobs_are_reported_and_the_rest_are_right(cli):
    policies = ["trouble:dies", "=1+1", "keep-best"]
    result = cli(
        "sweep",
        "--out",
        "s",
        "--R",
        1.1,
        "3/2",
        "--policies",
        *policies,
        "--episodes",
        20,
        "--seeds",
        4,
    )
    assert result.code == 1
    assert "4 of 6 jobs failed" in result.err
    rows = list(csv.DictReader(Path("s/results.csv").read_text().splitlines()))
    assert [(row["R"], row["policy"], bool(row["error"])) for row in rows[3:]] == [
        ("1.5", "trouble:dies", True),
        ("1.5", "'=1+1", True),
        ("1.5", "keep-best", False),
    ]
    policy = baselines.make("keep-best", Problem(1.1))
    direct = evaluate({"": policy}, Problem(1.1), "GeneralRemovable", episodes=20, seed=4)
    assert float(rows[2]["mean"]) == direct.scores[""].mean
    assert Path("s/results.png").exists()


@pytest.mark.slow
def test_a_killed_sweep_resumes_without_redoing_anything(cli):
    flags = ["sweep", "--out", "s", "--kind", "audit", "--proportional", "--grid", "10"]
    flags += ["--workers", "1", "--policies", "paper", "trouble:hangs_once", "--json"]
    process = subprocess.Popen(
        [sys.executable, "-m", "bufknap_cli", *flags], stdout=subprocess.PIPE
    )
    while not Path("hung").exists() and process.poll() is None:
        time.sleep(0.05)
    assert "in use by another run" in cli(*flags).err
    process.send_signal(signal.SIGKILL)
    process.communicate(timeout=50)  # ends only when the worker, which shares the pipe, has too
    (finished,) = Path("s/jobs").iterdir()
    stamp = finished.stat()
    rows = json.loads(cli(*flags).out)
    assert [(row["opt"], row["alg"]) for row in rows] == [(rows[0]["opt"], rows[0]["alg"]), (10, 6)]
    assert (finished.stat().st_ino, finished.stat().st_mtime_ns) == (
        stamp.st_ino,
        stamp.st_mtime_ns,
    )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers():
    shutil.copytree(SAMPLES / "run-v1-scorer", "run")
    tiny = agents.TrainConfig(steps=100, envs=8, rollout_steps=16, width=8)
    grids = [
        Grid(policies=("trouble:dies_once", "random", "guarded-run"), seeds=(0, 1), episodes=20),
        Grid(kind="train", config=tiny, episodes=20),
    ]
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    quiet = {"dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(
        **settings,
        **quiet,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = [
            sweep(g, Path("remote"), cluster=Cluster(cluster.scheduler_address)) for g in grids
        ]
    assert os.path.exists("died")
    assert remote == [sweep(grid, Path("local"), workers=1) for grid in grids]
    assert not any("error" in row for rows in remote for row in rows)
    trained = agents.load(Path("remote", remote[1][0]["run"]))
    direct = evaluate({"": trained}, Problem(), "GeneralRemovable", episodes=20)
    assert direct.scores[""].mean == remote[1][0]["mean"]


def test_a_worker_that_is_killed_between_two_jobs_is_replaced():
    before = set(multiprocessing.active_children())
    jobs = Grid(policies=("greedy",), seeds=(0, 1), episodes=2).jobs()
    finished = run_locally(jobs, 1, Path("runs"))
    first = next(finished)
    [worker] = set(multiprocessing.active_children()) - before
    worker.kill()
    assert ["mean" in figures for _, figures in (first, *finished)] == [True, True]


def test_a_job_is_announced_guarded_and_replayable(cli):
    flags = ["--task", "SmallGeneralRemovable", "--policy", "random", "--guard-ratio", 20]
    flags += ["--announce", "--json"]
    [row] = json.loads(cli("sweep", "--out", "s", "--episodes", 20, *flags).out)
    assert (row["policy"], row["announced"]) == ("guarded-random", True)
    assert row["mean"] + row["regret"] == pytest.approx(0.990509, abs=1e-6)
    again = json.loads(cli("replay", "--no-draw", "--seed", row["worst_seed"], *flags).out)
    assert again["reward"] == row["worst"] < 1


def test_a_job_with_a_prediction_says_so(cli):
    flags = ["--task", "GeneralNonRemovable", "--policy", "trusting", "--episodes", 20, "--json"]
    flags += ["--prediction-error", 0.5]
    [row] = json.loads(cli("sweep", "--out", "s", *flags).out)
    alone = json.loads(cli("evaluate", *flags).out)
    assert row["prediction_error"] == alone["prediction_error"] == 0.5
    assert row["mean"] == alone["policies"]["trusting"]["mean"]


@pytest.mark.parametrize(
    ("sample", "grid"),
    [
        ("sweep-v1", Grid(policies=("greedy",), episodes=5)),
        ("sweep-v2", Grid(policies=("greedy",), episodes=5, announce=True)),
    ],
)
def test_jobs_of_an_earlier_release_run_again_and_their_records_stay(sample, grid, in_this_process):
    shutil.copytree(SAMPLES / sample, "s")
    (stored,) = Path("s/jobs").iterdir()
    before = stored.read_bytes()
    (row,) = sweep(grid, Path("s"))
    assert (len(in_this_process), row["bufknap_version"]) == (1, version.VERSION)
    assert len(list(Path("s/jobs").iterdir())) == 2 and stored.read_bytes() == before
    assert row["mean"] == json.loads(before)["figures"]["mean"]
