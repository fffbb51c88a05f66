"""A run trains on what it was given, says so, and is never lost or mixed up."""

import json
import math
import re
import subprocess
import sys
import warnings
from dataclasses import replace

import pytest

import agents
from agents import TrainConfig, train
from agents.runs import checkpoint
from agents.runs.curve import read_curve
from bufknap_env import (
    TASKS,
    InputError,
    Instance,
    Mixture,
    Opponent,
    Problem,
    RandomStream,
    Replay,
    evaluate,
    play,
)
from bufknap_env.basics import memory
from bufknap_env.basics.locking import claimed
from bufknap_env.envs.feeding import Feeder

TINY = TrainConfig(steps=600, envs=16, width=8, epochs=1)
TRAINERS = ["shared-baseline", "maskable-ppo"]
NO_EVICTION = Problem(removable=False)


def run(out, opponent="GeneralRemovable", problem=None, resume=False, announce=None, **changes):
    config = replace(TINY, **changes)
    options = {"resume": resume, "announce": announce, "progress": False}
    return train(problem or Problem(), opponent, out, config, **options)


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


class Fives(Opponent):
    def __init__(self, count):
        self.count = count

    def draw(self, rng):
        return Instance(10, [(5, int(rng.integers(1, 9))) for _ in range(self.count)])


@pytest.mark.parametrize("algorithm", TRAINERS)
@pytest.mark.parametrize("count", [256, 37])
def test_every_instance_of_a_file_is_trained_on(algorithm, count, tmp_path, monkeypatch):
    played, start = set(), Feeder._start

    def noting(self, index, dealt):
        played.add(dealt.name)
        start(self, index, dealt)

    monkeypatch.setattr(Feeder, "_start", noting)
    monkeypatch.setattr("agents.trainers.playing.calibrate", lambda *unused: None)
    instances = [Instance(10, [(7, n), (6, 3), (5, 9)], name=str(n)) for n in range(count)]
    run(tmp_path, instances, NO_EVICTION, algorithm=algorithm, envs=256, steps=256 * 3 * 8)
    assert played == {each.name for each in instances}


@pytest.mark.parametrize("algorithm", TRAINERS)
@pytest.mark.parametrize("parent", [RandomStream, Replay])
def test_a_subclass_is_trained_on_as_it_draws(parent, algorithm, tmp_path):
    class Worthless(parent):
        def draw(self, rng):
            return Instance(10, [(7, 0), (6, 0), (5, 0)])

    usual = RandomStream().deal(0, 0)
    opponent = Worthless() if parent is RandomStream else Worthless([usual])
    run(tmp_path, opponent, NO_EVICTION, algorithm=algorithm)
    assert {point.mean_reward for point in read_curve(tmp_path)} == {1.0}


def test_the_teacher_is_tuned_on_the_given_stream(tmp_path):
    cheap = RandomStream(values=(1, 100))  # the built-in stream's threshold rejects all of these
    options = {"imitate": "threshold", "imitation_steps": 4000, "learning_rate": 0.01}
    policy = run(tmp_path, cheap, NO_EVICTION, steps=1, **options)
    assert evaluate({"": policy}, NO_EVICTION, cheap, episodes=200).scores[""].mean > 0.75


def test_a_run_names_each_part_of_a_users_mixture(tmp_path):
    run(tmp_path, Mixture([Fives(4), RandomStream(length=7)], [3, 1]))
    stored = json.loads((tmp_path / "config.json").read_text())
    (fives, stream), weights = stored["opponent"]["parts"], stored["opponent"]["weights"]
    assert fives == {"kind": "Fives", "options": {"count": 4}}
    assert (stream["kind"], stream["length"], weights) == ("RandomStream", 7, [0.75, 0.25])
    assert stored["command"] is None  # no flag names these objects
    with pytest.raises(InputError, match="resume with the same flags"):
        run(tmp_path, Mixture([Fives(5), RandomStream(length=7)], [3, 1]), resume=True)
    run(tmp_path, Mixture([Fives(4), RandomStream(length=7)], [3, 1]), resume=True, steps=900)
    assert read_curve(tmp_path)[-1].steps >= 900


def test_a_second_run_is_refused_while_the_first_holds_the_folder(tmp_path):
    with claimed(tmp_path), pytest.raises(InputError, match="in use by another run"):
        run(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_two_commands_at_once_get_a_folder_each(tmp_path):
    command = [sys.executable, "-m", "bufknap_cli", "train", "--steps", "300", "--envs", "8"]
    command += ["--task", "ProportionalRemovable", "--episodes", "5", "--json"]
    both = [
        subprocess.Popen([*command, "--seed", seed], cwd=tmp_path, stdout=subprocess.PIPE)
        for seed in "01"
    ]
    folders = [json.loads(each.communicate()[0])["run"] for each in both]
    stored = [json.loads((tmp_path / each / "config.json").read_text()) for each in folders]
    assert [each["config"]["seed"] for each in stored] == [0, 1]


@pytest.mark.parametrize("rows", [0, 2])
def test_the_checkpoint_alone_says_how_far_a_run_is(rows, tmp_path):
    run(tmp_path, steps=1500)
    before, curve = weights(tmp_path), (tmp_path / "curve.csv").read_text()
    (tmp_path / "curve.csv").write_text("".join(curve.splitlines(keepends=True)[:rows]))
    run(tmp_path, steps=1500, resume=True)
    assert (weights(tmp_path), (tmp_path / "curve.csv").read_text()) == (before, curve)


def test_after_a_failed_first_save_the_same_command_works(tmp_path, monkeypatch):
    def full(path, tensors):
        raise OSError(28, "No space left on device", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "write_tensors", full)
        with pytest.raises(OSError, match=r"trainer\.safetensors"):
            run(tmp_path)
    with pytest.raises(InputError, match="no checkpoint for --resume; leave it out"):
        run(tmp_path, resume=True)
    run(tmp_path)
    assert read_curve(tmp_path)[-1].steps >= TINY.steps


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--envs 1000000", "GB of memory.*lower --envs"),
        ("--rollout-steps 100000000", "GB of memory.*--rollout-steps"),
        ("--slots 100000", "GB of memory.*--slots"),
        ("--episodes 1000000000", "1000000000|1,000,000,000"),
        ("--announce --opponent paper", "no length"),
        ("--slots 2", "slots=15"),
        ("--guard-ratio 1.1", "1.1"),
        ("--start-from GeneralRemovable --width 8", "width is 8, but"),
        ("--start-from GeneralNonRemovable", "removable is True, but"),
        ("--every-problem", "--opponent varied"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_made(flags, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(memory, "free_memory", lambda: 16e9)
    done = cli("train", *flags.split())
    assert done.code != 0
    assert re.search(message, done.err)
    assert list(tmp_path.iterdir()) == []


def test_an_option_of_another_trainer_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="gamma has no effect"):
        run(tmp_path, algorithm="shared-baseline", gamma=0.9, steps=1)
    assert TrainConfig(gamma=0.9).trainer == "maskable-ppo"


@pytest.mark.parametrize("algorithm", [*TRAINERS, "ppo"])
def test_the_curve_holds_what_people_debug_with(algorithm, tmp_path):
    run(tmp_path, problem=NO_EVICTION, algorithm=algorithm, epochs=2, batch_size=64)
    first = read_curve(tmp_path)[0]
    assert 0 < first.entropy <= math.log(2) + 1e-6  # accept or reject
    assert 0 < first.approx_kl < 0.1
    assert (first.illegal_share > 0.1) if algorithm == "ppo" else (first.illegal_share == 0)


@pytest.mark.parametrize(
    ("task", "algorithm"),
    [("UnknownRemovable", "auto"), ("UnknownNonRemovable", "maskable-ppo")],
)
def test_a_policy_with_memory_plays_alike_in_batches_and_item_by_item(task, algorithm, tmp_path):
    problem = TASKS[task].problem
    run(tmp_path, task, problem, algorithm=algorithm)
    policy, seeds = agents.load(tmp_path), range(2**62, 2**62 + 6)
    rewards = evaluate({"": policy}, problem, task, episodes=6).scores[""].rewards
    assert rewards.tolist() == [play(policy, problem, task, seed).reward for seed in seeds]


def test_a_policy_that_needs_the_length_asks_for_it(tmp_path):
    with pytest.raises(InputError, match="announce=True"):
        play(run(tmp_path, announce=True), Problem(), "GeneralRemovable")


def test_fine_tuning_keeps_the_old_weights_unless_the_new_are_better(tmp_path):
    task, first = "GeneralNonRemovable", tmp_path / "first"
    run(first, task, NO_EVICTION, steps=1)
    with pytest.warns(UserWarning, match="kept as they were"):
        run(tmp_path / "same", task, NO_EVICTION, start_from=str(first), learning_rate=0)
    run(tmp_path / "more", task, NO_EVICTION, start_from=str(first), learning_rate=0.1, steps=9000)
    assert weights(first) == weights(tmp_path / "same") != weights(tmp_path / "more")


@pytest.mark.parametrize(
    ("problem", "stream", "difference"),
    [
        (NO_EVICTION, RandomStream(length=5), "the length is 5"),
        (NO_EVICTION, RandomStream(length=100), "the length is 100"),
        (NO_EVICTION, RandomStream(values=(1, 1000)), "the mean value"),
        (NO_EVICTION, RandomStream(sizes=(10, 700)), "the mean size"),
        (Problem(2, removable=False), RandomStream(), "R = 2"),
    ],
)
def test_a_policy_far_from_its_training_warns(problem, stream, difference):
    policy = agents.load("GeneralNonRemovable")
    with pytest.warns(agents.FarFromTraining, match=f"{difference}.*generalist"):
        evaluate({"": policy}, problem, stream, episodes=2)


@pytest.mark.parametrize("task", TASKS)
def test_a_policy_on_its_own_task_does_not_warn(task):
    policy = agents.load(task)
    with warnings.catch_warnings(action="error"):
        evaluate({"": policy}, TASKS[task].problem, task, episodes=2)
        assert 0 < play(policy, TASKS[task].problem, task).reward <= 1
