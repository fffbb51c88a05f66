"""The examples and the manual's code run as a user would run them."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    "maskable_ppo_batch": (["1"], r"mean ALG/OPT 0\.\d+ ±"),
    "own_adversary": ([], r"paper: sizes \[71, 56, 44\], OPT/ALG 100/71"),
    "own_csv": ([], r"100 days.*keep-best: mean ALG/OPT 0\.9"),
    "own_network": (["40000"], r"mean ALG/OPT 0\.[89]\d+ ±"),
    "own_policy": ([], r"guarded: mean.*worst OPT/ALG \S+ = 1\.[34]"),
    "plain_ppo": (["1"], r"mean ALG/OPT 0\.\d+ ±"),
    "self_play": (["300"], r"keeper gets ALG/OPT"),
    "vector_loop": ([], r"mean ALG/OPT 0\.92"),
}


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_each_example_is_short_and_runs(example, capsys, monkeypatch, tmp_path):
    arguments, expected = EXAMPLES[example.stem]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example), *arguments])
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.S)
    assert len(example.read_text(encoding="utf-8").splitlines()) < 60


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_each_pages_code_runs(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(python_blocks(page)), encoding="utf-8")
    assert runpy.run_path("page.py", run_name="__main__")


def test_every_link_leads_somewhere_and_every_page_is_listed():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    }
    assert [path for path in linked if not path.exists()] == []
    assert set(PAGES[1:]) <= linked
