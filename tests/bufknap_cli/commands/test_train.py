import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from toolkit import JOBS, TINY

import agents
from agents.networks import NETWORKS
from agents.runs import checkpoint
from bufknap_env import Problem, make_opponent
from bufknap_env.envs.specs import opponent_from_json

pytestmark = pytest.mark.usefixtures("jobs")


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


def test_overwrite_spares_a_folder_that_is_no_run(cli, tmp_path):
    (tmp_path / "config.json").write_text('{"mine": 1}')
    refused = cli("train", *TINY, "--out", tmp_path, "--overwrite")
    assert refused.code == 2 and "its own config.json" in refused.err
    assert (tmp_path / "config.json").read_text() == '{"mine": 1}'


def test_a_network_gets_slots_for_the_held_out_episodes(cli, tmp_path):
    file = tmp_path / "items.csv"
    file.write_text("size,value\n" + "4,5\n5,7\n" * 20 + "1,1\n" * 10)
    flags = ["train", file, *JOBS, *TINY, "--network", "mlp", "--out"]
    assert "--slots 10" in cli(*flags, tmp_path / "few", "--slots", 2).err
    assert cli(*flags, tmp_path / "run").code == 0
    assert agents.load(tmp_path / "run").slots == 10


def test_a_network_trained_against_an_adversary_plays_its_task(cli):
    task = ["--task", "ProportionalRemovable", "--episodes", 20]
    cli("train", *task, *TINY, "--network", "mlp", "--opponent", "paper", "--out", "run")
    assert cli("evaluate", *task, "--policy", "run", "--no-baselines").code == 0


def test_a_picture_never_costs_the_result(cli, monkeypatch):
    monkeypatch.setattr("bufknap_env.drawing.style.new_figure", lambda *size: 1 / 0)
    done = cli("train", *TINY, "--episodes", 20, "--out", "run")
    assert done.code == 0 and "learned" in done.out and "curve.png was not drawn" in done.err


def test_a_trace_gets_the_paced_network_and_a_run_that_is_behind_says_so(cli):
    flags = ["train", "jobs.csv", "--capacity", 30, "--R", 1, "--no-removable", "--window", 66]
    cli(*flags, *TINY, "--out", "paced")
    assert json.loads(Path("paced/policy.json").read_text())["network"] == "paced"
    assert "is behind" in cli(*flags, "--network", "mlp", "--steps", 1, "--out", "mlp").out


QUICK = ["--steps", 300, "--width", 4, "--envs", 8, "--episodes", 2, "--trials", 0]
NETWORK = """
import pathlib, agents
from torch import nn

pathlib.Path("imported").touch()

class Plain(agents.Network):
    def __init__(self, observation_space, action_space, width):
        super().__init__()
        self.layer = nn.Linear(observation_space.shape[0], action_space.n)

    def forward(self, observations):
        return self.layer(observations)

class Short(Plain):
    def forward(self, observations):
        return self.layer(observations)[:, :1]

class Bare(Plain):
    def __init__(self):
        pass
"""


def weights(folder):
    return Path(folder, "policy.safetensors").read_bytes()


def repeat(cli, folder):
    program, *words = shlex.split(json.loads(Path(folder, "config.json").read_text())["command"])
    assert (program, cli(*words, "--out", "again").code) == ("bufknap", 0)
    return weights("again")


@pytest.fixture
def own_network(monkeypatch):
    Path("my_networks.py").write_text(NETWORK)

    def forget():
        sys.modules.pop("my_networks", None)
        for name in [name for name in NETWORKS if name.startswith("my_networks")]:
            del NETWORKS[name]
        Path("imported").unlink(missing_ok=True)

    yield forget
    forget()


@pytest.mark.parametrize(
    "flags",
    [
        "--R 5/4 --proportional --opponent subset-sum 'paper(randomised=True)' --weights 3 1",
        "--task SmallGeneralRemovable --seed 3 --guard-ratio 37/3 --observe-round False",
        "'a b.csv' finer.csv --capacity 10 --window 10 --no-removable --announce --held-out 0.4",
        "--task UnknownNonRemovable --no-announce --plays 3",
        "--proportional --algorithm minimax --cap 0.8 --toll 0.01 --steps 32",
    ],
)
def test_a_runs_command_repeats_it(flags, cli):
    Path("a b.csv").write_text("size,value\n" + "".join(f"{1 + n % 5},{n}\n" for n in range(40)))
    assert cli("train", *QUICK, *shlex.split(flags), "--out", "run").code == 0
    assert repeat(cli, "run") == weights("run")


def test_a_run_from_python_has_its_command_and_its_mixture_as_data(cli):
    problem, mixture = Problem(2), {"uncorrelated(length=5)": 1, "weakly-correlated": 3}
    config = agents.TrainConfig(steps=300, width=4, envs=8)
    agents.train(problem, mixture, "run", config, progress=False)
    stored = json.loads(Path("run/config.json").read_text())["opponent"]
    assert opponent_from_json(stored, problem) == make_opponent(mixture, problem)
    assert repeat(cli, "run") == weights("run")


def test_a_users_network_trains_by_name_and_no_run_imports_it(cli, own_network):
    network, train = ["--network", "my_networks:Plain"], ["train", *QUICK, "--out", "run"]
    trained = json.loads(cli(*train, *network, "--json").out)["policies"]["learned"]["mean"]
    own_network()
    evaluating = ["evaluate", "--policy", "run", "greedy", "--episodes", 2, "--json"]
    tuning = ["train", *QUICK, "--start-from", "run"]
    for command in (evaluating, [*train, "--resume"], tuning, ["train", "--imitate", "run"]):
        refused = cli(*command)
        assert refused.code == 2 and "give --network my_networks:Plain" in refused.err
    assert not Path("imported").exists()
    assert json.loads(cli(*evaluating, *network).out)["policies"]["run"]["mean"] == trained
    assert cli(*train, "--resume", "--network", "my_networks.py:Plain").code == 0
    assert cli(*tuning, *network).code == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [("Short", "one logit per action"), ("Bare", "observation_space, action_space, width")],
)
def test_a_network_of_the_wrong_form_is_refused(name, message, cli, own_network):
    refused = cli("train", *QUICK, "--network", f"my_networks:{name}")
    assert refused.code == 2 and message in refused.err
    assert not Path("runs").exists()


def test_with_one_episode_there_is_no_held_out_figure(cli):
    done = cli("train", "jobs.csv", "--capacity", 10, *QUICK, "--out", "run", "--json")
    assert (done.code, json.loads(done.out)["policies"]) == (0, {})
    assert "no held-out figure" in done.err
    assert weights("run") and not Path("run/evaluation.json").exists()


def test_there_is_none_either_where_the_first_weights_saw_every_episode(cli):
    whole = ["train", "jobs.csv", "--capacity", 10, "--R", 1, "--no-removable", *QUICK]
    cli(*whole, "--network", "scorer", "--out", "first")
    done = cli(*whole, "--window", 10, "--start-from", "first")
    assert done.code == 0 and "no held-out figure" in done.out and "ALG/OPT" not in done.out


def test_a_users_given_instances_are_split_as_a_files_are(cli, monkeypatch):
    Path("my_days.py").write_text(
        "from bufknap_env import Replay, read_instances\n"
        "days = Replay(read_instances('jobs.csv', 10, window=10))"
    )
    done = cli("train", "--opponent", "my_days:days", "--steps", 1, "--out", "run", "--json")
    assert json.loads(done.out)["episodes"] == 4
    assert len(agents.load("run").seen_items.checksums) == 160


def test_a_file_as_standard_error_gets_no_bars(cli):
    assert "\r" not in cli("train", *QUICK, "--trials", 20).err
