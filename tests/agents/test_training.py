import json
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
import baselines
from agents import TrainConfig, train
from agents.config import TRAINERS
from agents.runs import folder as run_folder
from agents.runs.curve import read_curve
from bufknap_env import (
    TASKS,
    InputError,
    Problem,
    audit,
    evaluate,
    grid_items,
    make_opponent,
    play,
    read_instances,
)

TINY = TrainConfig(steps=1500, envs=16, width=16, epochs=1, batch_size=256)
SAMPLES = Path(__file__).parents[1] / "samples"


def run(out, config=TINY, task="GeneralRemovable", **options):
    return train(TASKS[task].problem, task, out, config, progress=False, **options)


def mean_of(policy, task="GeneralRemovable", episodes=300):
    return evaluate({"": policy}, TASKS[task].problem, task, episodes=episodes).scores[""].mean


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


def interrupt_after(updates, monkeypatch):
    record = run_folder.RunFolder.record

    def recording(self, point):
        record(self, point)
        if len(self.curve) == updates:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(run_folder.RunFolder, "record", recording)


@pytest.mark.parametrize("algorithm", ["maskable-ppo", "ppo", "shared-baseline"])
def test_one_seed_gives_one_result_and_it_loads(algorithm, tmp_path):
    config, state = replace(TINY, algorithm=algorithm), torch.get_rng_state()
    policy = run(tmp_path / "a", config)
    assert torch.equal(state, torch.get_rng_state())
    run(tmp_path / "b", config)
    run(tmp_path / "c", replace(config, seed=1))
    assert weights(tmp_path / "a") == weights(tmp_path / "b") != weights(tmp_path / "c")
    assert mean_of(agents.load(tmp_path / "a"), episodes=30) == mean_of(policy, episodes=30)
    stored = json.loads((tmp_path / "a" / "config.json").read_text())
    run(tmp_path / "again", TrainConfig(**stored["config"]))
    assert weights(tmp_path / "again") == weights(tmp_path / "a")
    assert stored["versions"]["numpy"] == np.__version__
    assert read_curve(tmp_path / "a")[-1].steps >= config.steps


@pytest.mark.parametrize("algorithm", ["maskable-ppo", "ppo", "shared-baseline"])
def test_each_trainer_learns_to_beat_greedy(algorithm, tmp_path):
    task = "GeneralNonRemovable"
    config = TrainConfig(algorithm=algorithm, steps=50_000, envs=64, width=32, learning_rate=0.005)
    greedy = mean_of(baselines.make("greedy", TASKS[task].problem), task)
    assert mean_of(run(tmp_path, config, task), task) > greedy + 0.15


def test_imitation_alone_comes_close_to_the_teacher(tmp_path):
    config = replace(
        TINY, steps=1, envs=64, imitate="keep-best", imitation_steps=12_000, learning_rate=0.003
    )
    assert mean_of(run(tmp_path, replace(config, algorithm="shared-baseline"))) > 0.985


@pytest.mark.parametrize("algorithm", ["maskable-ppo", "shared-baseline"])
def test_ctrl_c_leaves_a_run_that_loads_and_resumes(algorithm, tmp_path, monkeypatch, ctrl_c):
    config = replace(TINY, algorithm=algorithm)
    run(tmp_path / "whole", config)
    with monkeypatch.context() as patch:
        interrupt_after(1, patch)
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path / "cut", config)
    assert 0 <= mean_of(agents.load(tmp_path / "cut"), episodes=5) <= 1
    assert len(read_curve(tmp_path / "cut")) == 1
    with pytest.raises(InputError, match="width is 8, but"):
        run(tmp_path / "cut", replace(config, width=8), resume=True)
    run(tmp_path / "cut", config, resume=True, tensorboard=True)
    steps = [[point.steps for point in read_curve(tmp_path / n)] for n in ("whole", "cut")]
    assert steps[0] == steps[1]
    assert list((tmp_path / "cut" / "tensorboard").iterdir())
    if algorithm == "shared-baseline":  # PPO starts its unfinished episodes anew
        assert weights(tmp_path / "cut") == weights(tmp_path / "whole")


def test_a_run_is_never_overwritten_unasked(tmp_path):
    run(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = weights(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        run(tmp_path, replace(TINY, seed=1))
    with pytest.raises(InputError, match="unknown policy"):
        run(tmp_path, replace(TINY, imitate="nobody"), overwrite=True)
    assert weights(tmp_path) == before
    run(tmp_path, replace(TINY, seed=1), overwrite=True)
    assert weights(tmp_path) != before
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_policy_trained_under_the_guard_loads_under_it(tmp_path):
    task = "ProportionalRemovable"
    problem = TASKS[task].problem
    run(tmp_path, replace(TINY, guard=True), task)
    assert audit(agents.load(tmp_path), problem, 24, grid_items(problem, 24, 4)).ratio <= 2**0.5


@pytest.mark.parametrize(
    ("task", "algorithm"),
    [
        ("ProportionalRemovable", "shared-baseline"),
        ("GeneralNonRemovable", "maskable-ppo"),
        ("UnknownNonRemovable", "shared-baseline"),
    ],
)
def test_adversarial_training_grows_a_pool(task, algorithm, tmp_path):
    config = replace(TINY, algorithm=algorithm, adversarial=0.5, steps=1)
    run(tmp_path, config, task)
    first = read_instances(tmp_path / "worst-cases.json")
    run(tmp_path, replace(config, steps=1025, attack_every=10), task, resume=True)
    assert set(first) < set(read_instances(tmp_path / "worst-cases.json"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps": 0}, "steps is 0"),
        ({"learning_rate": float("nan")}, "learning_rate is nan"),
        ({"algorithm": "dqn"}, "shared-baseline, maskable-ppo, ppo"),
        ({"algorithm": "ppo", "network": "scorer"}, "sequential mode"),
        ({"network": "nowhere:Net"}, "cannot import 'nowhere'"),
        ({"network": "json:loads"}, "not a subclass of agents.Network"),
        *(({name: 10**400}, f"{name} is too large") for name in ("steps", "envs", "threads")),
    ],
)
def test_bad_hyperparameters(changes, message):
    with pytest.raises(InputError, match=message):
        TrainConfig(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 5}, "upgrade bufknap"),
        ({"width": 9}, "does not describe"),
        ({"network": "os:system"}, "unknown network"),
        ({"network": "mlp", "slots": 10**6, "width": 4096}, "too few"),
        ({"problem": None}, "does not describe"),
        ({}, "cannot read"),
    ],
)
def test_a_damaged_checkpoint_is_refused(changes, message, tmp_path):
    folder = shutil.copytree(SAMPLES / "run-v1-scorer", tmp_path / "run")
    description = json.loads((folder / "policy.json").read_text())
    (folder / "policy.json").write_text(json.dumps(description | changes))
    if not changes:
        (folder / "policy.safetensors").write_bytes(weights(folder)[:-9])
    with pytest.raises(InputError, match=message):
        agents.load(folder)


@pytest.mark.parametrize("name", ["run-v1-scorer", "run-v1-mlp"])
def test_version_1_runs_still_play_as_they_did_and_resume(name, tmp_path):
    folder = shutil.copytree(SAMPLES / name, tmp_path / "run")
    results = json.loads((folder / "evaluation.json").read_text())
    mean = mean_of(agents.load(folder), episodes=results["episodes"])
    assert mean == pytest.approx(results["policies"]["learned"]["mean"], abs=1e-12)
    config = TrainConfig(**json.loads((folder / "config.json").read_text())["config"])
    before = read_curve(folder)
    run(folder, replace(config, steps=before[-1].steps + 1), resume=True)
    np.testing.assert_array_equal(read_curve(folder)[:-1], before)


def test_a_version_2_run_still_plays_as_it_did_and_resumes(tmp_path):
    folder, task = shutil.copytree(SAMPLES / "run-v2", tmp_path / "run"), "UnknownRemovable"
    results = json.loads((folder / "evaluation.json").read_text())
    policy = agents.load(folder)
    assert policy.ratio == 12
    mean = mean_of(policy, task, results["episodes"])
    assert mean == pytest.approx(results["policies"]["learned"]["mean"], abs=1e-12)
    config = TrainConfig(**json.loads((folder / "config.json").read_text())["config"])
    before = read_curve(folder)
    run(folder, replace(config, steps=before[-1].steps + 1), task, resume=True)
    np.testing.assert_array_equal(read_curve(folder)[:-1], before)


def test_a_version_3_run_keeps_its_units_and_knows_its_items():
    policy = agents.load(SAMPLES / "run-v3")
    results = json.loads((SAMPLES / "run-v3" / "evaluation.json").read_text())
    days = read_instances(SAMPLES / "run-v3" / "items.csv", 10, window=10)
    problem = Problem(1, removable=False)
    score = evaluate({"": policy}, problem, days[4:]).scores[""]
    assert score.mean == pytest.approx(results["policies"]["learned"]["mean"], abs=1e-12)
    assert evaluate({"": policy}, problem, days).left_out == 4


def test_long_instances_get_the_summary_and_start_from_the_pacer(tmp_path):
    problem = Problem(1, removable=False)
    days = [make_opponent("LongDrifting", problem).deal(seed, 0) for seed in range(8)]
    config = TrainConfig(steps=1, envs=8, learning_rate=0)
    with pytest.warns(UserWarning, match="did not beat the pacer"):
        policy = agents.train(problem, days[:4], tmp_path, config, announce=True, progress=False)
    assert json.loads((tmp_path / "policy.json").read_text())["observe_summary"]
    policies = {"learned": policy, "pacer": baselines.make("pacer", problem)}
    scores = evaluate(policies, problem, days[4:], announce=True).scores
    assert scores["learned"].mean == pytest.approx(scores["pacer"].mean, abs=0.002)


@pytest.mark.parametrize("algorithm", ["auto", "shared-baseline"])
def test_the_default_steps_follow_the_other_settings(algorithm):
    default = TrainConfig(algorithm=algorithm)
    assert (default.steps, default.resolved().steps) == (None, 1_000_000)
    assert replace(default, algorithm="maskable-ppo").resolved().steps == 500_000
    assert default.for_task("SmallGeneralRemovable").resolved().steps == 6_000_000
    asked = replace(default, steps=1_000_000)  # which is no less asked for as it is the default
    assert replace(asked, algorithm="ppo").resolved().steps == 1_000_000


@pytest.mark.parametrize(
    ("counts", "envs"), [({"envs": 100}, 104), ({"plays": 10}, 260), ({"envs": 1}, 8)]
)
def test_a_count_never_changes_the_trainer(counts, envs, tmp_path, capsys):
    train(Problem(), "GeneralRemovable", tmp_path, TrainConfig(steps=1, width=4, **counts))
    stored = json.loads((tmp_path / "config.json").read_text())["config"]
    assert (stored["algorithm"], stored["envs"]) == ("shared-baseline", envs)
    assert read_curve(tmp_path)[0].episodes == envs // stored["plays"]
    assert f"with shared-baseline, for 1 step on {envs} environments" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("task", "options", "expected"),
    [
        ("SmallGeneralNonRemovable", {}, (2048, 0.01)),
        ("SmallGeneralNonRemovable", {"algorithm": "shared-baseline"}, (2048, 0.01)),
        ("SmallGeneralNonRemovable", {"envs": 256}, (256, 0.01)),
        ("SmallGeneralNonRemovable", {"entropy": 0.0}, (2048, 0)),
        ("SmallGeneralNonRemovable", {"algorithm": "maskable-ppo"}, (256, 0)),
        ("SmallGeneralNonRemovable", {"start_from": "generalist"}, (256, 0)),
        ("GeneralRemovable", {"observe_round": True}, (256, 0)),
    ],
)
def test_a_small_tasks_defaults_give_way_to_what_was_chosen(task, options, expected):
    config = TrainConfig(**options).for_task(task).resolved()
    assert (config.envs, config.entropy) == expected


def test_the_commands_default_steps_follow_its_flags(cli, monkeypatch, tmp_path):
    def stop(opening, *more, **options):
        raise InputError(f"{opening.plan.config.steps} steps")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("agents.training.carry_out", stop)
    assert " 500000 steps" in cli("train", "--algorithm", "ppo").err
    assert " 6000000 steps" in cli("train", "--task", "SmallGeneralRemovable").err
    assert " 1000000 steps" in cli("train", "--algorithm", "ppo", "--steps", "1000000").err


def test_a_run_learns_from_its_predictions_and_later_needs_them(tmp_path):
    config, task = TrainConfig(steps=1, envs=8), (Problem(), "GeneralRemovable")
    agents.train(*task, tmp_path, config, prediction_error=0.5, progress=False)
    assert json.loads((tmp_path / "policy.json").read_text())["prediction_error"] == 0.5
    assert play(agents.load(tmp_path), *task, prediction_error=0.5).prediction > 0
    with pytest.raises(InputError, match="needs a prediction"):
        play(agents.load(tmp_path), *task)


@pytest.mark.parametrize("task", ["GeneralRemovable", "LongSteady(length=50)"])
@pytest.mark.filterwarnings("error:.*no effect", "ignore:fine-tuning")
def test_a_trainer_is_the_same_under_another_name(task, tmp_path, monkeypatch):
    monkeypatch.setitem(TRAINERS, "mine", TRAINERS["shared-baseline"])
    problem = TASKS[task.partition("(")[0]].problem
    for name in ("mine", "shared-baseline"):
        config = TrainConfig(algorithm=name, steps=1, envs=8, plays=4)
        agents.train(problem, task, tmp_path / name, config, progress=False)
    for file in ("policy.json", "policy.safetensors"):
        assert len({path.read_bytes() for path in tmp_path.glob(f"*/{file}")}) == 1
