"""What the commands print can be found again, and says under which model it was measured."""

import io
import json
import random
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from bufknap_env import Instance, Problem, Replay, read_episodes
from bufknap_studies.comparison import default_line_up

COUNTER = """
class LastOnly:
    def reset(self, rng):
        self.left = 0
    def announce(self, length):
        self.left = length
    def keep(self, situation):
        self.left -= 1
        return [True] * len(situation.buffer) + [self.left == 0]
"""
FILE = ["items.csv", "--capacity", 100, "--window", 6, "--no-removable"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    rows = (f"{rng.randint(20, 70)},{rng.randint(1, 99)}\n" for _ in range(30))
    Path("items.csv").write_text("size,value\n" + "".join(rows))
    Path("counting.py").write_text(COUNTER)


def replayed(cli, *flags):
    return json.loads(cli("replay", "--no-draw", "--json", *flags).out)


@pytest.mark.parametrize(
    "source",
    [
        ["--task", "SmallGeneralNonRemovable"],
        ["--task", "SmallGeneralNonRemovable", "--announce"],
        ["--opponent", "paper(randomised=True)", "--proportional"],
        FILE,
        [*FILE, "--part", "held-out"],
        [*FILE, "--shuffle-items", "--announce"],
    ],
    ids=lambda flags: " ".join(map(str, flags[-2:])),
)
def test_every_worst_episode_replays(cli, source, monkeypatch):
    monkeypatch.setattr("baselines.heuristics._TUNING_ITEMS", 100)
    names = ["random", "counting:LastOnly", "threshold"]
    flags = ["--episodes", 20, "--seed", 3, "--save", "worst.json", "--json"]
    results = json.loads(cli("evaluate", *source, "--policy", *names, *flags).out)
    for position, name in enumerate(names):
        worst = results["policies"][name]["worst"]
        assert 0 <= worst["episode"] < results["episodes"]
        ways = [
            [*source, "--policy", name, "--seed", worst["seed"]],
            ["worst.json", "--seed", position],
            ["worst.json", "--policy", name],
        ]
        for way in ways:
            again = replayed(cli, *way)
            assert (again["alg"], again["opt"]) == (worst["alg"], worst["opt"]), way
            assert again["announced"] == results["announced"] == ("--announce" in source)


@pytest.mark.parametrize("model", ["--announce", "--no-announce"])
def test_every_case_from_the_search_replays(cli, model):
    names = ["random", "counting:LastOnly"]
    flags = ["--task", "SmallProportionalNonRemovable", "--episodes", 5, "--seed", 7, model]
    flags += ["--worst-case", "--trials", 50, "--save", "worst.json", "--json"]
    results = json.loads(cli("evaluate", *flags, "--policy", *names).out)
    for name, saved in zip(names, read_episodes("worst.json"), strict=True):
        again = replayed(cli, "worst.json", "--policy", name)
        own = results["policies"][name]
        assert (again["alg"], again["opt"]) == (saved.alg, saved.opt)
        assert own["worst_case"]["items"] == [list(item) for item in saved.items]
        if name == "random":  # its figure is a mean over many plays, of which one is saved
            assert own["worst_case"]["expected"]
        else:
            assert again["ratio"] == own["worst_case"]["ratio"]
            assert saved.reward <= own["worst"]["reward"]
        assert again["announced"] == (model == "--announce")


def test_a_saved_case_that_plays_differently_is_pointed_out(cli):
    cli("evaluate", *FILE, "--policy", "greedy", "--save", "worst.json")
    assert cli("replay", "worst.json", "--no-draw", "--policy", "greedy").messages == []
    Path("other.json").write_text(
        Path("worst.json").read_text().replace('"greedy"', '"counting:LastOnly"')
    )
    result = cli("replay", "other.json", "--no-draw", "--policy", "counting:LastOnly")
    assert "when this episode was saved" in result.err


def test_the_length_reaches_the_policy_only_when_announced(cli):
    flags = [*FILE, "--policy", "counting:LastOnly"]
    told, untold = (cli("replay", "--no-draw", *flags, *more).out for more in (["--announce"], []))
    last = Path("items.csv").read_text().splitlines()[6].split(",")[1]
    assert f"length announced: ALG {last}," in told
    assert "length not announced: ALG 0," in untold
    flags += ["--no-baselines"]
    assert "5 episodes, length announced" in cli("evaluate", *flags, "--announce").out
    assert "5 episodes, length not announced" in cli("evaluate", *flags).out
    assert replayed(cli, "--task", "UnknownNonRemovable")["announced"]
    assert not replayed(cli, "--task", "UnknownNonRemovable", "--no-announce")["announced"]


def test_a_person_is_told_the_length(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("r\n" * 6))
    result = cli("play", *FILE, "--announce", "--json")
    assert "The stream has 6 items." in result.err
    assert json.loads(result.out)["announced"]


def test_the_guards_ratio_is_kept_and_stated(cli):
    Path("idle.py").write_text(
        "class Idle:\n    def keep(self, s):\n        return [False] * len(s.candidates)"
    )
    flags = ["--policy", "idle:Idle", "--proportional", "--no-removable", "--guard-ratio", 3]
    found = json.loads(cli("audit", *flags, "--grid", 12, "--min-size", 2, "--json").out)
    assert 2 < Fraction(found["ratio"]) <= found["guarantee"] == 3
    text = cli("evaluate", *flags, "--no-baselines", "--episodes", 5).out
    assert "Guarantee of guarded-idle:Idle: OPT/ALG is at most 3" in text


def test_regret_is_printed_where_the_ceiling_is_known(cli):
    flags = ["evaluate", "--policy", "keep-best", "--episodes", 50, "--task"]
    text = cli(*flags, "SmallGeneralNonRemovable").out
    assert "0.967275" in text
    header, row = (line.split() for line in text.splitlines()[1:3])
    assert header[3] == "regret"
    assert float(row[1]) + float(row[4]) == pytest.approx(0.967275, abs=1.1e-4)
    assert "regret" not in cli(*flags, "GeneralNonRemovable").out.lower()


def test_long_amounts_are_rounded_in_tables_only(cli):
    Path("rates.csv").write_text("size,value\n1,0.123456789012\n1,0.000000000001\n")
    flags = ["evaluate", "rates.csv", "--capacity", 2, "--policy", "greedy"]
    text = cli(*flags).out
    assert text.splitlines()[2].split()[-2:] == ["0.1234568", "0.1234568"]
    assert "rounded" in text
    worst = json.loads(cli(*flags, "--json").out)["policies"]["greedy"]["worst"]
    assert worst["opt"] == 0.123456789013


def test_on_a_file_the_policies_for_any_stream_join_unless_they_are_slow(cli):
    def names(*flags):
        return set(json.loads(cli("evaluate", *flags, "--json").out)["policies"])

    usual = names("--task", "SmallProportionalNonRemovable", "--episodes", 2)
    assert names(*FILE) - usual == {"planner", "generalist", "pacer"}
    assert names(*FILE, "--policy", "greedy") == {"greedy"}
    long = Replay([Instance(10, [(3, 3)] * 50)] * 4000)
    joined, told = default_line_up([], Problem(), long, None, for_any_stream=True)
    assert "planner" not in [each.name for each in joined]
    assert "--policy planner" in told[-1]
    assert default_line_up([], Problem(), long, 100, for_any_stream=True)[0][-1].name == "planner"


def test_keep_best_is_left_out_where_the_items_make_its_searches_slow():
    rng = np.random.default_rng(0)
    sizes = rng.integers(5000, 100_000, 1000)
    fares, unrelated = 30_000 + sizes * 5 // 2, rng.integers(1, 280_000, 1000)

    def line_up(values, copies):
        episodes = [Instance(7_500_001, np.column_stack([sizes, values]))] * copies
        joined, told = default_line_up([], Problem(), Replay(episodes))
        return "keep-best" in [each.name for each in joined], told

    assert line_up(unrelated, 50) == (True, [])
    joins, [note] = line_up(fares, 50)
    assert not joins
    assert "--policy keep-best" in note
