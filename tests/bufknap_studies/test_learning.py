"""Baselines learn from a file's training part alone, and never from what they are scored on."""

import json
from pathlib import Path

import pytest

from baselines import registry
from baselines.heuristics import KeepBest
from bufknap_env.problem.catalogue import Entry

FILE = ["--file", "items.csv", "--capacity", 100, "--window", 1]


@pytest.fixture
def met(tmp_path, monkeypatch):
    """For each size that the baseline `spy` is asked about, the sizes that it learned from."""
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text("size\n" + "\n".join(map(str, range(1, 11))))
    seen = {}

    class Spy(KeepBest):
        def __init__(self, problem, opponent=None):
            instances = opponent.instances if opponent else ()
            self.learned = {item.size for each in instances for item in each.items}

        def keep(self, situation):
            seen.setdefault(situation.item.size, set()).update(self.learned)
            return super().keep(situation)

    monkeypatch.setattr(registry, "POLICIES", (*registry.POLICIES, Entry("spy", Spy, "")))
    return seen


FIRST, SECOND = {1, 2, 3, 4}, {5, 6, 7, 8}
HALVES = {**dict.fromkeys(FIRST, SECOND), **dict.fromkeys(SECOND, FIRST)}
HELD_OUT = dict.fromkeys((9, 10), FIRST | SECOND)


@pytest.mark.parametrize(
    ("part", "expected"),
    [("all", HALVES | HELD_OUT), ("training", HALVES), ("held-out", HELD_OUT)],
)
@pytest.mark.parametrize("more", [[], ["--shuffle-items", "--episodes", 30], ["--guard"]])
def test_what_is_learned_from(cli, met, part, expected, more):
    result = cli("evaluate", *FILE, "--part", part, "--policy", "spy", *more)
    assert met == expected
    assert ("spy learned from" if part == "held-out" else "spy never learned") in result.out


def test_a_replay_learns_as_the_evaluation_did(cli, met):
    cli("replay", *FILE, "--no-draw", "--policy", "spy", "--seed", 5)
    assert met == {6: FIRST}


def test_one_instance_leaves_nothing_to_learn_from(cli, met):
    result = cli("evaluate", *FILE[:4], "--policy", "spy")
    assert set().union(*met.values()) == set()
    assert "spy played untuned" in result.out


def test_the_threshold_does_not_see_the_items_it_is_scored_on(cli, met):
    Path("items.csv").write_text("size,value\n100,1\n100,50\n")
    flags = [*FILE[:4], "--R", 1, "--no-removable", "--policy", "threshold", "--json"]
    assert json.loads(cli("evaluate", *flags).out)["policies"]["threshold"]["mean"] == 1 / 50
