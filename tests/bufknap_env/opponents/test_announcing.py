"""The announced length goes with the stream, however that is spelled."""

import json
import pickle
from dataclasses import replace

import pytest

import baselines
from bufknap_env import InputError, Mixture, Problem, evaluate, make_opponent, play

PLAIN = Problem(1, removable=False)
STEADY, DRIFTING = "LongSteady(length=200)", "LongDrifting(length=200)"
STREAM = make_opponent(STEADY, PLAIN)
PACER = baselines.make("pacer", PLAIN)


@pytest.mark.parametrize(
    "opponent",
    [
        STREAM,
        replace(make_opponent("LongSteady", PLAIN), length=200),
        pickle.loads(pickle.dumps(STREAM)),
        {STEADY: 1, DRIFTING: 2},
        Mixture([STREAM, Mixture([make_opponent("UnknownNonRemovable", PLAIN)])]),
        {STEADY: 1, "uncorrelated": 0},
    ],
)
def test_every_spelling_announces(opponent):
    told = play(PACER, PLAIN, opponent, announce=True)
    assert play(PACER, PLAIN, opponent) == told != play(PACER, PLAIN, opponent, announce=False)
    assert evaluate({"": PACER}, PLAIN, opponent, episodes=2).announced


def test_a_mixture_of_both_kinds_asks_only_where_there_is_a_choice():
    both = {STEADY: 1, "uncorrelated": 1}
    with pytest.raises(InputError, match="announce=True or announce=False"):
        play(PACER, PLAIN, both)
    assert evaluate({"": PACER}, PLAIN, both, episodes=2, announce=True).announced
    assert not evaluate({"": baselines.make("greedy", PLAIN)}, PLAIN, both, episodes=2).announced
    assert not evaluate({"": PACER}, PLAIN, {STEADY: 1, "paper": 1}, episodes=2).announced


def test_the_command_follows_a_stream_from_a_module(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "long_one.py").write_text(
        f"from bufknap_env import *\nstream = make_opponent({STEADY!r}, Problem())"
    )
    flags = ["--no-removable", "--policy", "pacer", "--episodes", 2, "--json"]
    assert json.loads(cli("evaluate", "--opponent", "long_one:stream", *flags).out)["announced"]
    assert "--no-announce" in cli("evaluate", "--opponent", STEADY, "varied", *flags).err
