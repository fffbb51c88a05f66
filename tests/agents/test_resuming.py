"""Stopped runs go on, whichever release began them, and no result outlives its weights."""

import json
import shlex
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.runs import checkpoint
from agents.runs.curve import read_curve
from agents.runs.folder import RunFolder
from agents.trainers.playing import PlayingTrainer
from bufknap_env import TASKS, InputError, evaluate

SAMPLES = Path(__file__).parents[1] / "samples"
TRAIN = ["train", "--task", "ProportionalNonRemovable", "--episodes", 2, "--width", 4, "--envs", 16]
RUN = [*TRAIN, "--steps", 600, "--out", "run"]


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, ctrl_c):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bufknap_cli.commands.train.draw_curve", lambda *given: None)


def weights(folder):
    return Path(folder, "policy.safetensors").read_bytes()


def record(folder):
    return json.loads(Path(folder, "config.json").read_text())


def kill(*given):
    raise Killed


def after_update(number, act, patch):
    noted = RunFolder.record

    def noting(self, point):
        noted(self, point)
        if len(self.curve) == number:
            act()

    patch.setattr(RunFolder, "record", noting)
    patch.setattr("agents.training._SECONDS_BETWEEN_SAVES", 0)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("moment", "again"),
    [
        ("training", ["--resume"]),
        ("training", ["--overwrite", "--resume"]),
        ("before the first save", ["--resume"]),
        ("replacing the old run", ["--resume"]),
    ],
)
def test_a_killed_overwrite_resumes_as_the_new_run(moment, again, cli, monkeypatch):
    cli(*RUN)
    cli(*TRAIN, "--steps", 600, "--seed", 1, "--out", "unbroken")
    old = weights("run")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        if moment == "training":
            after_update(2, kill, patch)
        elif moment == "before the first save":
            patch.setattr(PlayingTrainer, "warm_up", kill)
        else:
            patch.setattr(RunFolder, "finish", kill)
        cli(*RUN, "--overwrite", "--seed", 1)
    assert weights("run") == old
    assert "seed is 2, but" in cli(*RUN, "--seed", 2, *again).err
    assert cli(*RUN, "--seed", 1, *again).code == 0
    assert weights("run") == weights("unbroken") != old
    assert {path.name for path in Path("run").iterdir()} == {
        path.name for path in Path("unbroken").iterdir()
    }


def test_the_old_run_still_resumes_after_an_overwrite_that_was_a_mistake(cli, monkeypatch):
    cli(*RUN)
    before = read_curve(Path("run"))
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(PlayingTrainer, "warm_up", kill)
        cli(*RUN, "--overwrite")
    assert cli(*TRAIN, "--steps", 900, "--out", "run", "--resume").code == 0
    np.testing.assert_array_equal(read_curve(Path("run"))[: len(before)], before)
    assert record("run")["extended"] == [600]


def test_a_run_that_fine_tunes_itself_keeps_its_start_until_it_ends(cli, monkeypatch):
    cli(*RUN)
    old, tuning = weights("run"), [*RUN, "--overwrite", "--start-from", "run"]
    with monkeypatch.context() as patch:
        after_update(1, press_ctrl_c, patch)
        assert cli(*tuning).code == 130
    assert weights("run") == old
    assert cli(*tuning, "--resume").code == 0
    assert record("run")["config"]["start_from"] == "run"


@pytest.mark.parametrize("stop", [press_ctrl_c, kill])
def test_no_result_outlives_its_weights(stop, cli, monkeypatch):
    cli(*RUN)
    Path("run/curve.png").touch()
    old = weights("run")
    after_update(len(read_curve(Path("run"))) + 2, stop, monkeypatch)
    try:
        assert cli(*TRAIN, "--steps", 5000, "--out", "run", "--resume").code == 130
    except Killed:
        assert stop is kill
    assert weights("run") != old
    assert not Path("run/evaluation.json").exists() and not Path("run/curve.png").exists()


def test_a_result_stays_while_its_weights_do(cli):
    cli(*RUN)
    task = "ProportionalNonRemovable"
    agents.train(TASKS[task].problem, task, "run", resume=True, progress=False)
    assert Path("run/evaluation.json").exists()
    assert (record("run")["config"]["steps"], record("run")["config"]["width"]) == (600, 4)


def test_ctrl_c_in_the_last_update_still_judges_fine_tuning(cli, monkeypatch):
    cli(*RUN)
    monkeypatch.setattr("agents.trainers.fine_tuning.improves", lambda *given: False)
    after_update(1, press_ctrl_c, monkeypatch)
    assert cli(*TRAIN, "--steps", 1, "--start-from", "run", "--out", "tuned").code == 130
    assert weights("tuned") == weights("run")


def test_a_version_3_run_goes_on_with_the_trainer_that_its_counts_chose(cli):
    shutil.copytree(SAMPLES / "run-v3-uneven", "run")
    flags = ["--task", "GeneralRemovable", "--envs", 12, "--width", 4, "--episodes", 2]
    assert cli("train", *flags, "--steps", 800, "--out", "run", "--resume").code == 0
    assert record("run")["config"]["algorithm"] == "maskable-ppo"
    assert [point.steps for point in read_curve(Path("run"))] == [12 * 64, 2 * 12 * 64]


def test_a_version_3_minimax_run_plays_as_it_did_and_resumes():
    shutil.unpack_archive(SAMPLES / "run-v3-minimax.zip", "run")
    task = "ProportionalRemovable"
    stored = json.loads(Path("run/evaluation.json").read_text())["policies"]["learned"]
    played = evaluate({"": agents.load("run")}, TASKS[task].problem, task, episodes=4)
    assert played.scores[""].mean == pytest.approx(stored["mean"], abs=1e-12)
    targets = checkpoint.read_tensors(Path("run/trainer.safetensors"))["trainer/counts"][0]
    config = agents.TrainConfig(steps=80)
    agents.train(TASKS[task].problem, task, "run", config, resume=True, progress=False)
    after = checkpoint.read_tensors(Path("run/trainer.safetensors"))["trainer/replay_count"]
    assert 0 < targets < after <= targets + 16


def test_a_version_4_run_plays_as_it_did_and_resumes_by_its_command(cli):
    shutil.copytree(SAMPLES / "run-v4", "run")
    stored = json.loads(Path("run/evaluation.json").read_text())["policies"]["learned"]
    before = record("run")
    assert not checkpoint.read(Path("run")).architecture.mask_dominated
    again = cli(*shlex.split(before["command"])[1:], "--out", "run", "--resume", "--json")
    learned = json.loads(again.out)["policies"]["learned"]
    assert learned["mean"] == pytest.approx(stored["mean"], abs=1e-12)
    assert record("run")["imitation"] == before["imitation"]


def test_a_run_without_its_items_is_refused():
    shutil.copytree(SAMPLES / "run-v3", "run")
    Path("run/policy.items").unlink()
    with pytest.raises(InputError, match=r"policy\.items is missing"):
        agents.load("run")
