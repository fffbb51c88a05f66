import hashlib
import json
import sys
from pathlib import Path

import pytest

from bufknap_studies.provenance import digests

FILES = {
    "digested.py": "import json, baselines, aid\nfrom kit import tool\n"
    "def load(path, problem, note=''):\n    return baselines.make('random', problem)\n",
    "aid.py": "import digested\n",
    "kit/__init__.py": "",
    "kit/tool.py": "from . import part\n",
    "kit/part.py": "",
    "unused.py": "",
    "runs/3.pt": "weights",
}
NAME = 'digested:load(path="runs/3.pt", note="no file")'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    yield
    for name in ("digested", "aid", "kit", "kit.tool", "kit.part"):
        sys.modules.pop(name, None)


def sha256(name):
    return hashlib.sha256(FILES[name].encode()).hexdigest()


def test_the_module_its_own_imports_and_the_named_files_are_digested():
    assert digests(NAME) == {name: sha256(name) for name in FILES if name != "unused.py"}
    assert "digested" not in sys.modules
    assert digests("threshold(density=1)") == digests("nowhere:thing") == {}


def test_a_folder_changes_with_a_file_in_it():
    before = digests("aid:x(paths=['runs'])")["runs"]
    Path("runs/3.pt").write_text("others")
    assert digests("aid:x(paths=['runs'])")["runs"] != before


def test_results_name_what_was_played(cli):
    flags = ["--policy", NAME, "--guard", "--json"]
    found = json.loads(cli("evaluate", *flags, "--no-baselines", "--episodes", 5).out)
    [score] = found["policies"].values()
    replayed = json.loads(cli("replay", *flags, "--no-draw", "--seed", score["worst"]["seed"]).out)
    assert replayed["reward"] == score["worst"]["reward"]  # so its `reset` was still called
    for weights in (score["weights"], replayed["weights"]):
        for name in ("digested.py", "runs/3.pt"):
            assert f"{name} (sha256 {sha256(name)})" in weights
