import csv
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import LocalCluster, Security

import agents
import baselines
from bufknap_env import Instance, Problem, evaluate, play
from bufknap_env.basics import version
from bufknap_studies.sweeping import cluster as on_cluster
from bufknap_studies.sweeping.cluster import Cluster
from bufknap_studies.sweeping.grid import Grid
from bufknap_studies.sweeping.local import run_locally
from bufknap_studies.sweeping.sweep import sweep
from bufknap_studies.sweeping.worker import run_job

SAMPLES = Path(__file__).parents[1] / "samples"
TROUBLE = """
import os, pathlib, time, baselines
from baselines.heuristics import KeepBest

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
    monkeypatch.setattr(sys, "path", list(sys.path))  # which gains the working folder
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


def local_cluster(workers, **options):
    """All that it opens is on the loopback address."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers():
    shutil.copytree(SAMPLES / "run-v1-scorer", "run")
    tiny = agents.TrainConfig(steps=100, envs=8, rollout_steps=16, width=8)
    grids = [
        Grid(policies=("trouble:dies_once", "random", "guarded-run"), seeds=(0, 1), episodes=20),
        Grid(kind="train", config=tiny, episodes=20),
    ]
    with local_cluster(2) as cluster:
        remote = [
            sweep(g, Path("remote"), cluster=Cluster(cluster.scheduler_address)) for g in grids
        ]
    assert os.path.exists("died")
    assert remote == [sweep(grid, Path("local"), workers=1) for grid in grids]
    assert not any("error" in row for rows in remote for row in rows)
    trained = agents.load(Path("remote", remote[1][0]["run"]))
    direct = evaluate({"": trained}, Problem(), "GeneralRemovable", episodes=20)
    assert direct.scores[""].mean == remote[1][0]["mean"]


@pytest.mark.slow
def test_a_stopped_training_job_comes_back_from_a_cluster_and_goes_on(monkeypatch):
    config = agents.TrainConfig(steps=60_000, envs=16, width=8)
    grid = Grid(kind="train", tasks=("GeneralNonRemovable",), config=config, episodes=20)
    monkeypatch.setattr("agents.training._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(on_cluster, "_SECONDS_BETWEEN_FETCHES", 0.05)
    wait = on_cluster.wait

    def until_some_is_saved(*given):
        if any(steps_saved(Path("s/runs"))):
            raise KeyboardInterrupt
        return wait(*given)

    with local_cluster(1, processes=False, protocol="tcp") as running:
        cluster = Cluster(running.scheduler_address)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(on_cluster, "wait", until_some_is_saved)
            sweep(grid, Path("s"), cluster=cluster)
        (run,) = Path("s/runs").iterdir()
        assert 0 < steps_saved(Path("s/runs"))[0] < 60_000
        so_far = (run / "curve.csv").read_text().splitlines()[:2]
        monkeypatch.setattr("agents.training._SECONDS_BETWEEN_SAVES", 10)
        (row,) = sweep(grid, Path("s"), cluster=cluster)
    assert "error" not in row and steps_saved(Path("s/runs"))[0] >= 60_000
    assert (run / "curve.csv").read_text().splitlines()[:2] == so_far


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_sweep_connects_with_tls(cli):
    making = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
    subprocess.run(["openssl", *making.split()], check=True, capture_output=True)
    files = {"tls_ca_file": "cert.pem"}
    for role in ("scheduler", "worker", "client"):
        files |= {f"tls_{role}_cert": "cert.pem", f"tls_{role}_key": "key.pem"}
    security = Security(require_encryption=True, **files)
    with local_cluster(1, processes=False, protocol="tls", security=security) as cluster:
        flags = ["sweep", "--out", "s", "--policies", "greedy", "--episodes", 5, "--json"]
        flags += ["--scheduler", cluster.scheduler_address]
        refused = cli(*flags)
        assert "needs --tls-ca-file" in cli(*flags, "--tls-cert", "cert.pem").err
        done = cli(
            *flags, "--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem"
        )
    assert json.loads(done.out)[0]["mean"] == pytest.approx(0.463894, abs=1e-6)
    assert refused.code == 2
    assert "dask scheduler --host 127.0.0.1 --dashboard-address 127.0.0.1:" in refused.err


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


def test_a_stored_job_of_this_version_is_read_and_one_of_another_runs_again(
    in_this_process, monkeypatch
):
    shutil.copytree(SAMPLES / "sweep-v3", "s")
    grid = Grid(policies=("greedy",), episodes=5)
    monkeypatch.setattr(version, "VERSION", "0.4.0")
    (row,) = sweep(grid, Path("s"))
    assert (in_this_process, row["mean"]) == ([], pytest.approx(0.463894, abs=1e-6))
    monkeypatch.setattr(version, "VERSION", "99")
    (row,) = sweep(grid, Path("s"))
    assert "and the sweep 99; install the same version" in row["error"]


EDITED = {
    "edited_policy.py": (
        "import baselines, edited_helper\n"
        "def load(problem, path):\n"
        "    names = ['greedy', edited_helper.NAME, open(path).read()]\n"
        "    return baselines.make(max(names), problem)\n"
    ),
    "edited_helper.py": "NAME = 'greedy'",
    "name.txt": "greedy",
    "edited_stream.py": "from bufknap_env import RandomStream\nstream = RandomStream(length=20)",
}


@pytest.mark.parametrize("file", EDITED)
def test_a_job_runs_again_once_a_file_behind_it_is_edited(file, in_this_process):
    """The worker outlives the edit here, as one on a cluster does."""
    for name, text in EDITED.items():
        Path(name).write_text(text)
    for name in ("edited_policy", "edited_helper", "edited_stream"):
        sys.modules.pop(name, None)
    policy = 'edited_policy:load(path="name.txt")'
    grid = Grid(policies=(policy,), opponents=("edited_stream:stream",), episodes=20)
    (before,) = sweep(grid, Path("s"))
    assert sweep(grid, Path("s")) == [before] and len(in_this_process) == 1
    Path(file).write_text(EDITED[file].replace("greedy", "keep-best").replace("=20", "=2"))
    (after,) = sweep(grid, Path("s"))
    assert after["mean"] > before["mean"] + 0.3
    (row,) = csv.DictReader(Path("s/results.csv").read_text().splitlines())
    assert float(row["mean"]) == after["mean"]
    records = [json.loads(path.read_text()) for path in Path("s/jobs").iterdir()]
    assert {each["figures"]["mean"] for each in records} == {before["mean"], after["mean"]}


@pytest.mark.slow
def test_a_clusters_worker_takes_up_an_edited_task():
    code = "import bufknap_env as b\nb.register_task('Own', b.Problem(), b.RandomStream(length={}))"
    means = []
    with local_cluster(1) as cluster:
        for length in (20, 1):
            Path("own_task.py").write_text(code.format(length))
            command = [sys.executable, "-m", "bufknap_cli", "sweep", "--out", "s", "--json"]
            command += ["--task", "own_task:Own", "--policy", "greedy", "--episodes", "20"]
            printed = subprocess.check_output([*command, "--scheduler", cluster.scheduler_address])
            means.append(json.loads(printed)[0]["mean"])
    assert means[0] < 0.7 and means[1] == 1


def test_a_worker_with_other_files_refuses_the_job():
    (job,) = Grid(policies=("trouble:KeepBest",), episodes=2).jobs()
    Path("trouble.py").write_text("")
    assert "differ on the worker" in run_job(job).figures["error"]


def test_a_training_job_depends_on_its_teacher_and_its_start():
    def key(**options):
        return Grid(kind="train", config=agents.TrainConfig(**options)).jobs()[0].key

    uses = [{"imitate": "run"}, {"start_from": "run"}, {"imitate": "trouble:dies_once"}]
    shutil.copytree(SAMPLES / "run-v1-scorer", "run")
    before = [key(**use) for use in uses]
    Path("run/curve.csv").write_text("")
    assert [key(**use) for use in uses] == before
    shutil.copytree(SAMPLES / "run-v1-mlp", "run", dirs_exist_ok=True)
    Path("trouble.py").write_text(TROUBLE + "# edited")
    assert not {key(**use) for use in uses} & set(before)


def test_a_control_character_in_a_name_is_spelled_out(in_this_process):
    name = "a\x1b[31m\nb"
    shutil.copytree(SAMPLES / "run-v1-scorer", name)
    with pytest.warns(match="unknown policy"):
        sweep(Grid(policies=(name, f"no{name}"), episodes=2), Path("s"))
    lines = Path("s/results.csv").read_text().splitlines()
    assert len(lines) == 3 and all(line.isprintable() for line in lines)
    assert next(csv.DictReader(lines))["policy"] == "a\\x1b[31m\\nb"


def test_an_error_names_the_users_folder_and_not_its_copy(in_this_process):
    shutil.copytree(SAMPLES / "run-v1-scorer", "run")
    Path("run/policy.safetensors").write_text("")
    (row,) = sweep(Grid(policies=("run",), episodes=2), Path("s"))
    assert "cannot read run/policy.safetensors" in row["error"]


def steps_saved(folder):
    return [json.loads(path.read_text())["steps"][0] for path in folder.glob("*/policy.json")]


@pytest.mark.slow
def test_ctrl_c_saves_a_training_job_and_the_same_command_goes_on(ctrl_c, cli):
    flags = ["--task", "GeneralNonRemovable", "--steps", "60000", "--envs", "16", "--width", "8"]
    flags += ["--episodes", "20", "--json"]
    command = ["sweep", "--kind", "train", "--out", "s", *flags]
    Path("scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "bufknap_cli", *command],
        env=os.environ | {"TMPDIR": str(Path("scratch").absolute())},
    ) as process:
        while not steps_saved(Path("s/runs")) and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    (run,) = Path("s/runs").iterdir()
    assert 0 < steps_saved(Path("s/runs"))[0] < 60_000
    assert list(Path("scratch").glob("bufknap*")) == []
    so_far = (run / "curve.csv").read_text()  # which holds times, and so does not come again
    (row,) = json.loads(cli(*command).out)
    assert (run / "curve.csv").read_text().startswith(so_far)
    unbroken = json.loads(cli("train", *flags).out)
    assert row["mean"] == unbroken["policies"]["learned"]["mean"]


def test_a_sweep_finds_worst_cases_whose_witnesses_replay(cli, in_this_process):
    flags = ["--proportional", "--R", 1.25, 2, "--policies", "keep-best", "one-bit"]
    done = cli("sweep", "--out", "s", *flags, "--episodes", 50, "--worst-case", "--trials", 300)
    assert done.out.count(" expected (") == 2 and "evidence" in done.out
    rows = list(csv.DictReader(Path("s/results.csv").read_text().splitlines()))
    assert [row["expected"] for row in rows] == ["False", "True"] * 2
    for row in rows[::2]:
        problem = Problem(row["R"], proportional=True)
        witness = Instance(int(row["capacity"]), json.loads(row["witness"]))
        played = play(baselines.make("keep-best", problem), problem, witness)
        assert float(played.ratio) == float(row["ratio"]) > 1.3
    for row in rows[1::2]:
        assert 1.9 < float(row["ratio_low"]) < float(row["ratio"]) < float(row["ratio_high"]) < 2.1


def test_a_search_is_added_to_a_finished_training_without_training_again(in_this_process):
    grid = Grid(
        kind="train",
        tasks=("SmallProportionalRemovable",),
        episodes=20,
        config=agents.TrainConfig(steps=500, envs=16),
    )
    [plain] = sweep(grid, Path("s"))
    curve = Path("s", plain["run"], "curve.csv").read_bytes()
    searching = replace(grid, worst_case=True, trials=0)
    [searched] = sweep(searching, Path("s"))
    assert Path("s", searched["run"], "curve.csv").read_bytes() == curve  # which holds the seconds
    assert "sha256" in searched["weights"] == plain["weights"] and searched["ratio"] > 1.4
    assert (sweep(grid, Path("s")), sweep(searching, Path("s"))) == ([plain], [searched])
    assert len(in_this_process) == 2


def test_a_witness_that_is_too_long_for_a_cell_stays_in_its_record(in_this_process, monkeypatch):
    monkeypatch.setattr("bufknap_studies.sweeping.sweep._LONGEST_CELL", 5)
    grid = Grid(proportional=True, policies=("paper",), episodes=5, worst_case=True, trials=0)
    [row] = sweep(grid, Path("s"))
    [cells] = csv.DictReader(Path("s/results.csv").read_text().splitlines())
    record = json.loads(Path("s", cells["witness"].removeprefix("see ")).read_text())
    assert record["figures"]["witness"] == row["witness"]


@pytest.mark.parametrize(
    "flags",
    ["--kind audit --worst-case", "--trials 5", "--worst-case --prediction-error 0.5"],
)
def test_a_search_that_cannot_be_made_is_refused(cli, flags):
    refused = cli("sweep", "--out", "s", *flags.split())
    assert refused.code == 2 and "--worst-case" in refused.err
