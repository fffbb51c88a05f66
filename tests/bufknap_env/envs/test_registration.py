"""A user's task works by name wherever the built-in ones do."""

import json
import multiprocessing
import subprocess
import sys
import textwrap
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from toolkit import Complement, Dice

import baselines
import bufknap_env
from agents import BatchVecEnv
from bufknap_env import (
    TASKS,
    InputError,
    KeepAdapter,
    Problem,
    RandomStream,
    evaluate,
    play,
    register_task,
)
from bufknap_env.problem import tasks

PROBLEM = Problem(1.25, proportional=True)
MODULE = """
from bufknap_env import Problem, RandomStream, register_task

register_task("Mine", Problem(1.2, removable=False), RandomStream(length=7), announce=True)
"""


@pytest.fixture(autouse=True)
def only_built_in_tasks_afterwards():
    yield
    for name in [name for name, task in TASKS.items() if not task.built_in]:
        del tasks._tasks[name], gymnasium.registry[f"bufknap/{name}-v0"]
    multiprocessing.current_process()._config.pop("bufknap_tasks", None)
    sys.modules.pop("own_task", None)


@pytest.mark.parametrize(
    "opponent",
    [Dice(), Complement(), "paper", {"subset-sum": 1, "paper": 1}, "subset-sum(length=3)"],
)
def test_the_id_the_batch_and_the_opponent_play_the_same(opponent):
    assert register_task("Mine", PROBLEM, opponent, action_mode="sequential") is TASKS["Mine"]
    policy = baselines.make("keep-best", PROBLEM)
    expected = play(policy, PROBLEM, opponent, seed=3)
    assert play(policy, PROBLEM, "Mine", seed=3) == expected
    env = gymnasium.make("bufknap/Mine-v0")
    adapter = KeepAdapter(policy, env)
    env.reset(seed=3)
    while not (step := env.step(adapter.action()))[2]:
        pass
    assert (step[4]["alg"], step[4]["opt"]) == (expected.alg, expected.opt)
    assert gymnasium.make_vec("bufknap/Mine-v0", 2).single_action_space == env.action_space
    assert isinstance(env.action_space, gymnasium.spaces.Discrete)
    subsets = gymnasium.make("bufknap/Mine-v0", action_mode="subset").action_space
    assert isinstance(subsets, gymnasium.spaces.MultiBinary)


def test_a_tasks_arguments_are_the_defaults_of_every_environment():
    masked = {"action_mode": "sequential", "mask_in_observation": True}
    register_task("Mine", PROBLEM, Dice(), slots=9, max_episode_steps=1, **masked)
    env, vec_env = gymnasium.make("bufknap/Mine-v0"), BatchVecEnv("Mine", 8)
    assert vec_env.observation_space == env.observation_space
    assert vec_env.action_space.n == 11 and "action_mask" in env.observation_space.spaces
    vec_env.reset()
    assert vec_env.step(np.ones(8, dtype=int))[2].all()


def test_a_name_is_made_again_for_another_problem():
    register_task("Mine", PROBLEM, "paper")
    other, policy = Problem(2, proportional=True), baselines.make("keep-best", PROBLEM)
    assert play(policy, other, "Mine") == play(policy, other, "paper")


@pytest.mark.parametrize(
    ("opponent", "arguments", "announced"),
    [
        (Dice(), {"announce": True}, True),
        (RandomStream("subset-sum"), {"announce": True}, True),
        ({"subset-sum": 1, Dice(): 1}, {"announce": True}, True),
        ("UnknownRemovable", {}, True),
        ("UnknownRemovable", {"announce": False}, False),
        (Dice(), {}, False),
    ],
)
def test_the_length_is_announced_everywhere_or_nowhere(opponent, arguments, announced):
    task, policy = register_task("Mine", PROBLEM, opponent, **arguments), {"": Listening()}
    assert ("announce" in task.told) == announced
    for spelling in ("Mine", bufknap_env.make_opponent("Mine", PROBLEM), {"Mine": 1}):
        assert evaluate(policy, PROBLEM, spelling, episodes=2).announced == announced


class Listening:
    def announce(self, length):
        pass

    def keep(self, situation):
        return False


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        *((name, {}, "is taken") for name in ("TightBuffer", "BufferKnapsack", "ladder", "varied")),
        *((name, {}, "letters") for name in ("", "a b", "mine:Mine", "Mine(", None, "x" * 101)),
        ("Mine", {"R": 2}, "belongs to the problem"),
        ("Mine", {"action_mod": "subset"}, "did you mean 'action_mode'"),
        ("Mine", {"reward": "sparse"}, "unknown reward"),
        ("Mine", {"announce": True}, "no length to announce"),
    ],
)
def test_a_bad_task_is_refused_and_leaves_nothing(name, arguments, message):
    before = list(TASKS), list(gymnasium.registry)
    with pytest.raises(InputError, match=message):
        register_task(name, PROBLEM, Complement(), **arguments)
    assert (list(TASKS), list(gymnasium.registry)) == before


def test_the_commands_take_a_task_from_a_module(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own_task.py").write_text(MODULE)
    assert "module:name" in cli("evaluate", "--task", "Mine").err
    flags = ["--task", "own_task:Mine", "--policy", "threshold"]
    found = json.loads(cli("evaluate", *flags, "--episodes", 9, "--save", "w.json", "--json").out)
    assert (found["opponent"], found["announced"], found["problem"]["R"]) == ("Mine", True, "6/5")
    assert list(found["sources"]) == ["own_task.py"]
    again = json.loads(cli("replay", "w.json", *flags, "--no-draw", "--json").out)
    assert again["reward"] == found["policies"]["threshold"]["worst"]["reward"]
    for command in (["audit", "--grid", 4], ["map"], ["replay", "--no-draw"]):
        assert cli(*command, *flags).code == 0
    assert cli("evaluate", "--opponent", "own_task:Mine", "--episodes", 2).code == 0
    assert "is no task" in cli("evaluate", "--task", "own_task:Problem").err


@pytest.mark.slow
def test_processes_of_a_vector_env_inherit_a_task_that_no_import_registers(tmp_path):
    (tmp_path / "own_task.py").write_text(MODULE)
    script = """
        import gymnasium

        def build():
            import own_task  # which names an inherited task again
            return gymnasium.make("bufknap/Local-v0")

        if __name__ == "__main__":
            import own_task
            from bufknap_env import Instance, Opponent, Problem

            class Local(Opponent):
                def draw(self, rng):
                    return Instance(10, [(4, 7)])

            own_task.register_task("Local", Problem(), Local(), action_mode="sequential")
            envs = gymnasium.vector.AsyncVectorEnv([build], context="forkserver")
            envs.reset(seed=0)
            print(envs.step([0])[4]["alg"][0])
            envs.close()
    """
    path = f"import sys; sys.path.insert(0, {str(Path(bufknap_env.__file__).parents[1])!r})\n"
    (tmp_path / "main.py").write_text(path + textwrap.dedent(script))
    done = subprocess.run([sys.executable, "main.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "7", done.stderr
