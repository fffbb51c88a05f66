import io
import json
import re
import subprocess
import sys
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path

import pytest
from PIL import Image

import baselines
from agents import TrainConfig
from bufknap_cli.main import COMMANDS
from bufknap_env import TASKS, InputError, Instance, Problem, make_opponent, play, read_episodes

TINY = ["--steps", 200, "--envs", 8, "--rollout-steps", 16, "--width", 8, "--episodes", 10]
OWN = """
from bufknap_env import Adversary
class Picky:
    def keep(self, situation):
        return [True] * len(situation.buffer) + [situation.fits and situation.item.size < 8]
class Once(Adversary):
    capacity = 9
    def next_item(self, items, buffer):
        return None if items else (8, 8)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text("kg,eur\n0.9,4\n0.7,3\n0.2,2.5\n" + "1,1\n" * 9)


FILE = ["--file", "items.csv", "--capacity", 1, "--size-column", "kg", "--value-column", "eur"]


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from bufknap_cli.main import main; main(['--help']); main(['--version']);"
        "print({'numpy', 'torch'} & set(sys.modules)); import bufknap_cli.commands.train;"
        "print('torch' in sys.modules)"
    )
    lines = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert lines[-3].startswith("bufknap 0.")
    assert lines[-2:] == ["set()", "False"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_json(cli, command):
    result = cli(command, "--help")
    assert result.code == 0
    assert "--json" in result.out
    assert "None" not in result.out
    # The page is made with other settings than the parser's, so its switches must be real ones.
    for switch in re.findall(r"--[\w-]+, (--no-[\w-]+)", result.out):
        assert f"{switch}," not in cli(command, switch, "--zzz").err


def test_train_then_evaluate_the_run(cli):
    trained = json.loads(cli("train", "--task", "ProportionalNonRemovable", *TINY, "--json").out)
    assert trained["run"] == str(Path("runs/ProportionalNonRemovable-1"))
    names = {"config.json", "curve.csv", "curve.png", "evaluation.json", "policy.safetensors"}
    assert names < {path.name for path in Path(trained["run"]).iterdir()}
    flags = ["--task", "ProportionalNonRemovable", "--policy", trained["run"], "--episodes", 10]
    again = json.loads(cli("evaluate", *flags, "--json").out)
    assert again["policies"][trained["run"]] == trained["policies"]["learned"]
    assert again["reference"] == trained["reference"] != "learned"


@pytest.mark.parametrize(
    "source",
    [
        [*FILE, "--window", 3],
        ["--R", 1.25, "--proportional", "--opponent", "paper(randomised=True)", "subset-sum"],
    ],
    ids=["file", "mixture"],
)
def test_train_on_other_opponents_and_resume(cli, source):
    assert "learned" in cli("train", *source, *TINY, "--out", "run").out
    assert "--overwrite" in cli("train", *source, *TINY, "--out", "run").err
    assert cli("train", *source, *TINY[2:], "--steps", 300, "--out", "run", "--resume").code == 0
    assert len(Path("run/curve.csv").read_text().splitlines()) == 4


def test_a_file_is_shown_in_its_own_units(cli):
    result = cli(
        "evaluate", *FILE, "--policy", "greedy", "--policy", "keep-best", "--plot", "p.png"
    )
    (row,) = (line for line in result.out.splitlines() if line.startswith("greedy"))
    # It packs the 0.9 kg; OPT packs 0.7 and 0.2.
    assert row.split() == ["greedy", "0.7273", "-", "0.7273", "4", "5.5"]
    assert Image.open("p.png").width > 500


def test_the_mempool_has_its_published_optimum(cli, real_data):
    file = real_data / "streams" / "bitcoin_mempool_head2500.csv"
    flags = ["--capacity", 400_000, "--size-column", "weight", "--value-column", "fee", "--json"]
    results = json.loads(cli("evaluate", "--file", file, *flags, "--policy", "density-greedy").out)
    assert results["policies"]["density-greedy"]["worst"]["opt"] == 489_193


def test_a_users_policy_and_opponent(cli):
    Path("my_code.py").write_text(OWN)
    result = cli(
        "evaluate",
        "--policy",
        "my_code:Picky",
        "guarded-my_code:Picky",
        "--opponent",
        "my_code:Once",
        "--json",
    )
    means = {name: score["mean"] for name, score in json.loads(result.out)["policies"].items()}
    assert (means["my_code:Picky"], means["guarded-my_code:Picky"], means["paper"]) == (0, 1, 1)
    flags = ["--policy", "my_code:Picky", "--opponent", "my_code:Once", "--guard", "--json"]
    assert json.loads(cli("evaluate", *flags).out)["policies"]["guarded-my_code:Picky"]["mean"] == 1


def test_an_audits_witness_is_saved_replayed_and_drawn(cli):
    problem = ["--R", 1.25, "--proportional", "--policy", "keep-best"]
    found = json.loads(cli("audit", *problem, "--grid", 20, "--save", "worst.json", "--json").out)
    rules = Problem(1.25, proportional=True)
    episode = play(
        baselines.make("keep-best", rules), rules, Instance(found["capacity"], found["items"])
    )
    assert episode.ratio == Fraction(found["ratio"]) > 2**0.5
    assert read_episodes("worst.json") == [episode]
    assert (
        json.loads(cli("replay", "--file", "worst.json", "--json").out)["ratio"] == found["ratio"]
    )
    assert Image.open("replay.gif").n_frames == len(episode.items) + 1
    safe = cli("replay", "--file", "worst.json", "--policy", "paper", "--out", "page.png", "--json")
    assert Fraction(json.loads(safe.out)["ratio"]) <= 2**0.5
    assert (
        Fraction(json.loads(cli("audit", *problem, "--grid", 20, "--guard", "--json").out)["ratio"])
        <= 2**0.5
    )
    assert "NOT EXHAUSTIVE" in cli("audit", *problem, "--max-states", 5).out


def test_worst_cases_stand_beside_the_papers_bounds(cli):
    flags = ["--task", "ProportionalRemovable", "--policy", "paper", "greedy", "--episodes", 5]
    flags += ["--worst-case", "--trials", 100]
    assert "1.4142" in cli("evaluate", *flags, "--save", "worst.json").out
    paper, greedy = read_episodes("worst.json")
    assert 1.41 < paper.ratio < 2**0.5 < greedy.ratio
    results = json.loads(cli("evaluate", *flags, "--json").out)
    assert Fraction(results["policies"]["greedy"]["worst_case"]["ratio"]) == greedy.ratio


def test_a_typo_asks_again(cli, monkeypatch):
    answers = ["yes", "a", "a", "a 7", "", "A 0", "a", *["r"] * 9]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(answers) + "\n"))
    result = cli("play", *FILE, "--json")
    assert json.loads(result.out)["you"] == {"alg": 5.5, "opt": 5.5, "reward": 1}
    for complaint in ("'yes' is not a move", "but the buffer takes", "no slot '7'"):
        assert complaint in result.err
    assert cli("play").code == 1  # the input has ended


def test_everything_listed_is_accepted_somewhere(cli, monkeypatch):
    monkeypatch.setattr("baselines.heuristics._TUNING_ITEMS", 100)
    listed, shown = json.loads(cli("list", "--json").out), cli("list").out
    ratios = (1.25, 1.5, 1.05, 1.35, 1.75, 2.2, 3.5, 4.5)
    problems = [
        Problem(R, *variant) for R in ratios for variant in product((True, False), repeat=2)
    ]

    def places(make):
        """The flags of each problem for which `make` works."""
        for problem in problems:
            with suppress(InputError):
                make(problem)
                variant = ["--proportional"] * problem.proportional
                yield ["--R", problem.R, *variant, *["--no-removable"] * (not problem.removable)]
        yield ["--task", "SmallGeneralRemovable"]

    def plays(*flags):
        return cli("replay", "--no-draw", *flags).code == 0

    tasks = [task["name"] for task in listed["tasks"]]
    assert tasks == list(TASKS)
    assert [task for task in tasks if not plays("--task", task)] == []
    for name in listed["trained"]:
        task = name.partition("-")[0]
        assert plays("--policy", name, "--task", task if task in tasks else tasks[2]), name
    kinds = ("policies", "--policy", baselines.make), ("opponents", "--opponent", make_opponent)
    for key, flag, make in kinds:
        names = [name for entry in listed[key] for name in (entry["name"], *entry["aliases"])]
        assert len(names) > 10
        assert [name for name in names if name not in shown] == []
        for name in names:
            name = {"la-ect": "la-ect(L=0.1, U=10)"}.get(name, name)
            told = ["--prediction-error", 0] * name.startswith(("la-ect", "trusting"))
            assert any(plays(flag, name, *at, *told) for at in places(partial(make, name))), name
    for name in listed["trainers"]:
        assert TrainConfig(algorithm=name).trainer in shown
    for name in listed["networks"]:
        assert TrainConfig(network=name).network in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trian", "choose from: train"),
        ("evaluate --R 0.5", "R is 0.5"),
        ("evaluate --task Generic", "GeneralRemovable"),
        ("evaluate --task LargeBuffer --proportional", "leave --task out"),
        ("evaluate --policy gredy", "did you mean 'greedy'"),
        ("evaluate --policy nowhere:Thing", "cannot import 'nowhere'"),
        ("evaluate --policy json:nothing", "unknown attribute"),
        ("evaluate --policy json:loads", "needs the arguments"),
        ("evaluate --policy .", "not a run folder"),
        ("evaluate --opponent theorem-9", "theorem-6.4"),
        ("evaluate --epsilon 0.1", "adversary"),
        ("evaluate --file missing.csv --capacity 5", "missing.csv"),
        ("evaluate --capacity 5", "--file"),
        ("evaluate --file items.csv --opponent paper", "leave out --opponent"),
        ("evaluate --save items.csv", "--overwrite"),
        ("evaluate --plot picture.doc", ".png"),
        ("evaluate --policy greedy --episodes 0", "episodes is 0"),
        ("evaluate --guard", "name a --policy"),
        ("evaluate --guard-ratio 3", "name a --policy"),
        ("evaluate --policy greedy --guard-ratio 1.01", "the best on offer"),
        ("evaluate --opponent paper --announce", "no length to announce"),
        ("evaluate --worst-case --trials -1", "(--trials) is -1"),
        ("solve items.csv other.csv", "other.csv"),
        ("sweep --out s --kind train --episodes 1000000000", "episodes is 1000000000"),
        ("sweep --out items.csv/s", "items.csv is not a folder"),
        ("train --steps -5", "steps is -5; it must be at least 1"),
        ("audit --policy random", "coins"),
        ("audit --no-removable --guard", "no guarantee"),
        ("train --out items.csv", "items.csv"),
        ("train --resume", "--out"),
        ("train --no-removable --guard", "train without it"),
        ("sweep --out s --kind audit --seeds 1 2", "no use for"),
    ],
)
def test_a_mistake_gets_one_clear_line(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.code, result.out) == (2, "")
    [line] = result.messages
    assert line.startswith("bufknap: error: ")
    assert message in line
    assert not Path("runs").exists()
