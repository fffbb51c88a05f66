import sys
from pathlib import Path

import pytest
from toolkit import TINY

from agents.networks import NETWORKS
from bufknap_studies import suite

NAME = "own_layers:Same"


@pytest.fixture
def forget(tmp_path, monkeypatch):
    def as_in_a_new_process():
        NETWORKS.pop(NAME, None)
        sys.modules.pop("own_layers", None)

    monkeypatch.chdir(tmp_path)
    yield as_in_a_new_process
    as_in_a_new_process()


def test_every_command_that_loads_a_run_asks_for_its_network(cli, forget, monkeypatch):
    monkeypatch.setattr("bufknap_studies.suite._anchors", suite._anchors.__wrapped__)
    monkeypatch.setattr("bufknap_studies.suite.EPISODES", 20)
    Path("own_layers.py").write_text(
        "from agents.networks.mlp import MLP\n\nclass Same(MLP):\n    pass\n"
    )
    task = "ProportionalRemovable"
    trained = cli(
        "train", "--task", task, *TINY, "--episodes", 2, "--network", NAME, "--out", "run"
    )
    assert trained.code == 0, trained.err
    for command in (
        ["evaluate", "--task", task, "--episodes", 2],
        ["replay", "--task", task, "--no-draw"],
        ["audit", "--task", task, "--grid", 4],
        ["map", "--task", task],
        ["benchmark", "--tasks", task],
    ):
        forget()
        refused = cli(*command, "--policy", "run")
        assert refused.code == 2 and f"--network {NAME}" in refused.err
        assert "own_layers" not in sys.modules
        assert cli(*command, "--policy", "run", "--network", NAME).code == 0
