import json
from pathlib import Path

SAMPLE = Path(__file__).parents[2] / "samples" / "certificate-v1.json"


def test_a_false_claim_fails_and_says_where(cli, tmp_path):
    (tmp_path / "false.json").write_text(SAMPLE.read_text().replace("[47, 37]", "[48, 37]"))
    text = cli("verify", tmp_path / "false.json")
    assert (text.code, text.out) == (1, "")
    assert "false ratio" in text.err
    as_json = cli("verify", tmp_path / "false.json", "--json")
    assert as_json.code == 1
    assert json.loads(as_json.out)["valid"] is False
    assert "node" in json.loads(as_json.out)["error"]


def test_a_missing_file_is_a_usage_error(cli, tmp_path):
    result = cli("verify", tmp_path / "absent.json")
    assert result.code == 2
    assert "absent.json" in result.err
