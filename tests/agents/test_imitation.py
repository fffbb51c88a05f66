"""A clone plays like its teacher, whoever that is."""

import json
import sys
from pathlib import Path

import pytest

import agents
import baselines
from agents import TrainConfig
from agents.runs import checkpoint
from bufknap_env import TASKS, Instance, Problem, evaluate

TASK = "ProportionalRemovable"
CHOOSY = """
class Choosy:
    def keep(self, situation):
        wanted = situation.fits and situation.item.size > situation.capacity / 2
        return [True] * len(situation.buffer) + [wanted]
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("choosy.py").write_text(CHOOSY)


def clone(teacher, out="clone", task=TASK, lessons=16_000, **options):
    config = TrainConfig(imitate=teacher, imitation_steps=lessons, **{"steps": 0} | options)
    return agents.train(TASKS[task].problem, task, out, config, progress=False)


def agreement(folder):
    counts = json.loads(Path(folder, "config.json").read_text())["imitation"]
    return counts["agreed"] / counts["decisions"]


def means(*policies):
    named = {str(at): policy for at, policy in enumerate(policies)}
    scores = evaluate(named, TASKS[TASK].problem, TASK, episodes=400).scores
    return [score.mean for score in scores.values()]


def test_a_clone_of_the_paper_plays_like_it_and_not_better():
    paper = baselines.make("paper", TASKS[TASK].problem)
    untaught = clone("paper", "untaught", lessons=1000, learning_rate=0)
    teacher, copy, control = means(paper, clone("paper"), untaught)
    assert abs(copy - teacher) < 0.01 < abs(control - teacher)
    assert agreement("clone") > 0.97 > 0.7 > agreement("untaught")


def test_moves_stay_masked_for_a_teacher_that_never_makes_them():
    clone("keep-best", lessons=100)
    assert checkpoint.read(Path("clone")).architecture.mask_dominated


@pytest.mark.parametrize(("algorithm", "lessons"), [("shared-baseline", 16_000), ("ppo", 80_000)])
def test_a_users_policy_teaches_and_then_its_clone_does(algorithm, lessons):
    first = clone("choosy:Choosy", "first", lessons=lessons, algorithm=algorithm)
    second = clone("first", "second", lessons=lessons, algorithm=algorithm)
    teacher, *copies = means(sys.modules["choosy"].Choosy(), first, second)
    assert copies == pytest.approx([teacher] * 2, abs=0.02)
    assert min(agreement("first"), agreement("second")) > 0.95


@pytest.mark.parametrize("teacher", ["trained", "guarded-choosy:Choosy", "./run"])
def test_the_command_takes_any_policys_name_and_prints_the_agreement(teacher, cli):
    clone("greedy", "run", lessons=100)
    flags = ["--task", TASK, "--steps", 0, "--imitation-steps", 500, "--episodes", 2, "--json"]
    done = cli("train", *flags, "--imitate", teacher)
    counts = json.loads(done.out)["imitation"]
    assert (
        f"teacher's move in {counts['agreed']:,} of {counts['decisions']:,} decisions" in done.err
    )


def test_a_clone_knows_the_items_that_its_teacher_learned_from():
    days = [Instance(100, [(30 + day, 7 + at * day) for at in range(12)]) for day in range(1, 7)]
    problem, options = Problem(1, removable=False), {"width": 4, "envs": 8}
    agents.train(problem, days[:2], "teacher", TrainConfig(steps=1, **options), progress=False)
    config = TrainConfig(imitate="teacher", imitation_steps=100, steps=1, **options)
    for resume in (False, True):
        policy = agents.train(problem, days[2:4], "clone", config, resume=resume, progress=False)
        assert policy.seen_items.found_in(days).tolist() == [True] * 4 + [False] * 2
