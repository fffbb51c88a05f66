import json
from fractions import Fraction

import pytest


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_what_is_proved_is_verified(cli):
    proved = cli("prove", "--R", 1.8, "--proportional", "--ratio", "47/37", "--json")
    verified = cli("verify", "certificate.json", "--json")
    assert proved.code == verified.code == 0
    proof, verdict = json.loads(proved.out), json.loads(verified.out)
    assert verdict.pop("valid")
    assert verdict.items() <= proof.items()
    assert Fraction(proof["ratio"]) > Fraction(proof["grid_ratio"]) >= Fraction(47, 37)


def test_text_output(cli):
    claim = "ratio 47/37 (1.2702) for every R < 109/60 (1.8166)"
    assert claim in cli("prove", "--R", 1.8, "--no-tune", "--out", "new/mine.json").out
    assert f"valid: {claim}" in cli("verify", "new/mine.json").out


def test_a_file_is_only_replaced_when_asked(cli, tmp_path):
    (tmp_path / "certificate.json").write_text("mine")
    assert "--overwrite" in cli("prove", "--grid", 20).err
    assert cli("prove", "--ratio", 1.9, "--overwrite").code == 1
    assert (tmp_path / "certificate.json").read_text() == "mine"
    assert cli("prove", "--grid", 20, "--overwrite").code == 0
    assert cli("verify", "certificate.json").code == 0


def test_a_search_that_is_cut_short_says_so(cli):
    assert "NOT EXHAUSTIVE" in cli("prove", "--R", 3, "--memory", 1).out
    result = json.loads(cli("prove", "--R", 3, "--memory", 1, "--json").out)
    assert (result["ratio"], result["path"], result["exhaustive"]) == (None, None, False)


@pytest.mark.parametrize("flags", [["--no-removable"], ["--augmented"], ["--task", "LargeBuffer"]])
def test_other_variants_are_refused(cli, flags):
    result = cli("prove", *flags)
    assert result.code == 2
    assert "proportional, removable" in result.err
